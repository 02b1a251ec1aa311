"""A run in which one can move both ways, and change the past.

Going back restores the nearest earlier snapshot and executes forward from it. Where agents
cannot be copied, the only snapshot is that of the start.
"""

import warnings
from collections.abc import Callable

from desim.debugger.snapshots import Snapshots
from desim.kernel.economy import Economy
from desim.kernel.errors import InputError, SimulationError
from desim.kernel.events import Event, Guarantee, ParameterChange, PriceShock, Shock
from desim.kernel.interventions import Change, Fail, Hit, Protect, ShockPrices
from desim.kernel.period_events import Period
from desim.kernel.simulation import restore_simulation
from desim.kernel.snapshot import Snapshot
from desim.log.cascade_log import Record
from desim.running.replay_verifier import ReplayVerifier
from desim.running.scenario import Scenario
from desim.tracing.cascades import CascadeForest

SNAPSHOT_EVERY = 10
SLOW_TO_REPLAY = 100

_EVENT_OF: dict[type, type[Event]] = {
    Fail: Shock,
    Hit: Shock,
    Protect: Guarantee,
    ShockPrices: PriceShock,
    Change: ParameterChange,
}


class Timeline:
    def __init__(self, scenario: Scenario, verifier: ReplayVerifier | None = None) -> None:
        self.scenario = scenario
        self.verifier = verifier
        self.earlier: list[Scenario] = []
        """The scenario before each change made here."""
        self.interrupted = False
        """Set this, from a signal handler, to stop any move at the next event."""
        self.on_period: Callable[[], object] = lambda: None
        self._log: list[list[Record]] = []
        """The cascade log of each period that this branch has ever finished."""
        self.snapshots = Snapshots(scenario.simulation().snapshot())
        self.restore(self.snapshots.before_period(0))

    @property
    def economy(self) -> Economy:
        return self.simulation.economy

    @property
    def position(self) -> int:
        """How many events have happened."""
        return self.economy.post.delivered

    @property
    def event(self) -> Event | None:
        """The one that has just happened, unless this is the start of a period."""
        paused_at = self.simulation.broker.paused_at
        return paused_at if isinstance(paused_at, Event) else None

    def forest(self) -> CascadeForest:
        """The cascades up to now."""
        past = [record for period in self._log[: self.simulation.period] for record in period]
        today = map(Record.of, self.economy.post.today.traced())
        traits = self.economy.model.traits(self.economy.parameters)
        return CascadeForest({record.id: record for record in (*past, *today)}, traits)

    def forward(
        self, stop_at: Callable[[Event], bool] = lambda _: False, until: int | None = None
    ) -> Event | None:
        """Go to the first event that `stop_at` picks, or else to the period `until` or the end.

        If the run breaks down on the way, this stops just short of that, and raises.
        """
        end = self.scenario.periods if until is None else min(until, self.scenario.periods)
        event = None
        try:
            while event is None and self.simulation.period < end:
                event = self.simulation.advance(
                    lambda each: stop_at(each) or self.interrupted, self.simulation.period + 1
                )
                if event is None:
                    self._between_periods(last=self.simulation.period == end)
        except (SimulationError, InputError):
            self._recover()
            raise
        if self._is_original(self.simulation.period) and self.verifier:
            self.verifier.check(self.simulation.period, self.economy.post.today)
        return event

    def goto_event(self, number: int) -> None:
        """To just after an event. -1 is the very beginning."""
        snapshot = self.snapshots.before_event(max(number, 0))
        if number < self.position or snapshot.next_event > self.position:
            self.restore(snapshot)
        if number >= 0:
            self.forward(lambda each: each.id >= number)

    def goto_period(self, period: int) -> None:
        snapshot = self.snapshots.before_period(period)
        if not snapshot.period <= self.simulation.period < period:
            self.restore(snapshot)
        self.forward(until=period)

    def goto_time(self, t: float) -> None:
        """To where every event up to the time `t` has happened, and no later one."""
        self.goto_period(int(t))
        if (t > int(t) or t == 0) and not self.interrupted:
            later = self.forward(lambda each: each.t > t, until=int(t) + 1)
            if not self.interrupted:
                self.goto_event(later.id - 1 if later else self.position - 1)

    def change(self, scenario: Scenario) -> None:
        """Go on with a scenario that has one more intervention, and stop at its event."""
        step, place = scenario.spec.plan[-1], (self.simulation.period, self.event)
        if step.at >= scenario.periods:
            raise InputError(f"cannot {step}: the run is over by then. Go back first.")
        scenario.simulation()
        self.earlier.append(self.scenario)
        kind = _EVENT_OF[type(step)]
        try:
            self._switch(scenario, step.at)
            self.forward(lambda each: type(each) is kind, until=step.at + 1)
            while any(type(each) is kind for each in self.economy.post.outbox):
                self.forward(lambda each: type(each) is kind)  # those planned earlier come first
        except (SimulationError, InputError):
            self.undo()
            self.return_to(*place)
            raise

    def undo(self) -> None:
        """Take back the last change, and go to the start of its period."""
        if not self.earlier:
            raise InputError("nothing has been changed")
        self._switch(self.earlier.pop(), self.scenario.spec.plan[-1].at)

    def return_to(self, period: int, event: Event | None) -> None:
        """To a place where we have been, from a snapshot, whatever state we are in now."""
        self.interrupted = False
        self.restore(self.snapshots.before_period(period))
        self.forward(until=period)
        if event:
            self.forward(lambda each: each.id >= event.id)

    def restore(self, snapshot: Snapshot) -> None:
        self.simulation = restore_simulation(snapshot, self.scenario.periods)
        self.economy.intervention_process.plan = list(self.scenario.spec.plan)
        self.simulation.observers.append(self._finished)

    def _switch(self, scenario: Scenario, period: int) -> None:
        """Take up a scenario that is the same as ours until `period`."""
        self.scenario = scenario
        self.snapshots.forget_after(period)
        del self._log[period:]
        self.restore(self.snapshots.before_period(period))
        self.forward(until=period)

    def _is_original(self, period: int) -> bool:
        added = self.scenario.spec.plan[len(self.earlier[0].spec.plan) :] if self.earlier else []
        return all(period < step.at for step in added)

    def _finished(self, period: Period) -> None:
        number = int(period.row["period"])
        if number == len(self._log):
            self._log.append([Record.of(event) for event in period.events.traced()])
        if self.verifier and self._is_original(number):
            self.verifier(period)

    def _between_periods(self, last: bool) -> None:
        period = self.simulation.period
        if (last or period % SNAPSHOT_EVERY == 0) and period not in self.snapshots.by_period:
            snapshot = self.simulation.snapshot()
            if snapshot.copy:
                self.snapshots.add(snapshot)
            elif period >= SLOW_TO_REPLAY:
                warnings.warn(f"going back will be slow: {snapshot.obstacle}", stacklevel=1)
        self.on_period()

    def _recover(self) -> None:
        """Processes do not outlive an error, so start others and go to the last sound event."""
        sound = [each for each in self.economy.post.today.in_order() if each.id < self.position]
        self.return_to(self.simulation.period, sound[-1] if sound else None)
