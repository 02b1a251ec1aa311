"""The accelerator's twin carries out rescues, and forks with new draws, as the processes do."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import desim
from desim.kernel.interventions import as_optional
from desim.running import engine
from tests.economies import stormy

pytest.importorskip("numba")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of rescues that find nobody

AGENTS = st.builds(
    "{}-{}{}".format,
    st.sampled_from(["firm", "bank"]),
    st.integers(0, 3),
    st.sampled_from(["", ".*"]),
)
RESCUES = st.tuples(AGENTS, st.integers(0, 20), st.integers(1, 30), st.sampled_from([0.05, 0.5]))


@settings(max_examples=30)
@given(seed=st.integers(0, 1000), rescues=st.lists(RESCUES, min_size=1, max_size=4))
def test_any_rescues_give_the_processes_series(seed, rescues):
    scenario = stormy(seed, firms=8, price_sd=0.5)
    for agent, at, periods, buffer in rescues:
        scenario.rescue(agent, at=at, periods=periods, buffer=buffer)
    scenario.spec = scenario.spec.replace(plan=as_optional(scenario.spec.plan))
    assert repr(engine.twin(scenario).run().rows) == repr(scenario.simulation().run().rows)


@pytest.mark.parametrize("role", ["firm", "bank"])
def test_rescuing_an_agent_that_would_have_failed_changes_the_series_on_both_engines(storm, role):
    failed = storm.defaults().query("role == @role and period > 5").iloc[0]
    scenario = stormy().rescue(failed.agent, at=failed.period, periods=3)
    assert engine.choose(scenario, "auto") == "compiled"
    rows = engine.twin(scenario).run().rows
    assert rows == scenario.simulation().run().rows
    column = f"{role}_defaults"
    assert rows[failed.period][column] == storm.series[column][failed.period] - 1


def test_a_rescue_of_an_agent_that_is_gone_gets_the_processes_message(storm):
    failed = storm.defaults().iloc[0]
    scenario = stormy().rescue(failed.agent, at=failed.period + 2)
    with pytest.raises(desim.InputError, match=failed.agent):
        scenario.run(log="none", engine="compiled")


def test_forks_with_one_seed_agree_and_keep_the_past():
    past = engine.twin(stormy()).run(until=20)
    first, again, other = (past.fork(seed=seed).run().rows for seed in (7, 7, 8))
    assert first == again
    assert first[:20] == other[:20] == past.rows
    assert first[20] != other[20]
