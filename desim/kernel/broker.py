"""The broker's process: it opens each phase, rings each timeout, and delivers mail in rounds."""

from collections.abc import Callable, Generator, Iterator
from math import inf
from operator import attrgetter
from typing import Any, NoReturn

import simpy
from simpy import Timeout

from desim.kernel import process_errors
from desim.kernel.added_agents import live_and_wind_up
from desim.kernel.clock import Phase, round_times_from
from desim.kernel.economy import Economy
from desim.kernel.errors import InputError, SimulationError
from desim.kernel.events import Event
from desim.kernel.period_events import Period
from desim.kernel.simpy_internals import AgentProcess, Resume, process_behind

BrokerStep = Generator[simpy.Event, Any, None]

MAX_ROUNDS = 1_000_000
"""So many rounds without a new phase or turn mean that some mail goes round for ever."""

_RANK_OF_PROCESS = attrgetter("__self__.rank")


class Broker:
    """Runs an economy, and pauses after each period and after any event that `stop_at` picks.

    `stop_at` sees an event just before it is booked, so that the others can be booked in bulk.
    """

    def __init__(self, economy: Economy) -> None:
        self.economy = economy
        self.env = economy.env
        self.env.cancel_wake_up = economy.post.cancel_wake_up
        self.processes: dict[str, AgentProcess] = {}
        self.stop_at: Callable[[Event], bool] | None = None
        self.paused_at: Event | Period | None = None
        self._has_user_classes = bool(economy.model.own_classes)
        self._lone_round = Timeout(self.env, 0, True)
        """The event with which the broker itself resumes a process that acts alone."""
        economy.newcomers[:] = economy.agents.values()
        self.process = simpy.Process(self.env, self._live())
        self.process.callbacks.append(self._process_ended)

    def advance(self) -> Event | Period:
        """Run to the next pause, and return the event or the finished period that caused it."""
        self.paused_at = None
        step = self.env.step
        try:
            with self.economy.acting():
                while self.paused_at is None:
                    step()
        except (InputError, SimulationError):
            raise
        except Exception as error:  # from a helper that nobody waits for, or from SimPy itself
            helper = self.env.failed_helper
            if helper and error.__cause__ is helper.value:
                self._raise_explained(error, helper.agent.name)
            self._raise_explained(error, "the broker")
        return self.paused_at

    def _live(self) -> BrokerStep:
        economy = self.economy
        while True:
            economy.record_seed_and_plan()
            yield self.env.end_of_moment()
            yield from self._deliver_and_start_newcomers()  # the first agents' entries
            for phase in economy.clock.phases:
                if self.env.alarms:
                    yield from self._ring_timeouts_up_to(economy.clock.first_round(phase))
                yield from self._hold_phase(phase)
            yield from self._ring_timeouts_before(economy.clock.period + 1)
            self._check_waits()
            yield self._pause(economy.end_period())

    def _hold_phase(self, phase: Phase) -> BrokerStep:
        """Open a phase, and hold its rounds."""
        clock = self.economy.clock
        post = self.economy.post
        clock.phase = phase
        post.woken += phase.release()
        post.end_waits_until(phase)
        return self._hold_rounds(clock.round_times(phase), phase_opens=True)

    def _ring_timeouts_up_to(self, opening: float) -> BrokerStep:
        """Hold the rounds of each timeout that ends before a phase opens, or just as it does."""
        while (due := self.env.next_alarm_up_to(opening)) is not None:
            yield from self._ring_timeout(due, opening)

    def _ring_timeouts_before(self, end_of_period: float) -> BrokerStep:
        """Hold the rounds of each timeout that ends in what is left of the period."""
        alarms = self.env.alarms
        while alarms and alarms[0][0] < end_of_period:
            yield from self._ring_timeout(alarms[0][0], end_of_period)

    def _ring_timeout(self, due: float, limit: float) -> BrokerStep:
        times = round_times_from(max(due, self.economy.clock.now), limit)
        return self._hold_rounds(times, timeout_ends=True)

    def _hold_rounds(
        self, times: Iterator[float], phase_opens: bool = False, timeout_ends: bool = False
    ) -> BrokerStep:
        """Hold round after round until nobody is due. A phase or a timeout sets off the first.

        This is the innermost loop of a run, so it keeps what it needs in local variables.
        """
        env = self.env
        clock = self.economy.clock
        post = self.economy.post
        newcomers = self.economy.newcomers
        alarms = env.alarms
        rounds = 0
        for now in times:
            # Who acts in this round, and in which order?
            if clock.next_round.callbacks:
                post.woken += clock.next_round.release()
            acting = post.woken
            if not (acting or timeout_ends or post.outbox):
                served = clock.turn.serve_next()
                if served is None:
                    return
                acting.append(served)
                rounds = 0
            if len(acting) > 1:
                try:
                    acting.sort(key=_RANK_OF_PROCESS)
                except AttributeError:  # some wait through a condition, which has no rank
                    acting.sort(key=_rank_behind)
            rounds += 1
            if rounds > MAX_ROUNDS:
                raise self._endless_phase_error(acting)
            post.woken = []

            # They act, and then so do those whose timeouts have ended.
            clock.now = env._now = now  # `env.move_to(now)`, without the cost of a call
            if len(acting) == 1 and not phase_opens and not self.stop_at:
                acting[0](self._lone_round)  # with nobody else due, SimPy has nothing to order
            elif acting:  # All act on one SimPy event. The broker waits on it too, and comes last.
                this_round = Timeout(env, 0, not phase_opens)
                this_round.callbacks = acting
                yield this_round
            phase_opens = timeout_ends = False
            if alarms and alarms[0][0] <= now:
                env.ring_due_alarms()
            if env.due_now:
                yield env.end_of_moment()

            # What they have sent is booked and mailed.
            if self.stop_at or newcomers:
                yield from self._deliver_and_start_newcomers()
            elif post.outbox:
                post.deliver(now)

    def _deliver_and_start_newcomers(self) -> BrokerStep:
        """Empty the outbox, pausing where `stop_at` says, and start each new agent's process."""
        economy = self.economy
        post = economy.post
        if self.stop_at:
            post.split_legs()
        while post.outbox:
            now = economy.clock.now
            chosen = post.first_wanted(self.stop_at, now) if self.stop_at else None
            post.deliver(now, chosen)
            if chosen:
                yield self._pause(chosen)
        while economy.newcomers:
            for agent in economy.newcomers:
                life = process_errors.checked_life_of(agent)
                if agent.role in economy.added_roles:
                    life = live_and_wind_up(agent, life)
                process = AgentProcess(self.env, agent, life)
                process.callbacks.append(self._process_ended)
                self.processes[agent.name] = process
            economy.newcomers.clear()
            yield self.env.end_of_moment()  # each runs up to the first thing that it waits for

    def _pause(self, at: Event | Period) -> simpy.Event:
        """The event that the broker yields so that `advance` returns `at`."""
        self.paused_at = at
        return self.env.timeout(0)

    # Errors

    def _process_ended(self, process: Any) -> None:
        if process.ok:
            del self.processes[process.agent.name]
            return
        who = "the broker" if process is self.process else process.agent.name
        self._raise_explained(process.value, who)

    def _raise_explained(self, error: BaseException, who: str) -> NoReturn:
        """Raise an agent's exception as a `SimulationError` that says who raised it, and where."""
        if not isinstance(error, Exception) or isinstance(error, InputError | SimulationError):
            raise error
        self._check_waits()  # a process that is stuck may well be why another has raised
        raise process_errors.explained(error, who, self.economy.clock.period) from error

    def _check_waits(self) -> None:
        """Raise if a process of the user's waits for something that can never come."""
        if self._has_user_classes:
            process_errors.check_waits([*self.processes.values(), *self.env.helpers])

    def _endless_phase_error(self, acting: list[Resume]) -> SimulationError:
        clock = self.economy.clock
        process = process_behind(acting[0]) if acting else None
        who = process.agent.name if process else "someone"
        return SimulationError(
            f"the phase {clock.phase.name} of period {clock.period} does not end: "
            f"{who} is still acting after {MAX_ROUNDS:,} rounds"
        )


def _rank_behind(resume: Resume) -> float:
    """The rank of the process that a callback wakes, directly or through conditions."""
    process = process_behind(resume)
    return process.rank if process else inf
