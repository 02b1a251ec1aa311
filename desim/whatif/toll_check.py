"""Putting a toll to the test: rescue the culprit, replay, and see who is spared."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from desim.kernel.formatting import counted, paragraph
from desim.kernel.interventions import Protect
from desim.running.progress_bar import progress_bar
from desim.tracing.tolls import Toll
from desim.whatif.baseline import Baseline, trial
from desim.whatif.comparison import Comparison, Outcome


class Check(NamedTuple):
    toll: Toll
    comparison: Comparison

    @property
    def spared(self) -> list[str]:
        """The victims that outlive the period in which they failed."""
        then = self.comparison.changed.defaults
        victims = {each.agent: each.event.period for each in self.toll.victims}
        return [name for name, period in victims.items() if then.get(name, period + 1) > period]

    @property
    def survived(self) -> list[str]:
        """Those that have still not failed when the rescue ends."""
        return [name for name in self.spared if name not in self.comparison.changed.defaults]

    def row(self) -> dict[str, Any]:
        counts = {"spared": len(self.spared), "survived": len(self.survived)}
        return self.toll.row() | counts | {"cost": self.comparison.cost}

    def __str__(self) -> str:
        victims, spared = len(self.toll.victims), len(self.spared)
        said = f"The replay spares {spared:,} of its {counted(victims, 'victim')}."
        said += on_survival(spared, len(self.survived))
        return f"{self.comparison}\n{paragraph(said)}"


def on_survival(spared: int, survived: int) -> str:
    """The replay stops with the rescue, so nothing is known of the time after it."""
    said = f" Of those, {survived:,} last until the rescue ends; they may still fail afterwards."
    return said if spared else ""


def check_tolls(original: Baseline, tolls: list[Toll]) -> list[Check]:
    tried = {toll.culprit.event.id: (rescue, x) for toll, rescue, x in _rescues(original, tolls)}
    checks = []
    for toll in tolls:
        rescue, changed = tried[toll.culprit.event.id]
        before = original.outcome(rescue.at, rescue.last + 1)
        checks.append(
            Check(toll, Comparison([str(rescue)], rescue.at, rescue.last, before, changed))
        )
    return checks


def rescue_of(toll: Toll) -> Protect:
    """From the culprit's period to that of its last victim."""
    start = toll.culprit.event.period
    return Protect(toll.culprit.agent, toll.end - start + 1, at=start)


def _rescues(original: Baseline, tolls: list[Toll]) -> Iterator[tuple[Toll, Protect, Outcome]]:
    """In order of time, so that only one snapshot is kept."""
    rescues = [(toll, rescue_of(toll)) for toll in tolls]
    with progress_bar(len(tolls), "culprit") as advance:
        for start, snapshot in original.snapshots(rescue.at for _, rescue in rescues):
            for toll, rescue in rescues:
                if rescue.at == start:
                    yield toll, rescue, trial(snapshot, [rescue], rescue.last + 1)
                    advance()
