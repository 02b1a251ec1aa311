"""The check of a toll: rescue the culprit, replay, and see who is spared."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from desim.kernel.formatting import counted, format_amount, paragraph
from desim.kernel.interventions import Protect
from desim.running.progress_bar import progress_bar
from desim.tracing.tolls import Toll
from desim.whatif.baseline import Baseline
from desim.whatif.comparison import ONE_REPLAY, PERIODS_LATER, Comparison


class Check(NamedTuple):
    """A culprit's toll, beside a replay in which the culprit is rescued."""

    toll: Toll
    comparison: Comparison

    @property
    def spared(self) -> list[str]:
        """The victims that outlive the period in which they failed."""
        in_replay = self.comparison.changed.defaults
        return [
            victim.agent
            for victim in self.toll.victims
            if victim.agent not in in_replay or in_replay[victim.agent] > victim.event.period
        ]

    @property
    def survived(self) -> list[str]:
        """The spared victims that have still not failed when the rescue ends."""
        return [name for name in self.spared if name not in self.comparison.changed.defaults]

    def row(self) -> dict[str, Any]:
        """The culprit's row in `desim culprits --check`."""
        counts = {"spared": len(self.spared), "survived": len(self.survived)}
        return (
            self.toll.row()
            | counts
            | {"cost": self.comparison.cost, "net_later": self.comparison.net_later}
        )

    def __str__(self) -> str:
        comparison = self.comparison
        spared = len(self.spared)
        text = f"The replay spares {spared:,} of its {counted(len(self.toll.victims), 'victim')}."
        text += on_survival(spared, len(self.survived))
        lines = [comparison.question(), *comparison.figures(), paragraph(text)]
        return "\n".join([*lines, *comparison.lines_on_lasting()])


def on_survival(spared: int, survived: int) -> str:
    """A sentence on how many of the spared victims last until the rescue ends, if any is spared."""
    if not spared:
        return ""
    return f" Of those, {survived:,} last until the rescue ends; they may still fail afterwards."


def on_lasting(net_changes: Sequence[float | None]) -> str:
    """Sentences on a column `net_later`, of one rescue a row. Empty if every value is missing."""
    known = [change for change in net_changes if change is not None]
    if not known:
        return ""
    return (
        f"net_later is the change in all defaults up to {PERIODS_LATER} periods after a rescue "
        f"ends: {format_amount(sum(known), signed=True)} in all. {ONE_REPLAY}"
    )


def check_tolls(baseline: Baseline, tolls: list[Toll]) -> list[Check]:
    """Rescue each culprit in a replay of its own. The checks come in the order of `tolls`."""
    rescues = [rescue_of(toll) for toll in tolls]
    replays = {}
    with progress_bar(len(tolls), "culprit") as advance:
        # Going by time keeps only one snapshot in memory.
        for start, snapshot in baseline.snapshots(rescue.at for rescue in rescues):
            for index, rescue in enumerate(rescues):
                if rescue.at != start:
                    continue
                with warnings.catch_warnings(action="ignore"):
                    replays[index] = baseline.counterfactual(
                        snapshot, [rescue], start, rescue.last + 1
                    )
                advance()
    return [Check(toll, baseline.compare(replays[index])) for index, toll in enumerate(tolls)]


def rescue_of(toll: Toll) -> Protect:
    """A rescue of the culprit, from the period of its default to that of its last victim."""
    start = toll.culprit.event.period
    return Protect(toll.culprit.agent, toll.end - start + 1, at=start)
