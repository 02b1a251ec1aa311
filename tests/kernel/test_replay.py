"""Forks, what-ifs and steps back, for agents whose state is not all in attributes."""

import copy
import tempfile
import warnings
from pathlib import Path

import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

import desim
from desim.debugger.timeline import Timeline
from desim.kernel.interventions import Change
from desim.kernel.simulation import branch
from desim.models import accelerator, staggered
from tests.economies import STORMY, records, stormy

SIZE = {"firms": 6, "banks": 2, "periods": 14}


class Counting(accelerator.Firm):
    """It grows bolder with its age, which it keeps in a local variable."""

    def live(self):
        life, answer, age = super().live(), None, 0
        while True:
            self.leverage *= 1 + (age := age + 1) / 2000
            try:
                answer = yield life.send(answer)
            except StopIteration:
                return


class Helped(accelerator.Firm):
    """A rule starts a helper, which acts some periods later."""

    def adjust_leverage(self):
        super().adjust_leverage()
        self.env.process(self.regret())

    def regret(self):
        yield self.env.timeout(3 * self.draw_anew("regret"))
        self.leverage *= 0.99


class Closing(accelerator.Firm):
    def set_up(self):
        super().set_up()
        self.step = lambda: self.price / 10

    def adjust_leverage(self):
        self.leverage *= 1 + self.step()


class Sleeping(staggered.Firm):
    def borrow(self):
        yield self.env.timeout(2.5 * self.draw_anew("sleep"))
        yield self.turn()
        yield from super().borrow()


def queueing():
    scenario = desim.load_script(Path(__file__).parents[2] / "scenarios" / "loan_officer.py")
    scenario.periods = SIZE["periods"]
    return scenario.set(firms=12, banks=1, price_sd=0.3)


SCENARIOS = {
    "locals": lambda: stormy(**SIZE).use(Counting),
    "helpers": lambda: stormy(**SIZE).use(Helped),
    "closure": lambda: stormy(**SIZE).use(Closing),
    "long waits": lambda: desim.Scenario("staggered", **STORMY | SIZE).use(Sleeping),
    "queue": queueing,
    "restartable": lambda: desim.Scenario("staggered", term_spread=0.9, **STORMY | SIZE),
}
each_kind = pytest.mark.parametrize("kind", SCENARIOS)
SEEDS, PERIODS = st.integers(0, 99), st.integers(0, SIZE["periods"] - 1)


def seeded(kind, seed):
    scenario = SCENARIOS[kind]()
    scenario.seed = seed
    return scenario


@each_kind
@settings(max_examples=4)
@given(SEEDS, PERIODS)
def test_a_what_if_that_changes_nothing_changes_nothing(kind, seed, at):
    scenario = seeded(kind, seed)
    run = scenario.run(tempfile.mkdtemp(dir="."), log="cascades")
    result = desim.WhatIf(run, scenario).set(markup=0.02, at=at).compare(horizon=20)
    assert (result.output_change, result.loss_change) == (0, 0)
    assert not result.avoided
    assert not result.new


@pytest.mark.filterwarnings("ignore:going back will be slow")
@each_kind
@settings(max_examples=5)
@given(SEEDS, st.lists(st.floats(0, 1), min_size=2, max_size=4))
def test_any_mix_of_steps_forward_and_back_gives_the_unbroken_run(kind, seed, places):
    scenario = seeded(kind, seed)
    unbroken, timeline = records(scenario.simulation()), Timeline(scenario)
    timeline.forward()
    for place in places:
        timeline.goto_event(number := int(place * (len(unbroken) - 1)))
        assert timeline.event.record() == unbroken[number]
    assert records(timeline.simulation) == unbroken[number + 1 :]


@each_kind
@pytest.mark.parametrize("period", [0, 1, 9])
def test_a_deep_copy_is_a_fork_with_the_same_future_and_tells_nobody_of_the_past(kind, period):
    original, seen = SCENARIOS[kind]().simulation(), []
    original.observers.append(seen.append)
    original.run(until=period)
    with warnings.catch_warnings(action="error"):
        fork = copy.deepcopy(original)
    future = records(fork)
    assert len(seen) == period
    assert future == records(original)
    assert fork.rows == original.rows


def is_copied(scenario, period=2):
    return bool(scenario.simulation().run(until=period).snapshot().copy)


def test_of_these_scenarios_only_the_built_in_one_is_copied():
    assert [kind for kind, make in SCENARIOS.items() if is_copied(make())] == ["restartable"]


def test_a_replay_keeps_another_seed_and_a_longer_plan():
    scenario = SCENARIOS["locals"]()
    future = branch(
        scenario.simulation().run(until=3).snapshot(), [Change("markup", 0.1, at=4)], 14
    )
    assert (future.period, future.rows) == (3, [])
    future.run(until=5).economy.random_streams.seed = 77
    with warnings.catch_warnings(action="error"):
        fork = future.run(until=8).fork()
    assert records(fork) == records(future)
    same_luck = scenario.set(markup=0.1, at=4).simulation().run().rows
    assert future.rows[:2] == same_luck[3:5]
    assert future.rows[2] != same_luck[5]


@pytest.mark.parametrize(
    "by_hand",
    [
        lambda simulation: setattr(simulation.economy.businesses()[-1], "leverage", 0.001),
        lambda simulation: setattr(simulation.economy.parameters, "markup", 0.5),
    ],
)
def test_a_simulation_that_was_changed_by_hand_is_copied_with_a_warning(by_hand):
    simulation = SCENARIOS["locals"]().simulation().run(until=3)
    by_hand(simulation)
    with pytest.warns(UserWarning, match="changed by hand"):
        fork = simulation.fork()
    ours, theirs = (each.economy for each in (simulation, fork))
    assert theirs.parameters == ours.parameters
    assert theirs.businesses()[-1].leverage == ours.businesses()[-1].leverage
    assert fork.run().finished


def test_one_that_can_be_neither_replayed_nor_copied_says_so():
    simulation = queueing().simulation().run(until=3)
    simulation.economy.businesses()[0].officer = simpy.Resource(simulation.economy.env, 2)
    with pytest.raises(desim.SimulationError, match=r"changed by hand.*SimPy's Resource"):
        simulation.fork()


@pytest.mark.parametrize("kind", ["locals", "queue"])
def test_a_sweep_that_forks_gives_the_runs_that_it_stands_for(kind):
    scenario = seeded(kind, 0)
    result = desim.sweep(scenario, {"markup": [0.05]}, seeds=1, at=6, keep_series=True, workers=1)
    direct = scenario.set(markup=0.05, at=6).simulation().run().rows
    assert result.series(0).output.tolist() == pytest.approx([x["output"] for x in direct], 1e-14)


@pytest.mark.parametrize("kind", ["queue", "restartable"])
def test_a_run_that_was_cut_short_resumes(kind):
    class Tripwire:
        def info(self, period, **_):
            if period == 7:
                raise KeyboardInterrupt

    scenario = SCENARIOS[kind]()
    with pytest.raises(KeyboardInterrupt):
        scenario.copy().log_to(Tripwire()).run("cut")
    assert desim.resume("cut", scenario).events().equals(scenario.run().events())
