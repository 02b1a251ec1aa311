"""Monte Carlo replications: a run is kept up to a date, and continued with independent draws.

`desim risk` and `desim whatif --replications` both work from here. Replication n has the same
draws in every arm (common random numbers), whatever the engine and the worker that runs it.
"""

from __future__ import annotations

import math
import os
import pickle
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from desim.kernel.errors import SimulationError
from desim.kernel.interventions import Intervention, UseRule, as_optional
from desim.kernel.simulation import Simulation, restore_simulation
from desim.kernel.snapshot import Snapshot
from desim.kernel.summation import add_up
from desim.running import engine as engines
from desim.running.local_workers import KILLED, on_this_machine
from desim.running.progress_bar import progress_bar
from desim.running.replay_verifier import row_difference
from desim.running.scenario import Scenario
from desim.running.worker_pickling import pack
from desim.tracing.crises import defaults_in
from desim.whatif.outcome import Outcome, collect_outcomes, total

if TYPE_CHECKING:
    from desim.log.series import Row
    from desim.models.compiled.base import Twin
    from desim.whatif.intervals import Sample

SEED_STEP = 2**32
"""Replications' seeds lie this far apart. No scenario has such a seed, so none is another run."""

SECONDS_PER_JOB = 0.5
"""How much work a worker is given at a time."""
SECONDS_FOR_WORKERS = 6.0
"""Less work than this is not worth the time that workers take to start."""
SECONDS_FOR_ADVICE = 60.0
"""Slow replications that take longer than this get a word of advice."""


class Original(NamedTuple):
    """The run that replications continue."""

    scenario: Scenario
    rows: Sequence[Row]
    """Its series, which every replay of its past must repeat."""
    source: str
    """Where the series comes from, for an error message."""
    burn_in: int

    @classmethod
    def in_memory(cls, scenario: Scenario, engine: str) -> Original:
        """Run a scenario to its end for its series, and write nothing."""
        scenario = scenario.copy()
        scenario.spec = scenario.spec.replace(loggers=())
        rows = None
        if engines.choose(scenario, engine) == engines.COMPILED:
            # Numbers beyond the twin's range are left to the processes.
            with suppress(ArithmeticError):
                rows = engines.twin(scenario).run().rows
        if rows is None:
            rows = scenario.simulation().run().rows
        return cls(scenario, rows, "its first execution", scenario.spec.model.burn_in)


@dataclass(frozen=True)
class Arm:
    """One history to replicate: the run as it is, or the run with interventions."""

    scenario: Scenario
    """The run's scenario with the arm's interventions. It ends where the horizon does."""
    first_step: int
    """The position in that scenario's plan of the first intervention that the run did not have."""
    start: int
    """The first period that is counted."""
    fresh: int
    """The first period with independent draws."""
    compiled: bool
    recorded: Sequence[Row]
    """The run's own series up to `fresh`."""
    source: str
    """Where `recorded` comes from, for an error message."""

    @classmethod
    def of(
        cls,
        original: Original,
        steps: Sequence[Intervention],
        start: int,
        fresh: int,
        end: int,
        engine: str,
    ) -> Arm:
        """The run with `steps` added, to be counted from the period `start` until `end`.

        Under other draws an intervention's agent may be gone, so every step is made optional.
        """
        scenario = original.scenario.copy()
        spec = scenario.spec.replace(periods=end, plan=as_optional(scenario.spec.plan), loggers=())
        first_step = len(spec.plan)
        for step in as_optional(steps):
            if isinstance(step, UseRule):
                spec = spec.with_rule(step)
            else:
                spec = spec.replace(plan=(*spec.plan, step))
        scenario.spec = spec
        compiled = engines.choose(scenario, engine) == engines.COMPILED
        recorded = original.rows[:fresh]
        return cls(scenario, first_step, start, fresh, compiled, recorded, original.source)

    @property
    def steps(self) -> Sequence[Intervention]:
        """The interventions that the run did not have."""
        return self.scenario.spec.plan[self.first_step :]


class Replication(NamedTuple):
    """What one arm came to in one replication, over the periods that are counted."""

    defaults: float
    output: float
    losses: float
    """The loans that were written off. The compiled engine does not know them, and gives NaN."""
    peak: float
    """The most defaults of firms and banks in any one period."""
    missed: bool
    """Whether one of the arm's interventions found its agent gone."""


