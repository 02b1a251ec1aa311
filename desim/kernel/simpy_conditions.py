"""Cues inside SimPy's conditions, as in `phase | timeout`.

A condition waits on a cue as a process does. But its value lists only events that are over, and
a cue never is. So when a cue comes, an event that is over takes its place in the condition.
"""

from typing import Any

import simpy
from simpy.events import Condition

from desim.kernel.clock import Cue, Resume
from desim.kernel.environment import AgentProcess


class _Came(simpy.Event):
    """Equal to its cue, so that `cue in result` is true."""

    def __init__(self, cue: Cue, value: bool) -> None:
        self.env, self.cue, self.callbacks = cue.env, cue, None  # type: ignore[assignment]
        self._ok, self._value = True, value
        cue._value = value

    def __eq__(self, other: object) -> bool:
        return other is self or other is self.cue

    def __hash__(self) -> int:
        return hash(self.cue)


def waiter(resume: Resume) -> object:
    """The process or the condition that a callback belongs to."""
    return getattr(resume, "__self__", None)


def process_behind(resume: Resume) -> AgentProcess | None:
    """Who waits, directly or through conditions."""
    found = waiter(resume)
    while isinstance(found, Condition):
        found = next((x for x in map(waiter, found.callbacks or ()) if x is not found), None)
    return found if isinstance(found, AgentProcess) else None


def rank(resume: Resume) -> float:
    process = process_behind(resume)
    return process.rank if process else float("inf")


def note_cues(resume: Resume, value: bool, turn: Cue, *, is_turn: bool = False) -> None:
    """Tell a condition which of its cues have let it go. A `turn` does so long before it comes."""
    if isinstance(condition := waiter(resume), Condition):
        parts: tuple[Any, ...] = condition._events
        condition._events = tuple(
            _Came(x, value)
            if isinstance(x, Cue) and (x is turn) == is_turn and resume not in x.callbacks
            else x
            for x in parts
        )
