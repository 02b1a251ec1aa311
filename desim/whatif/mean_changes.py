"""`whatif --replications`: the mean change that interventions make, over many sets of draws."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

from desim.kernel.formatting import format_periods
from desim.kernel.interventions import Intervention
from desim.whatif import intervals
from desim.whatif.intervals import Interval
from desim.whatif.replications import Arm, Original, Samples, are_identical, replicate

FIGURES = ("defaults", "losses", "output")


class MeanChanges(NamedTuple):
    """The mean changes in defaults, losses and output, each with its interval."""

    replications: int
    start: int
    """The first period that is counted."""
    fresh: int
    """The first period with independent draws."""
    end: int
    """The last period that is counted."""
    changes: dict[str, Interval]

    def lines(self) -> list[str]:
        """The lines that replications add to a what-if's report."""
        lines = [
            f"In {self.replications:,} replications, with independent draws from period "
            f"{self.fresh} on",
            f"(mean changes in {format_periods(self.start, self.end)}, with 95% intervals):",
        ]
        for name, change in self.changes.items():
            lines.append(f"  {name:<9} {intervals.describe_change(change)}")
        return lines + intervals.caution_lines(self.changes.values())


def replicate_changes(
    original: Original, steps: Sequence[Intervention], end: int, count: int, workers: int | None
) -> MeanChanges:
    """Continue a run `count` times until the period `end`, with and without `steps`.

    The draws are independent only once the last step has begun, so that each finds its agent.
    Both arms run on processes, since the compiled engine does not know the losses.
    """
    start = min(step.at for step in steps)
    fresh = max(step.at for step in steps) + 1
    has_chance = original.scenario.spec.model.replications > 0
    is_certain = fresh >= end or not has_chance
    if is_certain:
        reason = "this model leaves nothing to chance"
        if has_chance:
            reason = f"the comparison ends with period {end - 1}, before any draw is made afresh"
        warnings.warn(f"{reason}, so all the replications are the same", stacklevel=3)
    arms = [Arm.of(original, each, start, fresh, end, "processes") for each in ((), steps)]
    before, after = replicate(arms, count, workers)
    changes = changes_between(before, after)
    if is_certain:
        changes = {
            name: Interval(each.mean, each.mean, each.mean) for name, each in changes.items()
        }
    return MeanChanges(count, start, fresh, end - 1, changes)


def changes_between(before: Samples, after: Samples) -> dict[str, Interval]:
    """The mean change in each of `FIGURES` from one arm to the other."""
    if are_identical(before, after):
        return dict.fromkeys(FIGURES, intervals.no_change(len(before.output)))
    return {
        name: intervals.change_in_mean(getattr(before, name), getattr(after, name))
        for name in FIGURES
    }
