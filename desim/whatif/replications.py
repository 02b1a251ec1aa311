"""Monte Carlo replications of a run and its counterfactual, to tell an effect from chance."""

import pickle
import warnings
from contextlib import closing
from functools import lru_cache
from typing import NamedTuple

from desim.kernel.errors import SimulationError
from desim.kernel.interventions import Intervention
from desim.kernel.simulation import branch
from desim.kernel.snapshot import Snapshot
from desim.running.local_workers import KILLED, on_this_machine
from desim.running.progress_bar import progress_bar
from desim.running.scenario import SEED, Scenario
from desim.running.serialize import pack
from desim.tracing.statistics import Estimate
from desim.whatif.comparison import Interval, ReplicatedChanges
from desim.whatif.outcome import collect_outcomes, total

FIGURES = ("defaults", "losses", "output")


class _Pair(NamedTuple):
    number: int
    scenario: bytes
    steps: list[Intervention]
    start: int
    fresh: int
    end: int


def replicate_changes(
    original: Scenario, steps: list[Intervention], end: int, count: int, workers: int | None
) -> ReplicatedChanges:
    """Luck is fresh once the last intervention has begun, so that each finds its agent."""
    start, fresh = min(step.at for step in steps), max(step.at for step in steps) + 1
    if fresh >= end:
        warnings.warn(
            f"the comparison ends with period {end - 1}, before any luck is drawn afresh, "
            "so all the replications are the same",
            stacklevel=3,
        )
    packed = pack(original)
    pairs = [[_Pair(number, packed, steps, start, fresh, end)] for number in range(count)]
    changes = {}
    with (
        closing(on_this_machine(_changes, pairs, workers)) as results,
        progress_bar(count, "future") as advance,
    ):
        for pair, change in results:
            if change is None or isinstance(change, str):
                raise SimulationError(f"future {pair.number + 1} broke down: {change or KILLED}")
            changes[pair.number] = change
            advance()
    columns = zip(*(changes[number] for number in range(count)), strict=True)
    intervals = [
        Interval(x.mean, x.mean - x.margin(), x.mean + x.margin())
        for x in map(Estimate.of, columns)
    ]
    return ReplicatedChanges(count, fresh, end - 1, dict(zip(FIGURES, intervals, strict=True)))


def _changes(pair: _Pair) -> list[float] | str:
    """What the interventions change in one future, or else what went wrong."""
    histories = []
    try:
        with warnings.catch_warnings(action="ignore"):
            for steps in ([], pair.steps):
                simulation = branch(_past(pair.scenario, pair.start), steps, pair.end)
                outcomes = collect_outcomes(simulation)
                # Beyond the seeds that a scenario can have, so that no future is another run.
                streams = simulation.run(until=pair.fresh).economy.random_streams
                streams.seed += (pair.number + 1) * (int(SEED.high or 0) + 1)
                simulation.run()
                outcome = total(outcomes)
                histories.append((len(outcome.defaults), outcome.losses, outcome.output))
    except SimulationError as error:
        return str(error)
    return [after - before for before, after in zip(*histories, strict=True)]


@lru_cache(maxsize=1)
def _past(scenario: bytes, period: int) -> Snapshot:
    unpacked: Scenario = pickle.loads(scenario)
    return unpacked.simulation().run(until=period).snapshot()
