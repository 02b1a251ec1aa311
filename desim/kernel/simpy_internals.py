"""desim's extensions of SimPy: its environment, its processes, and new things to wait for.

Every use of SimPy's private parts is in this file, but for one line in the broker's innermost
loop. `pyproject.toml` pins SimPy to the minor version that they were tested with.

SimPy's own queue holds only what happens in the present round. A timeout that is due later waits
in `Environment.alarms` until the broker rings it, so that none can come between two deliveries.
"""

from __future__ import annotations

import traceback
from bdb import BdbQuit
from collections.abc import Callable
from heapq import heappop, heappush
from math import isnan, ulp
from types import FrameType
from typing import TYPE_CHECKING, Any, NoReturn

import simpy
from simpy.events import NORMAL, Condition, EventPriority, Interruption

from desim.kernel.errors import SimulationError

if TYPE_CHECKING:
    from desim.kernel.agent import Agent

Resume = Callable[[Any], None]
"""A callback by which SimPy continues a waiting process, or checks a condition such as `a | b`."""

_AFTER_ALL_OTHERS = EventPriority(NORMAL + 1)

_ROUNDING_ULPS = 64
"""Two times that differ by so many units in the last place differ only through rounding."""


class Waitable:
    """Something of desim's that a process can yield, or combine with `|` and `&`, like an event.

    SimPy parks a waiting process in its `callbacks`. The broker hands those on to the one SimPy
    event of a round, so a round costs one trip through SimPy's queue however many agents act.
    """

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def env(self) -> simpy.Environment: ...

    def result(self) -> bool:
        """What the `yield` gives, and what a condition's result holds for it."""
        raise NotImplementedError

    def withdraw(self, resume: Resume) -> bool:
        """Stop a process or a condition from waiting for it. False if it was not waiting."""
        raise NotImplementedError

    def note_result_taken(self) -> None:
        """Called when SimPy finds that the wait is over already, and so does not wait."""

    def __or__(self, other: Any) -> Condition:
        return Condition(self.env, Condition.any_events, [self, other])  # type: ignore[list-item]

    def __and__(self, other: Any) -> Condition:
        return Condition(self.env, Condition.all_events, [self, other])  # type: ignore[list-item]

    @property
    def _value(self) -> bool:
        return self.result()

    @property
    def _ok(self) -> bool:
        self.note_result_taken()
        return True


class Cue(Waitable):
    """A moment that comes again and again, such as a phase. `yield cue` waits for the next time."""

    env: simpy.Environment

    def __init__(self) -> None:
        self.callbacks: list[Resume] = []

    def release(self) -> list[Resume]:
        """The cue has come: hand over all who were waiting for it."""
        waiting = self.callbacks
        self.callbacks = []
        return waiting

    def result(self) -> bool:
        return True

    def withdraw(self, resume: Resume) -> bool:
        if resume not in self.callbacks:
            return False
        self.callbacks.remove(resume)
        return True

    def watch(self) -> Callable[[], bool]:
        """A function that says whether the cue has come since this call."""
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        """Nobody waits for a copy, since processes start afresh from a snapshot."""
        return {**vars(self), "callbacks": []}


class Environment(simpy.Environment):
    """The SimPy environment of one run. Agents see it as `self.env`."""

    def __init__(self, now: float = 0.0) -> None:
        super().__init__(now)
        self.due_now = self._queue
        """SimPy's queue, which is empty once the present round is over."""
        self.alarms: list[tuple[float, float, int, simpy.Event]] = []
        """The timeouts that are due later: a heap, by time and then by the rank of who set each."""
        self.helpers: dict[AgentProcess, None] = {}
        """The helper processes that agents have started and that still run, as an ordered set."""
        self.failed_helper: AgentProcess | None = None
        """The last helper process that raised an exception."""
        self.agent_being_set_up: Agent | None = None
        self.cancel_wake_up: Callable[[Resume], None] = lambda resume: None
        """Takes a process off the broker's list of those who act in the next round."""

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the same time, and no processes."""
        return Environment, (self.now,)

    # What agents use

    def until(self, time: float) -> simpy.Event:
        """A timeout that ends at exactly `time`, or at once if that time is past."""
        event = self._successful_event()
        self._set_alarm(time, event)
        return event

    def process(self, generator: Any) -> simpy.Process:
        """Start a helper process, which belongs to the agent that starts it."""
        agent = self.agent_being_set_up or getattr(self.active_process, "agent", None)
        if agent is None:
            return simpy.Process(self, generator)
        helper = AgentProcess(self, agent, generator)
        helper.callbacks.append(self._helper_ended)
        self.helpers[helper] = None
        return helper

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        """Put an event in SimPy's queue if it is due now, and among the alarms otherwise."""
        if delay:
            self._set_alarm(self._now + float(delay), event)
            return
        if type(event) is not simpy.Timeout:  # nearly all are, and those need no closer look
            if isinstance(event, Condition):
                event.callbacks.insert(0, _replace_cues)
            elif isinstance(event, AgentProcess):
                event.raise_if_debugger_quit()
        heappush(self._queue, (self._now, priority, next(self._eid), event))

    def peek(self) -> float:
        """The time of the next event or timeout."""
        if self.alarms and not self._queue:
            return self.alarms[0][0]
        return super().peek()

    def run(self, until: Any = None) -> NoReturn:
        raise RuntimeError("desim runs this environment. To wait, yield self.env.timeout(...)")

    # What the broker uses

    def move_to(self, time: float) -> None:
        """Set the time, which SimPy's queue cannot do as it holds only the present."""
        self._now = time

    def ring_due_alarms(self) -> None:
        """Let all timeouts that are due end in the present round."""
        while self.alarms and self.alarms[0][0] <= self._now:
            self.schedule(heappop(self.alarms)[-1])

    def next_alarm_up_to(self, time: float) -> float | None:
        """When the next timeout ends, unless that is after `time`.

        Timeouts that miss `time` only through rounding are first moved to exactly that time.
        """
        rounding = _ROUNDING_ULPS * ulp(time)
        if not self.alarms or self.alarms[0][0] > time + rounding:
            return None
        if self.alarms[0][0] >= time - rounding:
            close = []
            while self.alarms and self.alarms[0][0] <= time + rounding:
                close.append(heappop(self.alarms))
            for _, rank, number, event in close:
                heappush(self.alarms, (time, rank, number, event))
        return self.alarms[0][0]

    def end_of_moment(self) -> simpy.Event:
        """An event that comes after all others of the present moment, and all that they set off."""
        event = self._successful_event()
        self.schedule(event, _AFTER_ALL_OTHERS)
        return event

    settled = end_of_moment  # its former name

    def _successful_event(self) -> simpy.Event:
        """An event that has its result, as a timeout does, and is yet to be scheduled."""
        event = simpy.Event(self)
        event._ok = True
        event._value = None
        return event

    def _set_alarm(self, time: float, event: simpy.Event) -> None:
        if isnan(time):
            raise ValueError("cannot wait for a time that is nan")
        rank = getattr(self._active_proc, "rank", 0.0)
        heappush(self.alarms, (time, rank, next(self._eid), event))

    def _helper_ended(self, helper: Any) -> None:
        del self.helpers[helper]
        if not helper.ok:
            self.failed_helper = helper


