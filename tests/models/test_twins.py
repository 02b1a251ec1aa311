"""Each twin gives the series of its processes, to the last bit."""

import weakref

import pytest
from hypothesis import event, given, reject, settings
from hypothesis import strategies as st

import desim
from desim import models
from desim.running import engine
from tests.models.test_ranges import settings_of, values_of

pytest.importorskip("numba")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of settings that have no effect

TWINS = ("accelerator", "regions", "interbank", "macroprudential")
SEEDS = st.integers(0, 2**32 - 1)
PERIODS = 40


def one_of(*values):
    return st.sampled_from(values)


def pairs(first, second):
    links = st.tuples(st.integers(0, first - 1), st.integers(0, second - 1))
    return st.lists(links.filter(lambda x: x[0] != x[1]), min_size=8, max_size=30, unique=True)


LIVELY = {
    "accelerator": {
        "firms": one_of(7, 25),
        "banks": one_of(1, 4),
        "price_sd": one_of(0.2, 0.4),
        "risk_sensitivity": one_of(0.1, 0.5),
        "new_firm_every": one_of(0, 3),
        "new_bank_every": one_of(0, 7),
        "leverage_cap": one_of(0, 0.8, 1.3),
    },
    "regions": {
        "regions": one_of(6, 9),
        "firms_per_region": one_of(1, 3),
        "connectivity": one_of(1, 3, 6),
        "trade_links": one_of(0, 2),
        "added_links": one_of(0, 10),
        "bank_equity": one_of(0.05, 0.5, 6.4),
        "flag_threshold": one_of(0.5, 1.7),
    },
    "interbank": {
        "firms": one_of(40, 25),
        "banks": one_of(10, 5),
        "bank_cash": one_of(1000, 300, 3000),
        "interbank_links": one_of(9, 2, 0),
        "core_banks": one_of(3),
        "most_entrants": one_of(3, 6),
        "demand_sd": one_of(0.3, 0.1),
        "instalments": one_of(4, 12, 2),
        "banks_contacted": one_of(2, 4),
        "highest_rate": one_of(0, 0.3),
        "patience": one_of(1, 5),
    },
    "macroprudential": {
        "firms": one_of(8, 20),
        "banks": one_of(3, 9),
        "bank_equity": one_of(0.3, 5),
        "policy_start": one_of(10, 432),
        "leverage_cap": one_of(1, 5),
        "exposure_limit": one_of(0.04, 0.5),
        "link_cutting": one_of(0.01, 0.5),
        "screening": one_of(0.001, 0.03),
        "rollover": one_of(0.5, 0, 1),
        "forgetting": one_of(0.05, 0.99),
    },
}
"""Small economies in which much happens. At random points of the whole range, most die at once."""
NETWORKS = {"regions": pairs(12, 5), "interbank": pairs(7, 7)}


@st.composite
def lively(draw, model):
    """With every choice and switch, the central bank's rules, changes and price shocks."""
    declared = models.find(model).parameters.declared()
    options = {
        name: values_of(name, x)
        for name, x in declared.items()
        if x.choices or isinstance(x.default, bool)
    }
    options |= LIVELY[model] | {
        "window": one_of(1, 3, 50),
        "policy_rate": one_of(declared["policy_rate"].default, 0.0, 0.04),
        "rate_schedule": one_of("", "5:0.03 20:0.001"),
        "growth_response": one_of(0.0, 0.05),
        "bad_debt_response": one_of(0.0, 0.2),
    }
    setting = draw(st.fixed_dictionaries(options))
    if model in NETWORKS and draw(one_of(False, False, True)):
        setting |= {"edges": draw(NETWORKS[model]), "network": declared["network"].default}
    scenario = desim.Scenario(model, seed=draw(SEEDS), periods=PERIODS, **setting)
    movable = [name for name in options if not declared[name].fixed]
    for name in draw(st.lists(st.sampled_from(movable), max_size=3)):
        scenario.set(at=draw(one_of(0, 5, 20)), **{name: draw(options[name])})
    for by in draw(st.lists(one_of(-0.3, -0.05, 0.1), max_size=2)):
        scenario.shock_prices(by, at=draw(one_of(8, 10)), periods=3)
    return scenario


def assert_same(rows, scenario):
    """`repr` tells 0 from 0.0 and from −0.0, and shows the order of the columns."""
    for compiled, on_processes in zip(rows, scenario.simulation().run().rows, strict=True):
        assert repr(compiled) == repr(on_processes)


@pytest.fixture(params=TWINS, scope="module")
def model(request):
    engine.choose(desim.Scenario(request.param), "compiled")
    return request.param


@settings(max_examples=60)
@given(data=st.data())
def test_lively_economies(model, data):
    scenario = data.draw(lively(model))
    assert_same(engine.twin(scenario).run().rows, scenario)


@settings(max_examples=100)
@given(data=st.data(), seed=SEEDS)
def test_the_whole_range_of_parameters(model, data, seed):
    """A twin may give up, but it never finishes a run that the processes cannot."""
    scenario = desim.Scenario(model, seed=seed, periods=12, **data.draw(settings_of(model)))
    try:
        rows = engine.twin(scenario).run().rows
    except desim.InputError:
        reject()
    except ArithmeticError:
        return event("left to the processes")
    return assert_same(rows, scenario)


def test_the_default_economy(model):
    scenario = desim.Scenario(model, periods=12)
    assert_same(engine.twin(scenario).run().rows, scenario)


@settings(max_examples=5)
@given(data=st.data())
def test_a_fork_goes_its_own_way(model, data):
    scenario = data.draw(lively(model))
    dearer = scenario.copy().set(policy_rate=0.05, at=25)
    past = engine.twin(scenario).run(until=25)
    forked = past.fork(dearer.spec.plan[len(scenario.spec.plan) :]).run().rows
    assert forked == engine.twin(dearer).run().rows
    assert past.run().rows == engine.twin(scenario).run().rows != forked


def test_a_finished_twin_is_freed_at_once(model):
    """Left to the collector of cycles, hundreds of them would pile up in a worker."""
    finished = weakref.ref(engine.twin(desim.Scenario(model, periods=2)).run())
    assert finished() is None
