"""Simulated time, and the moments in it that a process can wait for."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from itertools import chain, repeat
from operator import truediv
from typing import Any, TypeVar

import simpy
from simpy.events import Condition

STEPS_PER_PERIOD = 1_000_000
"""Each round of mail takes one such step."""

Resume = Callable[[Any], None]
"""How SimPy goes on with a waiting process: a method of that process."""


class Cue:
    """Something to wait for, again and again: `yield cue`.

    SimPy parks a waiting process in `callbacks`. The broker hands these on to the one SimPy event
    of the round in which the cue comes, so a round costs one trip through SimPy's queue, however
    many agents act in it.
    """

    env: simpy.Environment
    _value = False

    def __init__(self) -> None:
        self.callbacks: list[Resume] = []

    def release(self) -> list[Resume]:
        waiting, self.callbacks = self.callbacks, []
        return waiting

    def __or__(self, other: Any) -> Condition:
        return Condition(self.env, Condition.any_events, [self, other])  # type: ignore[list-item]

    def __and__(self, other: Any) -> Condition:
        return Condition(self.env, Condition.all_events, [self, other])  # type: ignore[list-item]

    def __getstate__(self) -> dict[str, Any]:
        """A copy has nobody waiting: processes start afresh from a snapshot."""
        return {**vars(self), "callbacks": []}


_Result = TypeVar("_Result")
Waiting = Generator[Cue | simpy.Event, Any, _Result]
"""The type of an agent's generator, and of any step of it that waits."""


class Phase(Cue):
    """A part of every period. It opens at the fraction `start`, and lasts while mail flows."""

    def __init__(self, start: float) -> None:
        super().__init__()
        self.start = start
        self.name = ""
        self.listeners: list[Any] = []
        """The mailboxes of those who have waited for mail until this phase."""
        self.following = self
        """The next phase, which after the last is the next period's first."""


def phase(start: float) -> Any:
    """Declare a phase in a model's clock."""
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
        for name, each in vars(self).items():
            each.name = name
        self.phases: list[Phase] = sorted(vars(self).values(), key=lambda each: each.start)
        for each, following in zip(self.phases, [*self.phases[1:], self.phases[0]], strict=True):
            each.following = following
        self.period = 0
        self.now = 0.0
        self.phase = self.start
        self.next_round = Cue()
        """Comes when all that has been sent so far is delivered and booked."""
        self.turn = Cue()
        """Comes to one agent at a time, whenever no mail is left. See `Agent.turn`."""

    def attach(self, env: simpy.Environment) -> None:
        for cue in (*self.phases, self.next_round, self.turn):
            cue.env = env

    def first_round(self, phase: Phase) -> float:
        return next(self.round_times(phase))

    def round_times(self, phase: Phase) -> Iterator[float]:
        """The times of a phase's rounds. They stop just short of the next phase, if need be."""
        first = round((self.period + phase.start) * STEPS_PER_PERIOD) + 1
        last = round((self.period + (phase.following.start or 1)) * STEPS_PER_PERIOD) - 1
        return map(truediv, chain(range(first, last), repeat(last)), repeat(STEPS_PER_PERIOD))


def times_from(now: float, limit: float) -> Iterator[float]:
    """The times of the rounds that a timeout opens. They stop short of `limit`, if need be."""
    step = 1 / STEPS_PER_PERIOD
    last = max(now, limit - step)
    while True:
        yield now
        now = min(now + step, last)
