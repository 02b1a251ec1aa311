"""Simulated time, and the moments in it that a process can wait for: phases, rounds and turns."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from heapq import heapify, heappop, heappush
from itertools import chain, repeat
from math import inf
from operator import truediv
from typing import Any, TypeVar

import simpy

from desim.kernel.simpy_internals import AgentProcess, Cue, Resume, Waitable, process_behind

STEPS_PER_PERIOD = 1_000_000
"""Each round of mail takes one such step."""

_Result = TypeVar("_Result")
Waiting = Generator[Waitable | simpy.Event, Any, _Result]
"""The type of an agent's `live()`, and of any method that it calls with `yield from`."""


class Phase(Cue):
    """A part of every period. It opens at the fraction `start`, and lasts while mail flows."""

    def __init__(self, start: float) -> None:
        super().__init__()
        self.start = start
        self.name = ""
        self.following = self
        """The next phase, which after the last is the next period's first."""
        self.mail_waits: list[Any] = []
        """The waits for mail that give up when this phase opens."""
        self._times_opened = 0

    def release(self) -> list[Resume]:
        self._times_opened += 1
        return super().release()

    def result(self) -> bool:
        return False

    def watch(self) -> Callable[[], bool]:
        times_opened = self._times_opened
        return lambda: self._times_opened > times_opened

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "mail_waits": []}


class NextRound(Cue):
    """Comes when all that has been sent so far is delivered and booked."""

    def watch(self) -> Callable[[], bool]:
        then = self.env.now
        return lambda: self.env.now > then


class Turn(Cue):
    """Comes to one process at a time, whenever no mail is left. See `Agent.turn`."""

    def __init__(self) -> None:
        super().__init__()
        self._queue: list[tuple[float, float, int, Resume]] = []
        """A heap of those who wait, by place, rank and ticket. Newcomers are in `callbacks`."""
        self._tickets_given = 0

    def serve_next(self) -> Resume | None:
        """Take whoever has the next turn out of the queue. None if nobody waits."""
        while self.callbacks:
            resume: Any = self.callbacks.pop()
            process = resume.__self__
            if type(process) is not AgentProcess:
                process = process_behind(resume)
            self._tickets_given += 1
            if process:
                heappush(self._queue, (process.place, process.rank, self._tickets_given, resume))
            else:
                heappush(self._queue, (inf, inf, self._tickets_given, resume))
        return heappop(self._queue)[-1] if self._queue else None

    def withdraw(self, resume: Resume) -> bool:
        others = [entry for entry in self._queue if entry[-1] != resume]
        if len(others) == len(self._queue):
            return super().withdraw(resume)
        heapify(others)
        self._queue = others
        return True

    def watch(self) -> Callable[[], bool]:
        """A turn never comes to one who has left the queue."""
        return lambda: False


def phase(start: float) -> Any:
    """Declare a phase in a model's clock, which opens at the fraction `start` of each period."""
    return field(default_factory=lambda: Phase(start))


@dataclass
class Clock:
    """The timetable of a period. A model adds its own phases, and may move these."""

    start: Phase = phase(0.0)
    """Parameters change."""
    policy: Phase = phase(0.1)
    """The central bank acts."""
    shocks: Phase = phase(0.5)
    """Interventions strike: once loans are made, and before anyone's solvency is tested."""
    entry: Phase = phase(0.9)
    """Failed agents leave, and entrants come."""

    def __post_init__(self) -> None:
        for name, declared in vars(self).items():
            declared.name = name
        self.phases: list[Phase] = sorted(vars(self).values(), key=lambda each: each.start)
        for place, each in enumerate(self.phases):
            each.following = self.phases[(place + 1) % len(self.phases)]
        self.period = 0
        self.now = 0.0
        self.phase = self.start
        self.next_round = NextRound()
        self.turn = Turn()

    def attach(self, env: simpy.Environment) -> None:
        """Tell each cue its SimPy environment, which it needs in order to be in a condition."""
        for cue in (*self.phases, self.next_round, self.turn):
            cue.env = env

    def first_round(self, phase: Phase) -> float:
        """The time at which a phase opens in the present period."""
        return next(self.round_times(phase))

    def round_times(self, phase: Phase) -> Iterator[float]:
        """The times of a phase's rounds. They stand still just short of the next phase."""
        end = phase.following.start or 1
        first_step = round((self.period + phase.start) * STEPS_PER_PERIOD) + 1
        last_step = round((self.period + end) * STEPS_PER_PERIOD) - 1
        steps = chain(range(first_step, last_step), repeat(last_step))
        return map(truediv, steps, repeat(STEPS_PER_PERIOD))  # quicker than a generator


def round_times_from(now: float, limit: float) -> Iterator[float]:
    """The times of the rounds that a timeout opens. They stand still just short of `limit`."""
    step = 1 / STEPS_PER_PERIOD
    last = max(now, limit - step)
    while now < last:
        yield now
        now += step
    yield from repeat(last)
