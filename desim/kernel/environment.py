"""The run's SimPy environment, and the processes in it.

SimPy's own queue holds only what happens in the present round. What is due later waits in
`alarms` until the broker rings it, so that no timeout can come between two deliveries.
"""

from __future__ import annotations

from collections.abc import Callable
from heapq import heappop, heappush
from math import isnan
from typing import TYPE_CHECKING, Any, NoReturn

import simpy
from simpy.events import NORMAL, EventPriority, Interruption

from desim.kernel.clock import Cue, Resume

if TYPE_CHECKING:
    from desim.kernel.agent import Agent

ROLES = ("scenario", "market", "central-bank", "bank", "firm")
"""Within a round agents act in this order of roles, and then by seat."""

_LAST = EventPriority(NORMAL + 1)


class Environment(simpy.Environment):
    def __init__(self, now: float = 0.0) -> None:
        super().__init__(now)
        self.alarms: list[tuple[float, float, int, simpy.Event]] = []
        """A heap, by time and then by the rank of whoever set each."""
        self.helpers: dict[AgentProcess, None] = {}
        """The processes that agents have started, for as long as they run."""
        self.failed: AgentProcess | None = None
        """The last of those that raised."""
        self.setting_up: Agent | None = None
        self.unwake: Callable[[Resume], None] = lambda _: None
        """Takes a process off the broker's lists of those who are about to act."""

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the same time, and no processes."""
        return Environment, (self.now,)

    # What agents use

    def until(self, time: float) -> simpy.Event:
        """A timeout that ends at exactly `time`, from whenever it is set. At once, if past."""
        event = simpy.Event(self)
        event._ok, event._value = True, None
        self._set_alarm(time, event)
        return event

    def process(self, generator: Any) -> simpy.Process:
        """A helper process, which belongs to the agent that starts it."""
        agent = self.setting_up or getattr(self._active_proc, "agent", None)
        if agent is None:
            return simpy.Process(self, generator)
        self.helpers[helper := AgentProcess(self, agent, generator)] = None
        helper.callbacks.append(self._helper_ended)
        return helper

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        if not delay:
            heappush(self._queue, (self._now, priority, next(self._eid), event))
        else:
            self._set_alarm(self._now + float(delay), event)

    def peek(self) -> float:
        return self.alarms[0][0] if self.alarms and not self._queue else super().peek()

    def run(self, until: Any = None) -> NoReturn:
        raise RuntimeError("desim runs this environment. To wait, yield self.env.timeout(...)")

    # What the broker uses

    def ring(self) -> None:
        """Let all alarms that are due go off in the present round."""
        while self.alarms and self.alarms[0][0] <= self._now:
            self.schedule(heappop(self.alarms)[-1])

    def settled(self) -> simpy.Event:
        """Comes once all else of the present moment has happened, with all that it sets off."""
        event = simpy.Event(self)
        event._ok, event._value = True, None
        self.schedule(event, _LAST)
        return event

    def _set_alarm(self, time: float, event: simpy.Event) -> None:
        if isnan(time):
            raise ValueError("cannot wait for a time that is nan")
        rank = getattr(self._active_proc, "rank", 0.0)
        heappush(self.alarms, (time, rank, next(self._eid), event))

    def _helper_ended(self, helper: Any) -> None:
        del self.helpers[helper]
        if not helper.ok:
            self.failed = helper


class AgentProcess(simpy.Process):
    """An agent's life, or a helper of it."""

    env: Environment

    def __init__(self, env: Environment, agent: Agent, generator: Any) -> None:
        super().__init__(env, generator)
        self.agent = agent
        self.rank = ROLES.index(agent.role) * 2.0**40 + agent.seat
        self.place = 0.0
        """Where it stands in the queue for a turn."""

    def interrupt(self, cause: Any = None) -> None:
        Interruption(self, cause).callbacks.insert(0, self._back_to_its_cue)

    def _back_to_its_cue(self, _: Any) -> None:
        """SimPy takes it off what it waits for, but the broker may have done that already."""
        cue: object = self.target
        if isinstance(cue, Cue) and self._resume not in cue.callbacks:
            self.env.unwake(self._resume)
            cue.callbacks.append(self._resume)
