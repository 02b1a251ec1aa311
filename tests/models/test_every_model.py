"""What must hold of every model, with no code of its own."""

import itertools

import pytest

import desim
from desim.debugger.commands import Commands
from desim.debugger.timeline import Timeline
from tests.checks import assert_same_books
from tests.economies import SMALL, records


@pytest.fixture(params=SMALL)
def scenario(request):
    return SMALL[request.param]()


def test_it_verifies_and_its_books_can_be_rebuilt_at_any_event(scenario):
    run = scenario.run()
    assert run.verify(), run.verify()
    simulation, stop = scenario.simulation(), run.summary()["events"] * 2 // 3
    next(itertools.islice(simulation, stop, None))
    assert_same_books(run.state(event=stop), simulation)
    assert_same_books(run.state(), simulation.run())


def test_why_leads_to_the_root_of_a_cascade(scenario):
    run = scenario.run(log="cascades")
    largest = run.cascades().iloc[0]
    victim = run.defaults().query("cascade == @largest.id").iloc[-1]
    assert run.why(victim.agent).chain.agent.iloc[-1] == largest.root != victim.agent


def test_the_debugger_goes_back_into_the_same_events(scenario):
    unbroken = records(scenario.simulation())
    debugger = Commands(timeline := Timeline(scenario))
    for line in ("continue", f"back {len(unbroken) // 3}"):
        debugger.execute(line)
    position = timeline.position
    assert records(timeline.simulation) == unbroken[position:]


def test_a_rescue_saves_whoever_would_have_failed(scenario):
    run = scenario.run()
    for victim in run.defaults().groupby("role").tail(1).itertuples():
        what_if = desim.WhatIf(run).rescue(victim.agent, at=victim.period)
        result = what_if.compare(horizon=1, out=victim.role)
        assert victim.agent in result.avoided
        assert result.cost > victim.shortfall * (1 - 1e-9)
        assert desim.Run(victim.role).verify()


@pytest.mark.parametrize("who", ["largest borrower", "largest lender"])
def test_a_forced_failure_is_primary_and_names_its_shock(scenario, who):
    at = min(5, scenario.periods - 1)
    run = scenario.fail(who, at=at).run()
    shock = run.events("shock").query("fatal").iloc[0]
    (default,) = run.events("default", shock.receiver).itertuples()
    assert (default.period, default.induced) == (at, False)
    assert shock.id in [cause["id"] for cause in default.causes]
    assert run.verify(), run.verify()
