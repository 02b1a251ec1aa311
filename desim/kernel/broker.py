"""The broker's process: it opens each phase, and delivers mail in rounds until none is left."""

from collections.abc import Callable, Generator
from operator import attrgetter
from typing import Any

import simpy

from desim.kernel.agent import ROLES, Agent
from desim.kernel.clock import Phase
from desim.kernel.economy import Economy, Period
from desim.kernel.errors import InputError, SimulationError, with_place
from desim.kernel.events import Event

Resume = Callable[[Any], None]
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
        self._woken: list[Resume] = []
        self._turns: list[Resume] = []
        economy.newcomers[:] = economy.agents.values()
        self.process = self.env.process(self._live())
        self.process.callbacks.append(self._ended)

    def advance(self) -> Event | Period:
        """Run to the next pause."""
        self.paused_at = None
        step = self.env.step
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
            yield self._pause(economy.end_period())

    def _hold(self, phase: Phase) -> Process:
        clock, post, env = self.economy.clock, self.economy.post, self.env
        clock.phase = phase
        acting = _released([phase, *post.give_up_waiting(phase)])
        opening, rounds = True, 0
        for now in clock.round_times(phase):
            if not acting:
                return
            clock.now = now
            acting.sort(key=_BY_RANK)
            # All act on one SimPy event. The broker waits on it too, and so comes last.
            this_round = env.timeout(now - env.now if now > env.now else 0, not opening)
            this_round.callbacks += acting
            yield this_round
            yield from self._deliver()
            acting, self._woken = self._woken + clock.next_round.release(), []
            opening, rounds = False, rounds + 1
            if not acting:
                acting, rounds = self._next_turn(), 0
            if rounds > MOST_ROUNDS:
                raise SimulationError(
                    f"the phase {phase.name} of period {clock.period} does not end: "
                    f"{_agent(acting[0]).name} is still acting after {MOST_ROUNDS:,} rounds"
                )

    def _deliver(self) -> Process:
        economy, post = self.economy, self.economy.post
        while post.outbox:
            now = economy.clock.now
            chosen = post.first(self.stop_at, now) if self.stop_at else None
            count = chosen.id - post.delivered + 1 if chosen else len(post.outbox)
            self._woken += _released(post.deliver(count, now))
            if chosen:
                yield self._pause(chosen)
        if economy.newcomers:
            for agent in economy.newcomers:
                process = self.processes[agent.name] = AgentProcess(self.env, agent)
                process.callbacks.append(self._ended)
            economy.newcomers.clear()
            yield self.env.timeout(0)  # each runs up to the first thing that it waits for

    def _next_turn(self) -> list[Resume]:
        """Who is served next, where agents go one at a time."""
        clock = self.economy.clock
        if clock.turn.callbacks:
            purpose = f"turn in {clock.phase.name}"
            queue = sorted(clock.turn.release(), key=lambda each: _agent(each).draw(purpose))
            self._turns[:0] = reversed(queue)
        return [self._turns.pop()] if self._turns else []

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
        raise SimulationError(f"{who} raised in period {period}: {with_place(error)}") from error


def _released(cues: list[Any]) -> list[Resume]:
    waiting: list[Resume] = []
    for cue in cues:
        waiting += cue.release()
    return waiting


def _agent(resume: Any) -> Agent:
    """The agent behind one of SimPy's callbacks, which are methods of its process."""
    return resume.__self__.agent  # type: ignore[no-any-return]
