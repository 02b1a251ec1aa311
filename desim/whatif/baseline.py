"""The replay of a recorded run, and the counterfactual histories that branch from it."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from desim.kernel.interventions import Intervention, Protect
from desim.kernel.simulation import branch
from desim.kernel.snapshot import Snapshot
from desim.running.progress_bar import progress_bar
from desim.running.replay_verifier import ReplayVerifier
from desim.running.scenario import Scenario
from desim.tracing.analysis import RunAnalysis
from desim.whatif.comparison import PERIODS_LATER, Comparison, Later
from desim.whatif.outcome import Outcome, collect_outcomes, total


class Counterfactual(NamedTuple):
    """A history with more interventions, which has yet to be set beside the original."""

    steps: Sequence[Intervention]
    start: int
    end: int
    """The first period that is not compared."""
    outcome: Outcome
    later_end: int | None
    """The first period that is not counted, when a rescue's saving is counted again."""
    later_defaults: int


class Baseline:
    """A recorded run that is executed again, as far as needed, and checked against its folder.

    The replay only goes forward, so snapshots must be asked for in order of time.
    """

    def __init__(self, scenario: Scenario, folder: RunAnalysis) -> None:
        self._simulation = scenario.simulation()
        self._has_chance = scenario.spec.model.replications > 0
        self._is_stress_test = folder.is_stress_test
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

    def counterfactual(
        self, snapshot: Snapshot, steps: Sequence[Intervention], start: int, end: int
    ) -> Counterfactual:
        """Continue from a snapshot with `steps`, and total the periods from `start` until `end`.

        The original is not replayed any further, so earlier snapshots can still be asked for.
        """
        later_end = self._later_end(steps)
        outcomes = history(snapshot, steps, max(end, later_end or end))[start - snapshot.period :]
        later_defaults = len(total(outcomes[: (later_end or end) - start]).defaults)
        outcome = total(outcomes[: end - start])
        return Counterfactual(steps, start, end, outcome, later_end, later_defaults)

    def compare(self, changed: Counterfactual) -> Comparison:
        """Set a counterfactual beside the same periods of the original."""
        later = None
        if changed.later_end is not None:
            original_defaults = len(self.outcome(changed.start, changed.later_end).defaults)
            later = Later(changed.later_end - 1, original_defaults, changed.later_defaults)
        return Comparison(
            interventions=[str(step) for step in changed.steps],
            start=changed.start,
            end=changed.end - 1,
            original=self.outcome(changed.start, changed.end),
            changed=changed.outcome,
            later=later,
            is_stress_test=self._is_stress_test,
        )

    def _later_end(self, steps: Sequence[Intervention]) -> int | None:
        """Where the second count of defaults stops, if there is a rescue and the run is so long."""
        rescues = [step for step in steps if isinstance(step, Protect)]
        if not (rescues and self._has_chance):
            return None
        end = max(rescue.last for rescue in rescues) + PERIODS_LATER + 1
        return end if end <= self._simulation.periods else None

    def _run_until(self, end: int) -> None:
        """Replay up to the start of the period `end`. Raises where the folder differs."""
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
