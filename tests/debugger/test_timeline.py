"""Moving about in a run, and branching off it, always gives the events of an unbroken run."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import desim
from desim.debugger import snapshot_store
from desim.debugger.agent_attributes import describe_agent
from desim.debugger.commands import Commands
from desim.debugger.timeline import Timeline
from tests.checks import assert_same_books
from tests.economies import SMALL, records, stormy
from tests.systems import case

SCENARIO = stormy(periods=25, firms=8, banks=2).rescue("largest lender", at=8, periods=6)
UNBROKEN = records(SCENARIO.simulation())

MOVES = st.one_of(
    st.integers(1, 80).map("step {}".format),
    st.integers(1, 400).map("back {}".format),
    st.integers(1, 12).map("next {}".format),
    st.integers(0, 1200).map("goto {}".format),
    st.integers(0, 2500).map(lambda x: f"goto t={x / 100}"),
    st.sampled_from(["continue", "reverse"]),
)


def expected_position(move, position, period):
    """The number of events that have happened after a move, worked out from the unbroken run."""
    word, _, rest = move.partition(" ")
    defaults = [event["id"] + 1 for event in UNBROKEN if event["event"] == "default"]
    if word == "continue":
        return min((x for x in defaults if x > position), default=len(UNBROKEN))
    if word == "reverse":
        return max((x for x in defaults if x < position), default=0)
    if word == "next":
        return sum(event["period"] < period + int(rest) for event in UNBROKEN)
    if rest.startswith("t="):
        return sum(event["t"] <= float(rest[2:]) for event in UNBROKEN)
    wanted = {"step": position + int(rest), "back": position - int(rest), "goto": int(rest) + 1}
    return min(max(wanted[word], 0), len(UNBROKEN))


@settings(max_examples=60)
@given(st.lists(MOVES, max_size=10))
def test_any_mix_of_moves_ends_in_the_events_of_an_unbroken_run(moves):
    debugger = Commands(timeline := Timeline(SCENARIO))
    debugger.execute("break default")
    for move in moves:
        expected = expected_position(move, timeline.position, timeline.simulation.period)
        debugger.execute(move)
        assert timeline.position == expected
        assert not timeline.event or timeline.event.record() == UNBROKEN[expected - 1]
    position = timeline.position
    assert records(timeline.simulation) == UNBROKEN[position:]


def test_paused_inside_a_round_the_books_show_exactly_the_events_so_far(storm):
    timeline = Timeline(stormy())
    for kind in ("repayment", "loan_granted", "write_off", "sales"):
        event = int(storm.events(kind, start=12).id[1])
        timeline.goto_event(event)
        assert_same_books(storm.state(event=event), timeline.simulation)
    assert timeline.economy.post.outbox


@pytest.mark.parametrize(("limit", "value"), [("MAX_SNAPSHOTS", 12), ("MAX_BYTES", 60_000)])
def test_snapshots_stay_bounded_and_dense_near_the_present(monkeypatch, limit, value):
    monkeypatch.setattr(snapshot_store, limit, value)
    timeline = Timeline(stormy(periods=1500, firms=1, banks=1))
    timeline.forward()
    kept = sorted(timeline.snapshots.by_period)
    assert (len(kept) if limit == "MAX_SNAPSHOTS" else timeline.snapshots.size) <= value
    assert kept[0] == 0
    assert kept[-1] - kept[-2] <= 40 < kept[1]
    timeline.goto_period(700)
    assert timeline.position == stormy(periods=700, firms=1, banks=1).run().summary()["events"]


def test_a_branch_is_the_run_that_its_scenario_would_have_had_from_the_start():
    debugger = Commands(timeline := Timeline(SCENARIO))
    for line in (
        "continue",
        "goto t=12.7",
        "do fail largest borrower",
        "next 3",
        "do set markup=0.1",
    ):
        debugger.execute(line)
    direct = SCENARIO.copy().fail("largest borrower", at=12).set(markup=0.1, at=15)
    debugger.execute("goto 0")
    debugger.execute("goto t=21")
    position = timeline.position
    assert records(timeline.simulation) == records(direct.simulation())[position:]
    for line in ("undo", "undo", "goto t=21"):
        debugger.execute(line)
    assert records(timeline.simulation) == [x for x in UNBROKEN if x["period"] >= 21]


def test_an_intervention_that_misses_leaves_the_session_where_it_was():
    debugger = Commands(timeline := Timeline(SCENARIO))
    dead = next(x["sender"] for x in UNBROKEN if x["event"] == "default")
    here = debugger.execute("goto 900")
    with pytest.raises(desim.InputError, match="has its seat"):
        debugger.execute(f"do fail {dead}")
    assert (debugger.here(), timeline.earlier) == (here, [])
    assert records(timeline.simulation) == UNBROKEN[901:]


def bank_run():
    test = desim.stress(**case("run3"), run_on="A", run_outflow=0.25, periods=3)
    return desim.WhatIf(test.run)


LOOKED_AT = SMALL | {"bank run": bank_run}


@pytest.mark.filterwarnings("ignore:the run ends before policy_start")
@pytest.mark.parametrize("model", LOOKED_AT)
def test_looking_at_the_agents_of_any_event_changes_nothing(model):
    scenario = LOOKED_AT[model]()
    scenario.periods = min(scenario.periods, 3)
    simulation, seen = scenario.simulation(), []
    for event in simulation:
        seen.append(event.record())
        for name in {event.sender, event.receiver} & set(simulation.agents):
            assert describe_agent(simulation.agents[name], simulation.economy).startswith(name)
    assert seen == records(scenario.simulation())
