"""The check of a toll: rescue the culprit, replay, and see who is spared."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from desim.kernel.formatting import counted, paragraph
from desim.kernel.interventions import Protect
from desim.running.progress_bar import progress_bar
from desim.tracing.tolls import Toll
from desim.whatif.baseline import Baseline, trial
from desim.whatif.comparison import Comparison
from desim.whatif.outcome import Outcome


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
        return self.toll.row() | counts | {"cost": self.comparison.cost}

    def __str__(self) -> str:
        victims, spared = len(self.toll.victims), len(self.spared)
        said = f"The replay spares {spared:,} of its {counted(victims, 'victim')}."
        said += on_survival(spared, len(self.survived))
        return f"{self.comparison}\n{paragraph(said)}"


def on_survival(spared: int, survived: int) -> str:
    """A sentence on how many of the spared victims last until the rescue ends, if any is spared."""
    if not spared:
        return ""
    return f" Of those, {survived:,} last until the rescue ends; they may still fail afterwards."


def check_tolls(baseline: Baseline, tolls: list[Toll]) -> list[Check]:
    """Rescue each culprit in a replay of its own. The checks come in the order of `tolls`."""
    outcomes = dict(_outcomes_with_rescues(baseline, tolls))
    checks = []
    for index, toll in enumerate(tolls):
        rescue = rescue_of(toll)
        before = baseline.outcome(rescue.at, rescue.last + 1)
        comparison = Comparison([str(rescue)], rescue.at, rescue.last, before, outcomes[index])
        checks.append(Check(toll, comparison))
    return checks


def rescue_of(toll: Toll) -> Protect:
    """A rescue of the culprit, from the period of its default to that of its last victim."""
    start = toll.culprit.event.period
    return Protect(toll.culprit.agent, toll.end - start + 1, at=start)


def _outcomes_with_rescues(baseline: Baseline, tolls: list[Toll]) -> Iterator[tuple[int, Outcome]]:
    """Each toll's index, and the outcome of its rescue. Going by time keeps only one snapshot."""
    rescues = [rescue_of(toll) for toll in tolls]
    with progress_bar(len(tolls), "culprit") as advance:
        for start, snapshot in baseline.snapshots(rescue.at for rescue in rescues):
            for index, rescue in enumerate(rescues):
                if rescue.at == start:
                    yield index, trial(snapshot, [rescue], rescue.last + 1)
                    advance()
