"""A run executed again, as a trunk from which other histories branch."""

import warnings
from collections.abc import Iterable, Iterator, Sequence

from desim.kernel.interventions import Intervention
from desim.kernel.simulation import Simulation, branch
from desim.kernel.snapshot import Snapshot
from desim.log.reader import RunFolder
from desim.running.progress_bar import progress_bar
from desim.running.replay_verifier import ReplayVerifier
from desim.running.scenario import Scenario
from desim.whatif.comparison import Outcome, total


class Baseline:
    """It only goes forward, and is checked against its folder as it does."""

    def __init__(self, scenario: Scenario, folder: RunFolder) -> None:
        self._simulation, self._witness = scenario.simulation(), ReplayVerifier(folder)
        self._outcomes = watch(self._simulation)
        self._simulation.observers.append(self._witness)

    def snapshot(self, period: int) -> Snapshot:
        self._run(period)
        return self._simulation.snapshot()

    def snapshots(self, periods: Iterable[int]) -> Iterator[tuple[int, Snapshot]]:
        return ((period, self.snapshot(period)) for period in sorted(set(periods)))

    def outcome(self, start: int, end: int) -> Outcome:
        """Of the periods from `start` until `end`."""
        self._run(end)
        return total(self._outcomes[start:end])

    def _run(self, end: int) -> None:
        with progress_bar(end, "period", done=self._simulation.period) as advance:
            for period in range(self._simulation.period, end):
                self._simulation.run(until=period + 1)
                self._witness.raise_if_different()
                advance()


def watch(simulation: Simulation) -> list[Outcome]:
    """A list that gains an outcome with each period that the simulation finishes."""
    outcomes: list[Outcome] = []
    simulation.observers.append(lambda period: outcomes.append(Outcome.of(period)))
    return outcomes


def history(snapshot: Snapshot, steps: Sequence[Intervention], end: int) -> list[Outcome]:
    """With more interventions, from the snapshot until the period `end`."""
    outcomes = watch(simulation := branch(snapshot, steps, end))
    simulation.run()
    return outcomes


def trial(snapshot: Snapshot, steps: Sequence[Intervention], end: int) -> Outcome:
    """The same in sum, for one of many trials, whose notices would only be noise."""
    with warnings.catch_warnings(action="ignore"):
        return total(history(snapshot, steps, end))