class Samples(NamedTuple):
    """All the replications of one arm. Each field is an array of that field of `Replication`."""

    defaults: Sample
    output: Sample
    losses: Sample
    peak: Sample
    missed: Sample


def are_identical(before: Samples, after: Samples) -> bool:
    """Whether two arms had the same defaults and the same output in every replication.

    Losses count too where both arms know them.
    """
    same_losses = not np.any(np.abs(after.losses - before.losses) > 0)  # NaN is not above 0
    return same_losses and all(
        np.array_equal(getattr(before, name), getattr(after, name))
        for name in ("defaults", "output", "peak")
    )


def replicate(arms: Sequence[Arm], count: int, workers: int | None) -> list[Samples]:
    """Run `count` replications of each arm. Without `workers`, long work takes every core."""
    results = np.empty((len(arms), count, len(Replication._fields)))
    with progress_bar(len(arms) * count, "replication") as advance:
        for index, number, replication in _each_replication(arms, count, workers):
            results[index, number] = replication
            advance()
    return [Samples(*np.array(of_arm.T)) for of_arm in results]


Results = Iterator[tuple[int, int, Replication]]
"""The index of an arm, the number of a replication, and what it came to."""


def _each_replication(arms: Sequence[Arm], count: int, workers: int | None) -> Results:
    """Run every replication, here or on workers. One is timed first, to choose between them."""
    last = _Replicator(arms[-1])
    last.run(0)  # the first also replays the past
    began = time.perf_counter()
    last.run(1)
    seconds_each = max(time.perf_counter() - began, 1e-6)
    seconds = seconds_each * count * len(arms)
    if last.replays_each_time and seconds > SECONDS_FOR_ADVICE:
        warnings.warn(
            f"every replication replays the run from period 0, which will take about "
            f"{seconds / 60:,.0f} minutes on one core. If your agents keep all their state in "
            "attributes, give their classes `restartable = True`.",
            stacklevel=1,
        )
    if workers is None and (seconds < SECONDS_FOR_WORKERS or os.cpu_count() == 1):
        workers = 1
    if workers != 1:
        yield from _on_workers(arms, count, workers, max(int(SECONDS_PER_JOB / seconds_each), 1))
        return
    for index, arm in enumerate(arms):
        replicator = last if arm is last.arm else _Replicator(arm)
        for number in range(count):
            yield index, number, replicator.run(number)


class _Job(NamedTuple):
    """Some replications of one arm, for a worker."""

    arm_index: int
    packed_arm: bytes
    numbers: range


def _on_workers(arms: Sequence[Arm], count: int, workers: int | None, job_size: int) -> Results:
    """Run replications on workers. Each arm is a batch, so that few of them replay its past."""
    batches = []
    for index, arm in enumerate(arms):
        packed = _pack_arm(arm)
        firsts = range(0, count, job_size)
        batches.append([_Job(index, packed, range(count)[n : n + job_size]) for n in firsts])
    with closing(on_this_machine(_do_job, batches, workers)) as results:
        for job, replications in results:
            if replications is None:
                raise SimulationError(f"replication {job.numbers[0] + 1} broke down: {KILLED}")
            for number, replication in zip(job.numbers, replications, strict=True):
                yield job.arm_index, number, replication


def _do_job(job: _Job) -> list[Replication]:
    """Run a job's replications. This is what a worker executes."""
    replicator = _replicator_of(job.packed_arm)
    return [replicator.run(number) for number in job.numbers]


def _pack_arm(arm: Arm) -> bytes:
    """An arm as bytes. Its scenario is packed apart, since it may hold the user's own code."""
    fields = vars(arm) | {"scenario": pack(arm.scenario)}
    return pickle.dumps(fields)


@lru_cache(maxsize=1)
def _replicator_of(packed_arm: bytes) -> _Replicator:
    """A worker keeps the replicator of its last job, and with it the past that it replayed."""
    fields = pickle.loads(packed_arm)
    return _Replicator(Arm(**fields | {"scenario": pickle.loads(fields["scenario"])}))