class AgentProcess(simpy.Process):
    """The process that runs an agent's `live()`, or a helper process of that agent."""

    env: Environment

    def __init__(self, env: Environment, agent: Agent, generator: Any) -> None:
        super().__init__(env, generator)
        self.agent = agent
        self.rank = agent._economy.rank_of(agent)
        """Within a round, processes act in the order of their ranks."""
        self.place = 0.0
        """Where the process stands in the queue for a turn."""

    def interrupt(self, cause: Any = None) -> None:
        """Interrupt the process as SimPy does, also while it waits for a phase, mail or a turn."""
        Interruption(self, cause).callbacks.insert(0, self._stop_waiting)

    def raise_if_debugger_quit(self) -> None:
        """End the run at once if the process has ended by `quit` in pdb.

        SimPy would first resume the others of the round, who would each stop in pdb again.
        """
        if isinstance(self._value, BdbQuit):
            message = f"the run ends, since you quit Python's debugger in {self.agent.name}"
            raise SimulationError(message) from self._value

    def _stop_waiting(self, interruption: simpy.Event) -> None:
        """Take the process off desim's waiting lists, and leave SimPy an event to take it off."""
        target: object = self._target
        if isinstance(target, Waitable):
            target.withdraw(self._resume)
            self.env.cancel_wake_up(self._resume)
            self._target = simpy.Event(self.env)
            self._target.callbacks.append(self._resume)


# Conditions, such as `phase | timeout`


class _CueOccurrence(simpy.Event):
    """Stands in a condition for one coming of a cue. It equals the cue, so `cue in result` works.

    A condition's result lists only events that are over, and a cue itself never is.
    """

    def __init__(self, cue: Cue, has_come: Callable[[], bool]) -> None:
        self.env = cue.env
        self.cue = cue
        self._has_come = has_come
        self._ok = True
        self._value = cue.result()

    @property
    def callbacks(self) -> Any:  # type: ignore[override]
        return None if self._has_come() else []

    def __eq__(self, other: object) -> bool:
        return other is self or other is self.cue

    def __hash__(self) -> int:
        return hash(self.cue)


def _replace_cues(condition: Any) -> None:
    """Put an occurrence in the place of each cue in a condition that has just been met.

    A cue that is yet to come is watched, since this condition may be part of a larger one.
    """
    for place, part in enumerate(condition._events):
        if isinstance(part, Condition):
            _replace_cues(part)
        elif isinstance(part, Cue):
            is_still_awaited = part.withdraw(condition._check)
            parts = list(condition._events)
            parts[place] = _CueOccurrence(part, part.watch() if is_still_awaited else lambda: True)
            condition._events = tuple(parts)


def process_behind(resume: Resume) -> AgentProcess | None:
    """The agent's process that a callback wakes, directly or through conditions."""
    waiter = _owner(resume)
    while isinstance(waiter, Condition):
        owners = [_owner(callback) for callback in waiter.callbacks or ()]
        others = [owner for owner in owners if owner is not None and owner is not waiter]
        waiter = others[0] if others else None
    return waiter if isinstance(waiter, AgentProcess) else None


def _owner(resume: Resume) -> object:
    """The process or the condition whose method a callback is."""
    return getattr(resume, "__self__", None)


# Looking into a process, to explain an error


def invalid_yield_behind(error: Exception) -> tuple[simpy.Process, object] | None:
    """The process and the value, if the error is that it yielded what cannot be waited for.

    SimPy's own error names neither, but its frame has both.
    """
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_code is simpy.Process._resume.__code__:
            process = frame.f_locals["self"]
            value = frame.f_locals.get("event")
            if process.is_alive and not hasattr(value, "callbacks"):
                return process, value
    return None


def waiting_frames(process: simpy.Process) -> list[FrameType]:
    """The frames of a process's generator and of each `yield from` in it, outermost first."""
    frames = []
    generator: Any = process._generator
    while getattr(generator, "gi_frame", None):
        frames.append(generator.gi_frame)
        generator = generator.gi_yieldfrom
    return frames
