"""When a snapshot may copy an economy with the user's code in it, and when it must replay."""

import functools
import itertools
from dataclasses import dataclass

import pytest
from pytest import approx

import desim
from desim.kernel.interventions import Change
from desim.kernel.simulation import branch
from desim.models import accelerator
from tests.economies import records, stormy

SIZE = {"firms": 6, "banks": 2, "periods": 10}
REGISTER = {}
WEIGHTS = [0.5, 0.25]


@dataclass
class Parameters(accelerator.Parameters):
    cap: float = desim.parameter(100.0, "the highest leverage allowed", low=0)


def snapshot_of(scenario, period=3):
    return scenario.simulation().run(until=period).snapshot()


def test_a_class_is_copied_only_if_it_says_so_itself():
    class Plain(accelerator.Firm):
        def produce(self, capital):
            return capital

    class Promising(Plain):
        restartable = True

    class Heir(Promising):
        pass

    snapshots = [snapshot_of(stormy(**SIZE).use(each)) for each in (Plain, Promising, Heir)]
    assert [bool(each.copy) for each in snapshots] == [False, True, False]
    assert snapshots[2].obstacle == "your class Heir does not say `restartable = True`"
    assert snapshot_of(stormy(**SIZE).use(Plain), period=0).copy is None


def test_parameters_are_copied_unless_they_have_code():
    @dataclass
    class WithCode(Parameters):
        def limit(self):
            return self.cap

    assert snapshot_of(stormy(**SIZE).use(Parameters)).copy
    assert not snapshot_of(stormy(**SIZE).use(WithCode)).copy


def test_a_patched_class_is_replayed(monkeypatch):
    monkeypatch.setattr(accelerator.Firm, "produce", lambda _, capital: capital)
    assert snapshot_of(stormy(**SIZE)).obstacle == "your program has patched Firm.produce"


@pytest.mark.parametrize("at", [0, 2, 5])
def test_a_run_with_only_rules_of_the_users_is_copied(at):
    table = [1.0, 2.0]

    def production(capital, params, scale=0.5):
        return scale * table[1] * WEIGHTS[0] * capital

    scenario = stormy(**SIZE).use(production, at=at)
    snapshot = snapshot_of(scenario)
    assert snapshot.copy
    assert branch(snapshot, [], 10).run().rows == scenario.simulation().run().rows[3:]


def over_parameters(firm):
    parameters = firm.parameters
    return lambda: parameters.cap


def over_the_agent(firm):
    return lambda: firm.parameters.cap


def over_a_nest(firm):
    nest = {"inside": ([firm.parameters],)}
    return lambda: nest["inside"][0][0].cap


def over_the_account(firm):
    account = firm.account
    return lambda: account.equity / 12


def over_the_clock(firm):
    clock = firm.clock
    return lambda: 1 / (1 + clock.period)


def over_a_method(firm):
    equity_of, name = firm.market.equity_of, firm.name
    return lambda: equity_of(name) / 12


def over_another_closure(firm):
    inner = over_parameters(firm)
    return functools.partial(lambda scale: scale * inner(), 1.0)


def in_a_default(firm):
    return lambda parameters=firm.parameters: parameters.cap


def over_its_own_counter(_):
    calls = itertools.count(1)
    return lambda: 1 / next(calls)


def with_a_nonlocal(_):
    calls = 0

    def limit():
        nonlocal calls
        calls += 1
        return 1 / calls

    return limit


def through_a_global(firm):
    REGISTER["parameters"] = firm.parameters
    return lambda: REGISTER["parameters"].cap


def through_its_class(firm):
    type(firm).shared = firm.parameters
    return functools.partial(lambda kind: kind.shared.cap, type(firm))


def over_numbers(firm):
    bounds = (firm.seat + 1.0, "unused")
    return lambda: bounds[0] * WEIGHTS[0]


def as_a_partial(firm):
    return functools.partial(getattr, firm.parameters, "cap")


SHARING = [
    over_parameters,
    over_the_agent,
    over_a_nest,
    over_the_account,
    over_the_clock,
    over_a_method,
    over_another_closure,
    in_a_default,
    over_its_own_counter,
    with_a_nonlocal,
    through_a_global,
    through_its_class,
]


def limited(make_limit, promise=True):
    """A scenario whose firms keep a function in an attribute, which limits their leverage."""

    class Firm(accelerator.Firm):
        restartable = promise

        def set_up(self):
            super().set_up()
            self.limit = make_limit(self)

        def adjust_leverage(self):
            super().adjust_leverage()
            self.leverage = min(self.leverage, self.limit())

    return stormy(**SIZE).use(Parameters, Firm)


@pytest.mark.parametrize("make_limit", [*SHARING, over_numbers, as_a_partial])
def test_a_branch_is_right_whatever_a_restartable_agent_has_captured(make_limit):
    scenario = limited(make_limit)
    unbroken = scenario.copy().set(cap=0.5, at=4).simulation().run().rows
    snapshot = snapshot_of(scenario)
    assert bool(snapshot.copy) == (make_limit not in SHARING)
    for _ in range(2):
        assert branch(snapshot, [Change("cap", 0.5, at=4)], 10).run().rows == unbroken[3:]


@pytest.mark.parametrize("promise", [False, True])
def test_a_what_if_reports_the_history_that_it_saves(promise):
    scenario = limited(over_parameters, promise)
    run = scenario.run("run")
    result = desim.WhatIf(run, scenario).set(cap=0.1, at=5).compare(horizon=5, out="new")
    saved = (desim.Run("new").series.output - run.series.output).sum()
    assert result.output_change == approx(saved)
    assert saved < -1


def test_a_fork_that_could_only_share_state_is_refused():
    simulation = limited(over_parameters).simulation().run(until=3)
    simulation.economy.parameters.markup = 0.5
    with pytest.raises(desim.SimulationError, match=r"changed by hand.*a copy would share"):
        simulation.fork()


def test_a_replay_begins_as_the_users_scenario_builds_its_simulation():
    class Bold(desim.Scenario):
        def simulation(self):
            simulation = super().simulation()
            simulation.agents["firm-0"].leverage = 8.0
            return simulation

    class Firm(accelerator.Firm):
        pass

    original = Bold("accelerator", **SIZE).use(Firm).simulation().run(until=3)
    assert records(branch(original.snapshot(), [], 10)) == records(original)
