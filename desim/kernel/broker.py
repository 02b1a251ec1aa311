"""The broker's process: it opens each phase, and delivers mail in rounds until none is left."""

from collections.abc import Callable, Generator
from heapq import heappop, heappush
from operator import attrgetter
from typing import Any

import simpy
from simpy import Timeout

from desim.kernel.agent import ROLES, Agent
from desim.kernel.clock import Phase, Resume
from desim.kernel.economy import Economy
from desim.kernel.errors import InputError, SimulationError, with_place
from desim.kernel.events import Event
from desim.kernel.postbag import Period

Process = Generator[simpy.Event, Any, None]

MOST_ROUNDS = 1_000_000
"""So many rounds without a new phase or turn mean that some mail goes round for ever."""

_BY_RANK = attrgetter("__self__.rank")


class AgentProcess(simpy.Process):
    def __init__(self, env: simpy.Environment, agent: Agent) -> None:
        super().__init__(env, agent.live())  # type: ignore[arg-type]
        self.agent = agent
        self.rank = ROLES.index(agent.role) * 2.0**40 + agent.seat


class Broker:
    """Runs an economy, and pauses after each period and after any event that `stop_at` picks.

    `stop_at` sees an event just before it is booked, so that the others can be booked in bulk.
    """

    def __init__(self, economy: Economy) -> None:
        self.economy = economy
        self.env = simpy.Environment(economy.clock.now)
        self.processes: dict[str, AgentProcess] = {}
        self.stop_at: Callable[[Event], bool] | None = None
        self.paused_at: Event | Period | None = None
        self._turns: list[tuple[float, float, Resume]] = []
        self._alone = Timeout(self.env, 0, True)
        economy.newcomers[:] = economy.agents.values()
        self.process = self.env.process(self._live())
        self.process.callbacks.append(self._ended)

    def advance(self) -> Event | Period:
        """Run to the next pause."""
        self.paused_at = None
        step = self.env.step
        with self.economy.acting():
            while self.paused_at is None:
                step()
        return self.paused_at

    def _live(self) -> Process:
        economy = self.economy
        while True:
            yield from self._deliver()  # the entries of those who are there at the outset
            for phase in economy.clock.phases:
                yield from self._hold(phase)
            yield self.env.timeout(0)  # if an agent has just raised, SimPy reports it now
            finished = economy.end_period()
            yield self.env.timeout(max(economy.clock.now - self.env.now, 0))
            yield self._pause(finished)

    def _hold(self, phase: Phase) -> Process:
        clock, post, env = self.economy.clock, self.economy.post, self.env
        clock.phase = phase
        post.woken += phase.release()
        post.give_up_waiting(phase)
        newcomers, opening, rounds = self.economy.newcomers, True, 0
        for now in clock.round_times(phase):
            if clock.next_round.callbacks:
                post.woken += clock.next_round.release()
            acting = post.woken
            if len(acting) > 1:
                acting.sort(key=_BY_RANK)
            elif not acting:
                if not self._call_next_turn():
                    return
                rounds = 0
            if (rounds := rounds + 1) > MOST_ROUNDS:
                raise SimulationError(
                    f"the phase {phase.name} of period {clock.period} does not end: "
                    f"{_process(acting[0]).agent.name} is still acting after {MOST_ROUNDS:,} rounds"
                )
            post.woken, clock.now = [], now
            if len(acting) == 1 and not opening and not self.stop_at:
                acting[0](self._alone)  # nothing else is due, so SimPy's queue has nothing to order
            else:  # All act on one SimPy event. The broker waits on it too, and so comes last.
                this_round = Timeout(env, max(now - env.now, 0), not opening)
                this_round.callbacks, opening = acting, False
                yield this_round
            if self.stop_at or newcomers:
                yield from self._deliver()
            elif post.outbox:
                post.deliver(now)

    def _deliver(self) -> Process:
        economy, post = self.economy, self.economy.post
        if self.stop_at:
            post.split_legs()
        while post.outbox:
            now = economy.clock.now
            chosen = post.first(self.stop_at, now) if self.stop_at else None
            post.deliver(now, chosen)
            if chosen:
                yield self._pause(chosen)
        if economy.newcomers:
            for agent in economy.newcomers:
                process = self.processes[agent.name] = AgentProcess(self.env, agent)
                process.callbacks.append(self._ended)
            economy.newcomers.clear()
            yield self.env.timeout(0)  # each runs up to the first thing that it waits for

    def _call_next_turn(self) -> bool:
        """Wake whoever is served next, where agents go one at a time. False if nobody waits."""
        waiting = self.economy.clock.turn.callbacks
        while waiting:
            process = _process(resume := waiting.pop())
            heappush(self._turns, (process.agent._place, process.rank, resume))
        if self._turns:
            self.economy.post.woken.append(heappop(self._turns)[-1])
            return True
        return False

    def _pause(self, at: Event | Period) -> simpy.Event:
        self.paused_at = at
        return self.env.timeout(0)

    def _ended(self, process: Any) -> None:
        if process.ok:
            del self.processes[process.agent.name]
            return
        error = process.value
        if not isinstance(error, Exception) or isinstance(error, InputError | SimulationError):
            raise error
        who = "the broker" if process is self.process else process.agent.name
        period = self.economy.clock.period
        if isinstance(error, OverflowError):
            raise SimulationError(
                f"the amounts of {who} outgrew all numbers in period {period}"
            ) from error
        raise SimulationError(f"{who} raised in period {period}: {with_place(error)}") from error


def _process(resume: Any) -> AgentProcess:
    return resume.__self__  # type: ignore[no-any-return]
