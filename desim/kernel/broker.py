"""The broker's process: it opens each phase and rings each timeout, and delivers mail in rounds."""

from collections.abc import Callable, Generator, Iterator
from heapq import heapify, heappop, heappush
from itertools import count
from math import inf
from operator import attrgetter
from typing import Any, NoReturn

import simpy
from simpy import Timeout

from desim.kernel import process_errors, simpy_conditions
from desim.kernel.clock import Phase, Resume, times_from
from desim.kernel.economy import Economy
from desim.kernel.environment import AgentProcess
from desim.kernel.errors import InputError, SimulationError
from desim.kernel.events import Event
from desim.kernel.period_events import Period

Process = Generator[simpy.Event, Any, None]

MOST_ROUNDS = 1_000_000
"""So many rounds without a new phase or turn mean that some mail goes round for ever."""

_BY_RANK = attrgetter("__self__.rank")


class Broker:
    """Runs an economy, and pauses after each period and after any event that `stop_at` picks.

    `stop_at` sees an event just before it is booked, so that the others can be booked in bulk.
    """

    def __init__(self, economy: Economy) -> None:
        self.economy = economy
        self.env = economy.env
        self.env.unwake = self._unwake
        self.processes: dict[str, AgentProcess] = {}
        self.stop_at: Callable[[Event], bool] | None = None
        self.paused_at: Event | Period | None = None
        self._turns: list[tuple[float, float, int, Resume]] = []
        self._tickets = count()
        self._has_own_classes = bool(economy.model.own_classes)
        self._alone = Timeout(self.env, 0, True)
        economy.newcomers[:] = economy.agents.values()
        self.process = simpy.Process(self.env, self._live())
        self.process.callbacks.append(self._ended)

    def advance(self) -> Event | Period:
        """Run to the next pause."""
        self.paused_at = None
        step = self.env.step
        try:
            with self.economy.acting():
                while self.paused_at is None:
                    step()
        except (InputError, SimulationError):
            raise
        except Exception as error:  # from a helper that nobody waits for, or from SimPy itself
            helper = self.env.failed
            if helper and (cause := error.__cause__) and helper.value is cause:
                self._report(error, helper.agent.name)
            self._report(error, "the broker")
        return self.paused_at

    def _live(self) -> Process:
        economy, clock, alarms = self.economy, self.economy.clock, self.env.alarms
        while True:
            economy.note_course()
            yield self.env.settled()
            yield from self._deliver()  # the entries of those who are there at the outset
            for phase in clock.phases:
                if alarms:
                    yield from self._pass_time(clock.first_round(phase))
                yield from self._hold(phase)
            yield from self._pass_time(clock.period + 1)
            self._look_for_the_stuck()
            yield self._pause(economy.end_period())

    def _hold(self, phase: Phase) -> Process:
        clock, post = self.economy.clock, self.economy.post
        clock.phase = phase
        post.woken += phase.release()
        post.give_up_waiting(phase)
        return self._rounds(clock.round_times(phase), opening=True)

    def _pass_time(self, limit: float) -> Process:
        """Each timeout that falls due before `limit` opens a round."""
        alarms, clock = self.env.alarms, self.economy.clock
        while alarms and alarms[0][0] < limit:
            yield from self._rounds(times_from(max(alarms[0][0], clock.now), limit), ringing=True)

    def _rounds(
        self, times: Iterator[float], opening: bool = False, ringing: bool = False
    ) -> Process:
        """Round after round, until nobody is due. The first is a phase's, or a timeout's."""
        clock, post, env = self.economy.clock, self.economy.post, self.env
        newcomers, alarms, queue, rounds = self.economy.newcomers, env.alarms, env._queue, 0
        for now in times:
            if clock.next_round.callbacks:
                post.woken += clock.next_round.release()
            acting = post.woken
            if not (acting or ringing or post.outbox):
                if not self._call_next_turn():
                    return
                rounds = 0
            try:
                acting.sort(key=_BY_RANK)
            except AttributeError:  # some wait through a condition
                acting.sort(key=simpy_conditions.rank)
                for resume in acting:
                    simpy_conditions.note_cues(resume, not opening, clock.turn)
            if (rounds := rounds + 1) > MOST_ROUNDS:
                raise self._endless(acting)
            post.woken, ringing = [], False
            clock.now = env._now = now
            if len(acting) == 1 and not opening and not self.stop_at:
                acting[0](self._alone)  # nothing else is due, so SimPy's queue has nothing to order
            elif acting:  # All act on one SimPy event. The broker waits on it too, and comes last.
                this_round = Timeout(env, 0, not opening)
                this_round.callbacks = acting
                yield this_round
            opening = False
            if alarms and alarms[0][0] <= now:
                env.ring()
            if queue:
                yield env.settled()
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
        while economy.newcomers:
            for agent in economy.newcomers:
                life = process_errors.life_of(agent)
                process = self.processes[agent.name] = AgentProcess(self.env, agent, life)
                process.callbacks.append(self._ended)
            economy.newcomers.clear()
            yield self.env.settled()  # each runs up to the first thing that it waits for

    def _call_next_turn(self) -> bool:
        """Wake whoever is served next, where agents go one at a time. False if nobody waits."""
        turn = self.economy.clock.turn
        while turn.callbacks:
            resume: Any = turn.callbacks.pop()
            process = resume.__self__
            if type(process) is not AgentProcess:
                process = simpy_conditions.process_behind(resume)
            place, rank = (process.place, process.rank) if process else (inf, inf)
            heappush(self._turns, (place, rank, next(self._tickets), resume))
        if not self._turns:
            return False
        resume = heappop(self._turns)[-1]
        if type(resume.__self__) is not AgentProcess:
            simpy_conditions.note_cues(resume, True, turn, is_turn=True)
        self.economy.post.woken.append(resume)
        return True

    def _unwake(self, resume: Resume) -> None:
        post = self.economy.post
        post.woken[:] = [each for each in post.woken if each != resume]
        self._turns[:] = [each for each in self._turns if each[-1] != resume]
        heapify(self._turns)

    def _pause(self, at: Event | Period) -> simpy.Event:
        self.paused_at = at
        return self.env.timeout(0)

    def _ended(self, process: Any) -> None:
        if process.ok:
            del self.processes[process.agent.name]
        else:
            who = "the broker" if process is self.process else process.agent.name
            self._report(process.value, who)

    def _report(self, error: BaseException, who: str) -> NoReturn:
        if not isinstance(error, Exception) or isinstance(error, InputError | SimulationError):
            raise error
        self._look_for_the_stuck()  # which may well be why another has raised
        raise process_errors.explained(error, who, self.economy.clock.period) from error

    def _look_for_the_stuck(self) -> None:
        if self._has_own_classes:
            process_errors.check_waits([*self.processes.values(), *self.env.helpers])

    def _endless(self, acting: list[Resume]) -> SimulationError:
        clock, process = (
            self.economy.clock,
            simpy_conditions.process_behind(acting[0]) if acting else None,
        )
        return SimulationError(
            f"the phase {clock.phase.name} of period {clock.period} does not end: "
            f"{process.agent.name if process else 'someone'} is still acting "
            f"after {MOST_ROUNDS:,} rounds"
        )
