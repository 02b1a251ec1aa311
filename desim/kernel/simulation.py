"""A run in progress, which can be taken a period or an event at a time."""

import gc
from collections.abc import Callable, Iterator, Mapping
from typing import Self

from desim.kernel.agent import Agent
from desim.kernel.broker import Broker
from desim.kernel.economy import Economy
from desim.kernel.errors import InputError
from desim.kernel.events import Event
from desim.kernel.postbag import Period
from desim.kernel.snapshot import Snapshot


class Simulation:
    """`for event in simulation:` gives each event when the books show exactly those up to it."""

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
        return self.economy.clock.period

    @property
    def agents(self) -> Mapping[str, Agent]:
        return self.economy.agents

    @property
    def finished(self) -> bool:
        return self.period >= self.periods

    def __iter__(self) -> Iterator[Event]:
        while event := self.advance(lambda _: True):
            yield event

    def run(self, until: int | None = None) -> Self:
        """Run to the start of the period `until`, or to the end."""
        # A run makes next to no cycles, so looking for them as often as Python does is waste.
        young, *older = gc.get_threshold()
        gc.set_threshold(young and max(young, 100_000), *older)
        try:
            self.advance(until=until)
        finally:
            gc.set_threshold(young, *older)
        return self

    def advance(
        self, stop_at: Callable[[Event], bool] | None = None, until: int | None = None
    ) -> Event | None:
        """Run to the first event that `stop_at` picks, or else as `run` does."""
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
        if isinstance(self.broker.paused_at, Event):
            raise InputError("a simulation can be copied only between two periods")
        return Snapshot(self.economy)

    def fork(self) -> "Simulation":
        """An independent copy with the same past and the same luck to come."""
        copy = Simulation(self.snapshot().restore(), self.periods)
        copy.rows = self.rows[:]
        return copy