class _Replicator:
    """Runs replications of one arm. It replays and checks their common past when first needed."""

    def __init__(self, arm: Arm) -> None:
        self.arm = arm
        self._twin_past: Twin | None = None
        self._past: _Past | None = None

    @property
    def replays_each_time(self) -> bool:
        """Whether the economy cannot be copied, so that each replication starts from period 0."""
        return self._past is not None and self._past.snapshot.copy is None

    def run(self, number: int) -> Replication:
        """Run the replication of this number, counted from 0."""
        seed = self.arm.scenario.seed + (number + 1) * SEED_STEP
        # A warning that the run deserves was given when it was made.
        with warnings.catch_warnings(action="ignore"):
            if self.arm.compiled:
                # Numbers beyond the twin's range are left to the processes.
                with suppress(ArithmeticError):
                    return self._on_twin(seed)
            return self._on_processes(seed, number)

    def _on_twin(self, seed: int) -> Replication:
        """Continue the past on the compiled engine, with the draws of `seed`."""
        arm = self.arm
        twin = self._twin_at_fresh(seed).run()
        rows = twin.rows[arm.start :]
        defaults = [defaults_in(row) for row in rows]
        return Replication(
            defaults=sum(defaults),
            output=add_up(row["output"] for row in rows),
            losses=math.nan,
            peak=max(defaults),
            missed=any(step in twin.missed for step in arm.steps),
        )

    def _on_processes(self, seed: int, number: int) -> Replication:
        """Continue the past on processes, with the draws of `seed`. `number` is for an error."""
        arm = self.arm
        simulation, past_outcomes = self._simulation_at_fresh(seed)
        outcomes = collect_outcomes(simulation)
        try:
            simulation.run()
        except SimulationError as error:
            raise SimulationError(f"replication {number + 1} broke down: {error}") from error
        outcome = total([*past_outcomes, *outcomes][arm.start :])
        rows = simulation.rows[arm.start :]
        missed = simulation.economy.intervention_process.missed
        return Replication(
            defaults=len(outcome.defaults),
            output=add_up(row["output"] for row in rows),
            losses=outcome.losses,
            peak=max(map(defaults_in, rows)),
            missed=any(step in missed for step in arm.steps),
        )

    def _twin_at_fresh(self, seed: int) -> Twin:
        """The arm's twin at its first period with independent draws, which come from `seed`."""
        if self.arm.fresh == 0:
            return engines.twin(self._from_the_start(seed))
        if self._twin_past is None:
            past = engines.twin(self.arm.scenario).run(until=self.arm.fresh)
            self._check_against_record(past.rows)
            self._twin_past = past
        return self._twin_past.fork(seed=seed)

    def _simulation_at_fresh(self, seed: int) -> tuple[Simulation, list[Outcome]]:
        """The same as `_twin_at_fresh` on processes, and the outcome of each period so far."""
        if self.arm.fresh == 0:
            return self._from_the_start(seed).simulation(), []
        if self._past is None:
            simulation, outcomes = self._replay()
            self._past = _Past(simulation.snapshot(), simulation.rows, outcomes)
        if self._past.snapshot.copy:
            simulation = restore_simulation(self._past.snapshot, self.arm.scenario.periods)
            simulation.rows = list(self._past.rows)
        else:
            simulation, _ = self._replay()
        simulation.economy.random_streams.seed = seed
        return simulation, self._past.outcomes

    def _from_the_start(self, seed: int) -> Scenario:
        """The arm with another seed. The draws that set up an economy belong to period 0."""
        scenario = self.arm.scenario.copy()
        scenario.spec = scenario.spec.replace(seed=seed)
        return scenario

    def _replay(self) -> tuple[Simulation, list[Outcome]]:
        """Run the arm on processes until its draws are fresh. Also gives each period's outcome."""
        simulation = self.arm.scenario.simulation()
        outcomes = collect_outcomes(simulation)
        simulation.run(until=self.arm.fresh)
        simulation.observers.pop()  # so that `outcomes` ends here
        self._check_against_record(simulation.rows)
        return simulation, outcomes

    def _check_against_record(self, rows: Sequence[Row]) -> None:
        """Raise unless a replayed series is the run's own, up to the arm's first intervention."""
        shared = min([len(rows), *(step.at for step in self.arm.steps)])
        for row, recorded in zip(rows[:shared], self.arm.recorded, strict=False):
            difference = row_difference(row, recorded)
            if difference:
                raise SimulationError(
                    f"the run first differs from {self.arm.source} at {difference}. Its code or "
                    "libraries have changed since, or its agents have chance or memory from "
                    "outside desim."
                )


class _Past(NamedTuple):
    """An arm on processes, up to the first period with independent draws."""

    snapshot: Snapshot
    rows: list[Row]
    outcomes: list[Outcome]
