"""The replay of a recorded run, and the counterfactual histories that branch from it."""

import warnings
from collections.abc import Iterable, Iterator, Sequence

from desim.kernel.interventions import Intervention
from desim.kernel.simulation import branch
from desim.kernel.snapshot import Snapshot
from desim.log.reader import RunFolder
from desim.running.progress_bar import progress_bar
from desim.running.replay_verifier import ReplayVerifier
from desim.running.scenario import Scenario
from desim.whatif.outcome import Outcome, collect_outcomes, total


class Baseline:
    """A recorded run that is executed again, as far as needed, and checked against its folder.

    The replay only goes forward, so snapshots must be asked for in order of time.
    """

    def __init__(self, scenario: Scenario, folder: RunFolder) -> None:
        self._simulation = scenario.simulation()
        self._verifier = ReplayVerifier(folder)
        self._outcomes = collect_outcomes(self._simulation)
        self._simulation.observers.append(self._verifier)

    def snapshot(self, period: int) -> Snapshot:
        """The run's state at the start of a period."""
        self._run_until(period)
        return self._simulation.snapshot()

    def snapshots(self, periods: Iterable[int]) -> Iterator[tuple[int, Snapshot]]:
        """Each of these periods once, the earliest first, with the state at its start."""
        for period in sorted(set(periods)):
            yield period, self.snapshot(period)

    def outcome(self, start: int, end: int) -> Outcome:
        """The run's totals from the period `start` up to, but not including, `end`."""
        self._run_until(end)
        return total(self._outcomes[start:end])

    def _run_until(self, end: int) -> None:
        with progress_bar(end, "period", done=self._simulation.period) as advance:
            for period in range(self._simulation.period, end):
                self._simulation.run(until=period + 1)
                self._verifier.raise_if_different()
                advance()


def history(snapshot: Snapshot, steps: Sequence[Intervention], end: int) -> list[Outcome]:
    """Continue from a snapshot with more interventions, and give each period's outcome."""
    simulation = branch(snapshot, steps, end)
    outcomes = collect_outcomes(simulation)
    simulation.run()
    return outcomes


def trial(snapshot: Snapshot, steps: Sequence[Intervention], end: int) -> Outcome:
    """The totals of `history`, without its warnings, which a search would repeat many times."""
    with warnings.catch_warnings(action="ignore"):
        return total(history(snapshot, steps, end))
