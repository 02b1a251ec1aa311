"""Over every parameter's declared range, a run ends with balanced books or with a clear message."""

import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import desim
from desim import models

SMALL_SIZES = {"firms": 8, "banks": 4, "regions": 6, "firms_per_region": 2, "most_entrants": 3}
"""Only these are kept below their declared ceilings, for the sake of time."""


def values_of(name, declared):
    if declared.choices:
        return st.sampled_from(declared.choices)
    if name == "rate_schedule":
        return st.dictionaries(st.integers(0, 12), st.floats(0, 1), max_size=3)
    if name == "threshold":
        return st.just("usual") | st.floats(0, 100)
    if isinstance(declared.default, bool):
        return st.booleans()
    if isinstance(declared.default, int):
        return st.integers(declared.low, SMALL_SIZES.get(name, declared.high))
    low = declared.low if declared.above is None else declared.above
    return st.floats(low, declared.high, exclude_min=declared.above is not None)


def settings_of(model):
    declared = models.find(model).parameters.declared()
    drawn = {
        name: values_of(name, x) for name, x in declared.items() if not isinstance(x.default, tuple)
    }
    sizes = {name: drawn.pop(name) for name in SMALL_SIZES if name in drawn}
    if model == "regions":
        # Otherwise nearly every draw would be refused for having more links than regions.
        sizes["connectivity"] = st.integers(1, 3) | drawn.pop("connectivity")
        drawn["credit_links"] = st.integers(0, 3) | drawn["credit_links"]
    return st.fixed_dictionaries(sizes, optional=drawn)


@pytest.mark.filterwarnings("ignore::UserWarning")  # of settings that have no effect
@pytest.mark.parametrize("model", models.NAMES)
@settings(max_examples=120)
@given(data=st.data(), seed=st.integers(0, 2**32 - 1))
def test_any_parameters(model, data, seed):
    scenario = desim.Scenario(model, seed=seed, periods=12, **data.draw(settings_of(model)))
    try:
        run = scenario.run()
    except (desim.InputError, desim.SimulationError) as error:
        message = str(error)
    else:
        assert run.verify(), run.verify()
        assert run.series.notna().all(axis=None)
        return event("finished")
    assert " raised " not in message, message  # that is how an unforeseen exception is reported
    return event("stopped")
