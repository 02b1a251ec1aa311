"""Crises: stretches of periods in which failures are well above the run's usual level."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from math import sqrt
from statistics import median
from typing import Any

from desim.kernel.market import ratio
from desim.tracing.attribution import Attribution
from desim.tracing.tolls import Toll

RAISED, HIGH = 1, 5
"""In standard deviations above the usual level: all of a crisis's periods, and its peak."""

MAIN = 0.1
"""The share of a crisis's defaults that must be a culprit's victims, for it to be the main one."""


@dataclass
class Crisis:
    start: int
    peak: int
    end: int
    defaults: int
    usual: float
    """How many fail in as many periods at the usual level."""
    output_fall: float
    """From the period before it to the lowest point, as a share."""
    output_lost: float
    """The sum of what output lacked of that earlier level, up to the period after it."""
    channel: str | None = None
    """The kind of event behind most of those defaults that came from others or from a shock."""
    by_channel: int = 0
    toll: Toll | None = None
    """That of its main culprit."""

    def victims(self, toll: Toll) -> int:
        """How many of a toll's victims fell in this crisis."""
        return sum(self.start <= each.event.period <= self.end for each in toll.victims)

    def row(self) -> dict[str, Any]:
        return {
            "start": self.start,
            "peak": self.peak,
            "end": self.end,
            "defaults": self.defaults,
            "usual": self.usual,
            "output_fall": self.output_fall,
            "output_lost": self.output_lost,
            "channel": self.channel,
            "by_channel": self.by_channel,
            "culprit": self.toll.culprit.agent if self.toll else None,
            "toll": len(self.toll.victims) if self.toll else 0,
        }


def find_crises(rows: Iterable[Mapping[str, float]], single: bool) -> list[Crisis]:
    """The worst first: that with most defaults beyond the usual.

    A run of a `single` period, such as a stress test, has no usual level: any default is a crisis.
    """
    failures, output = [], []
    for row in rows:
        failures.append(int(row["firm_defaults"] + row["bank_defaults"]))
        output.append(row["output"])
    if not any(failures):
        return []
    usual = 0.0 if single else float(median(failures))
    crises = []
    for periods in [[0]] if single else _stretches(failures, usual):
        start, end = periods[0], periods[-1]
        before = output[max(start - 1, 0)]
        gaps = [max(before - each, 0.0) for each in output[start : end + 2]]
        crises.append(
            Crisis(
                start,
                max(periods, key=failures.__getitem__),
                end,
                sum(failures[start : end + 1]),
                usual * len(periods),
                ratio(max(gaps), before),
                sum(gaps),
            )
        )
    return sorted(crises, key=lambda crisis: crisis.usual - crisis.defaults)


def _stretches(failures: list[int], usual: float) -> Iterator[list[int]]:
    """If agents failed independently, their number would have a standard deviation of √usual."""
    deviation = sqrt(max(usual, 1))
    is_raised = [count > usual + RAISED * deviation for count in failures]
    for raised, stretch in groupby(range(len(failures)), is_raised.__getitem__):
        periods = list(stretch)
        if raised and max(failures[each] for each in periods) >= usual + HIGH * deviation:
            yield periods


def explain(crises: list[Crisis], attribution: Attribution) -> None:
    """Give each its channel, and its main culprit if it has one."""
    during: dict[int, Crisis] = {}
    for crisis in crises:
        channels: Counter[str] = Counter()
        for period in range(crisis.start, crisis.end + 1):
            during[period] = crisis
            channels.update(attribution.channels.get(period, ()))
        if channels:
            crisis.channel, crisis.by_channel = channels.most_common(1)[0]
    for toll in attribution.tolls.by_id.values():
        periods = {victim.event.period for victim in toll.victims}
        for crisis in [during[period] for period in periods if period in during]:
            best = crisis.victims(crisis.toll) if crisis.toll else 0
            if best < (victims := crisis.victims(toll)) and victims >= MAIN * crisis.defaults:
                crisis.toll = toll
