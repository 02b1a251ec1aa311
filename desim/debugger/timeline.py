"""`Timeline`: a run in which one can move both ways, and change the past.

Going back restores the nearest earlier snapshot and executes forward from it. Where agents
cannot be copied, the only snapshot is that of the start.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

from desim.debugger.snapshot_store import SnapshotStore
from desim.kernel.economy import Economy
from desim.kernel.errors import InputError, SimulationError
from desim.kernel.events import Event, Guarantee, ParameterChange, PriceShock, Shock
from desim.kernel.interventions import (
    Change,
    Fail,
    Hit,
    Intervention,
    Protect,
    ShockPrices,
    UseRule,
)
from desim.kernel.period_events import Period
from desim.kernel.simulation import Simulation, restore_simulation
from desim.kernel.snapshot import Snapshot
from desim.log.cascade_log import Record
from desim.running.replay_verifier import ReplayVerifier
from desim.running.scenario import Scenario
from desim.tracing.cascades import CascadeForest
from desim.tracing.run import Run

SNAPSHOT_EVERY = 10
"""The periods between two snapshots."""

SLOW_TO_REPLAY = 100
"""From this period on, the user is told if each step back needs a replay from the start."""

_EVENT_OF_INTERVENTION: dict[type, type[Event]] = {
    Fail: Shock,
    Hit: Shock,
    Protect: Guarantee,
    ShockPrices: PriceShock,
    Change: ParameterChange,
    UseRule: ParameterChange,
}


class Place(NamedTuple):
    """A moment of a run: just after an event, or else the start of the period."""

    period: int
    event: Event | None


class Timeline:
    """A scenario's simulation, and all that is needed to move about in it.

    If the scenario is that of a recorded `run`, events are checked against its folder as they come.
    """

    def __init__(self, scenario: Scenario, run: Run | None = None) -> None:
        self.original = scenario
        self.scenario = scenario
        """The scenario of the present branch: the original, with the interventions made here."""
        self.earlier: list[Scenario] = []
        """The scenario as it was before each change that has been made here."""
        self.run = run
        self.verifier = ReplayVerifier(run.analysis) if run else None
        self.interrupted = False
        """Set this, from a signal handler, to stop any move at the next event."""
        self.on_period: Callable[[], object] = lambda: None
        """Is called after each period, to move a progress bar."""
        self._cascade_log: list[list[Record]] = []
        """The traced events of each period that this branch has ever finished."""
        self.snapshots = SnapshotStore(scenario.simulation().snapshot())
        self.restore(self.snapshots.before_period(0))

    # Where we are

    @property
    def economy(self) -> Economy:
        return self.simulation.economy

    @property
    def period(self) -> int:
        """The period that is under way, or about to start."""
        return self.simulation.period

    @property
    def position(self) -> int:
        """How many events have happened, which is also the id of the next."""
        return self.economy.post.delivered

    @property
    def event(self) -> Event | None:
        """The event that has just happened. None at the start of a period."""
        paused_at = self.simulation.broker.paused_at
        return paused_at if isinstance(paused_at, Event) else None

    @property
    def place(self) -> Place:
        return Place(self.period, self.event)

    @property
    def added_steps(self) -> tuple[Intervention, ...]:
        """The interventions that have been made here."""
        return self.scenario.spec.plan[len(self.original.spec.plan) :]

    def forest(self) -> CascadeForest:
        """The defaults so far, with their causes."""
        records = [record for period in self._cascade_log[: self.period] for record in period]
        records += map(Record.of, self.economy.post.today.traced())
        return self._forest_of(records)

    def final_forest(self) -> CascadeForest:
        """The defaults of the whole branch, with those that are yet to come.

        They are read from the run's folder if that has them. If not, the branch is run to its end.
        """
        is_as_recorded = self.verifier and not self.verifier.difference and not self.added_steps
        if self.run and is_as_recorded and self.run.analysis.manifest.log != "none":
            return self.run.analysis.forest
        if len(self._cascade_log) < self.scenario.periods:
            place = self.place
            try:
                self.forward()
                if self.interrupted:
                    raise KeyboardInterrupt
            finally:
                self.return_to(place)
        return self._forest_of([record for period in self._cascade_log for record in period])

    def _forest_of(self, records: list[Record]) -> CascadeForest:
        traits = self.economy.model.traits(self.economy.parameters)
        return CascadeForest({record.id: record for record in records}, traits)

    # Moving

    def forward(
        self, stop_at: Callable[[Event], bool] = lambda _: False, until: int | None = None
    ) -> Event | None:
        """Go to the first event that `stop_at` picks, or else to the period `until` or the end.

        If the run breaks down on the way, this stops just short of that, and raises.
        """
        end = self.scenario.periods if until is None else min(until, self.scenario.periods)
        event = None
        try:
            while event is None and self.period < end:
                event = self.simulation.advance(
                    lambda each: stop_at(each) or self.interrupted, self.period + 1
                )
                if event is None:
                    if self.period == end or self.period % SNAPSHOT_EVERY == 0:
                        self._take_snapshot()
                    self.on_period()
        except (SimulationError, InputError):
            self._recover()
            raise
        if self.verifier and self._is_as_original(self.period):
            self.verifier.check(self.period, self.economy.post.today)
        return event

    def goto_event(self, event_id: int) -> None:
        """Go to just after an event. The id -1 stands for the very beginning."""
        snapshot = self.snapshots.before_event(max(event_id, 0))
        if event_id < self.position or snapshot.next_event > self.position:
            self.restore(snapshot)
        if event_id >= 0:
            self.forward(lambda each: each.id >= event_id)

    def goto_period(self, period: int) -> None:
        """Go to the start of a period."""
        snapshot = self.snapshots.before_period(period)
        is_on_the_way = snapshot.period <= self.period < period
        if not is_on_the_way:
            self.restore(snapshot)
        self.forward(until=period)

    def goto_time(self, t: float) -> None:
        """Go to where every event up to the time `t` has happened, and no later one."""
        period = int(t)
        self.goto_period(period)
        has_events_by_then = t > period or t == 0  # the first agents enter at exactly 0
        if has_events_by_then and not self.interrupted:
            first_later = self.forward(lambda each: each.t > t, until=period + 1)
            if not self.interrupted:
                self.goto_event(first_later.id - 1 if first_later else self.position - 1)

    def return_to(self, place: Place) -> None:
        """Go to a place that was reached before, from a snapshot, whatever the present state."""
        period, event = place
        self.interrupted = False
        self.restore(self.snapshots.before_period(period))
        self.forward(until=period)
        if event:
            self.forward(lambda each: each.id >= event.id)

    def restore(self, snapshot: Snapshot) -> None:
        """Go to a snapshot."""
        self.simulation = self.simulation_at(snapshot)
        self.simulation.observers.append(self._note_finished_period)

    def simulation_at(self, snapshot: Snapshot) -> Simulation:
        """A new simulation of the present branch, at a snapshot. The timeline does not move."""
        simulation = restore_simulation(snapshot, self.scenario.periods)
        simulation.economy.intervention_process.plan = list(self.scenario.spec.plan)
        return simulation

    # Branching

    def change(self, scenario: Scenario) -> None:
        """Branch off with a scenario that has more interventions, and stop at the last one's event.

        The new interventions must all begin in one period.
        """
        step = scenario.spec.plan[-1]
        if step.at >= scenario.periods:
            raise InputError(f"cannot {step}: the run is over by then. Go back first.")
        scenario.simulation()  # refuses what can be refused before any replay
        place = self.place
        self.earlier.append(self.scenario)
        try:
            self._switch_to(scenario, step.at)
            is_part_of_model = isinstance(step, UseRule) and step.at == 0  # so it makes no event
            if not is_part_of_model:
                self._forward_to_last(_EVENT_OF_INTERVENTION[type(step)])
        except (SimulationError, InputError):
            self.undo()
            self.return_to(place)
            raise

    def undo(self) -> None:
        """Take back the last change, and go to the start of its period."""
        if not self.earlier:
            raise InputError("nothing has been changed")
        period_of_change = self.scenario.spec.plan[-1].at
        self._switch_to(self.earlier.pop(), period_of_change)

    def _switch_to(self, scenario: Scenario, period: int) -> None:
        """Take up a scenario that is the same as the present one until `period`, and go there."""
        self.scenario = scenario
        self.snapshots.forget_after(period)
        del self._cascade_log[period:]
        self.restore(self.snapshots.before_period(period))
        self.forward(until=period)

    def _forward_to_last(self, kind: type[Event]) -> None:
        """Go to the period's first round with events of this kind, and to the last of them."""
        self.forward(lambda each: type(each) is kind, until=self.period + 1)
        while any(type(each) is kind for each in self.economy.post.outbox):
            self.forward(lambda each: type(each) is kind)

    def _is_as_original(self, period: int) -> bool:
        """Whether a period comes before every intervention that has been made here."""
        return all(period < step.at for step in self.added_steps)

    # Bookkeeping

    def _note_finished_period(self, period: Period) -> None:
        number = int(period.row["period"])
        if number == len(self._cascade_log):
            self._cascade_log.append([Record.of(event) for event in period.events.traced()])
        if self.verifier and self._is_as_original(number):
            self.verifier(period)

    def _take_snapshot(self) -> None:
        if self.period in self.snapshots.by_period:
            return
        snapshot = self.simulation.snapshot()
        if snapshot.copy:
            self.snapshots.add(snapshot)
        elif self.period >= SLOW_TO_REPLAY:
            warnings.warn(f"going back will be slow: {snapshot.obstacle}", stacklevel=1)

    def _recover(self) -> None:
        """Processes do not outlive an error, so start others and go to the last sound event."""
        sound = [each for each in self.economy.post.today.in_order() if each.id < self.position]
        self.return_to(Place(self.period, sound[-1] if sound else None))
