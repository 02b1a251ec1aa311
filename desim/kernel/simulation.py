"""`Simulation`: a run in progress, which can be taken a period or an event at a time."""

import gc
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self

from desim.kernel.agent import Agent
from desim.kernel.broker import Broker
from desim.kernel.economy import Economy, ReplaySpec
from desim.kernel.errors import InputError, SimulationError
from desim.kernel.events import Event
from desim.kernel.interventions import Intervention, as_optional
from desim.kernel.parameters import Declaration
from desim.kernel.period_events import Period
from desim.kernel.snapshot import Copy, Snapshot
from desim.kernel.state_fingerprint import fingerprint

_UNTIL = Declaration(0, "")
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


class Simulation:
    """An economy and the broker that runs it for so many `periods`.

    `for event in simulation:` gives each event when the books show exactly the events up to it.
    """

    def __init__(self, economy: Economy, periods: int) -> None:
        self.economy = economy
        self.periods = periods
        self.rows: list[dict[str, float]] = []
        """The series so far."""
        self.observers: list[Callable[[Period], object]] = []
        """Each is called with every finished period, whose events it must not keep."""
        self.broker = Broker(economy)

    @property
    def period(self) -> int:
        """The period that is under way, or about to start."""
        return self.economy.clock.period

    @property
    def agents(self) -> Mapping[str, Agent]:
        """The agents that are in the economy now, by name."""
        return self.economy.agents

    @property
    def finished(self) -> bool:
        """Whether the last period is over."""
        return self.period >= self.periods

    def __iter__(self) -> Iterator[Event]:
        while event := self.advance(lambda _: True):
            yield event

    def run(self, until: int | None = None) -> Self:
        """Run to the start of the period `until`, or to the end."""
        if not isinstance(until, int | float | None):
            until = _UNTIL.read("until", until)
        with _rare_garbage_collection():
            self.advance(until=until)
        return self

    def advance(
        self, stop_at: Callable[[Event], bool] | None = None, until: int | None = None
    ) -> Event | None:
        """Run to the first event that `stop_at` picks, and return it. Otherwise as `run`."""
        end = self.periods if until is None else min(until, self.periods)
        self.broker.stop_at = stop_at
        while self.period < end:
            pause = self.broker.advance()
            if isinstance(pause, Event):
                return pause
            self.rows.append(pause.row)
            for observer in self.observers:
                observer(pause)
            pause.events.clear()  # freed now, their memory is still in the cache for the next ones
        return None

    def snapshot(self) -> Snapshot:
        """The present state, to come back to. It must be between two periods."""
        if isinstance(self.broker.paused_at, Event):
            raise InputError("a simulation can be copied only between two periods")
        return Snapshot(self.economy)

    def fork(self) -> "Simulation":
        """An independent copy with the same past and the same random draws to come."""
        snapshot = self.snapshot()
        if snapshot.copy:
            fork = restore_simulation(snapshot, self.periods)
        else:
            fork = self._fork_by_replay(snapshot)
        fork.rows = [dict(row) for row in self.rows]
        return fork

    def __deepcopy__(self, _: Any) -> "Simulation":
        return self.fork()

    def _fork_by_replay(self, snapshot: Snapshot) -> "Simulation":
        """Replay the past. If that arrives at another state, copy after all, with a warning."""
        with suppress(InputError, SimulationError):
            replay = restore_simulation(snapshot, self.periods)
            if fingerprint(replay.economy) == fingerprint(self.economy):
                return replay
        trouble = (
            "a replay does not arrive at this simulation's state, as it was changed by hand "
            "or its agents have chance or memory from outside desim"
        )
        try:
            economy = Copy(self.economy).restore()
        except SimulationError as error:
            raise SimulationError(f"cannot fork: {trouble}, and {error}") from error
        warnings.warn(
            f"{trouble}. So the fork is a copy in which each live() starts again from the top: "
            "local variables, waits and helper processes are lost",
            stacklevel=3,
        )
        return Simulation(economy, self.periods)


def restore_simulation(snapshot: Snapshot, periods: int) -> Simulation:
    """A simulation at the snapshot, with no rows and no observers."""
    if snapshot.copy:
        return Simulation(snapshot.copy.restore(), periods)
    with warnings.catch_warnings(action="ignore"):  # they were given the first time
        replay = _simulation_at_start(snapshot.replay_spec)
        replay.periods = snapshot.period
        for period, seed_and_plan in snapshot.replay_spec.later.items():
            replay.run(until=period)
            replay.economy.set_seed_and_plan(seed_and_plan)
        replay.run()
    replay.periods = periods
    replay.rows = []
    return replay


def _simulation_at_start(spec: ReplaySpec) -> Simulation:
    if spec.new_simulation is None:
        return Simulation(spec.new_economy(), periods=0)
    simulation: Simulation = spec.new_simulation()
    simulation.observers.clear()
    return simulation


def branch(snapshot: Snapshot, steps: Sequence[Intervention], end: int) -> Simulation:
    """A simulation at the snapshot, with more interventions, that ends before the period `end`."""
    simulation = restore_simulation(snapshot, end)
    process = simulation.economy.intervention_process
    process.plan = list(as_optional(process.plan))
    process.schedule(steps)
    return simulation


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """A run makes next to no reference cycles, so have Python look for them less often."""
    young, *older = gc.get_threshold()
    if young:  # zero means that the user has turned collection off
        gc.set_threshold(max(young, _ALLOCATIONS_BETWEEN_COLLECTIONS), *older)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)
