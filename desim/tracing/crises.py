"""Crises: stretches of periods in which defaults are well above the run's usual level.

They are found from the series, which counts the defaults of firms and banks.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from math import sqrt
from statistics import median
from typing import Any, NamedTuple

from desim.kernel.market import ratio
from desim.tracing.attribution import SERIES_ROLES, Attribution
from desim.tracing.tolls import Toll

Row = Mapping[str, float]

RAISED_DEVIATIONS = 1
"""Every period of a crisis is more than this many standard deviations above the usual level."""

PEAK_DEVIATIONS = 5
"""The peak of a crisis is at least this many standard deviations above the usual level."""

MIN_CULPRIT_SHARE = 0.1
"""A crisis names a culprit only if at least this share of its defaults are that one's victims."""


class Levels(NamedTuple):
    """The numbers of defaults in one period by which a run's crises are judged."""

    usual: float
    """The median."""
    raised: float
    """Every period of a crisis has more defaults than this."""
    peak: float
    """One period of a crisis has at least this many defaults."""

    @classmethod
    def of(cls, defaults: list[int]) -> Levels:
        """Work out the levels from a run's defaults by period."""
        usual = float(median(defaults)) if defaults else 0.0
        deviation = sqrt(max(usual, 1))  # that of a count, if agents failed independently
        return cls(
            usual, usual + RAISED_DEVIATIONS * deviation, usual + PEAK_DEVIATIONS * deviation
        )


@dataclass
class Crisis:
    """The periods `start` to `end` of one crisis, and what happened in them."""

    start: int
    peak: int
    end: int
    defaults: int
    usual: float
    """How many fail in as many periods at the usual level."""
    output_fall: float
    """The fall of output from the period before the crisis to its lowest point, as a share."""
    output_lost: float
    """The sum of output's gaps below that earlier level, up to the period after the crisis."""
    burn_in: bool = False
    """Whether the crisis starts within the model's burn-in."""
    channel: str | None = None
    """The kind of event that most often carried a defaulter's largest contagion or shock loss."""
    by_channel: int = 0
    """How many defaults took their largest such loss through `channel`."""
    toll: Toll | None = None
    """The toll with most victims in the crisis, if it has enough of them."""

    @property
    def has_main_channel(self) -> bool:
        """Whether `channel` accounts for more than half of the defaults."""
        return 2 * self.by_channel > self.defaults

    def victims(self, toll: Toll) -> int:
        """Count the firms and banks among a toll's victims that failed in this crisis."""
        defaults = [victim.event for victim in toll.victims if victim.event.role in SERIES_ROLES]
        return len([event for event in defaults if self.start <= event.period <= self.end])

    def row(self) -> dict[str, Any]:
        """Return the crisis's row in `Run.crises()`."""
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
            "burn_in": self.burn_in,
        }


def defaults_in(row: Row) -> int:
    """Count the firms and banks that default in one row of the series."""
    return int(row["firm_defaults"] + row["bank_defaults"])


def peak_level(rows: Iterable[Row]) -> float:
    """Return how many defaults one period of this series must have to be the peak of a crisis."""
    return Levels.of([defaults_in(row) for row in rows]).peak


def find_crises(rows: Iterable[Row], single: bool = False, burn_in: int = 0) -> list[Crisis]:
    """Find the crises of a series. The worst comes first: that with most defaults beyond the usual.

    A stress test, or a run of one period, has no usual level. With `single`, all the defaults
    count as a single crisis.
    """
    defaults, output = [], []
    for row in rows:
        defaults.append(defaults_in(row))
        output.append(row["output"])
    if not any(defaults):
        return []
    if single:
        periods = [period for period, count in enumerate(defaults) if count]
        usual, stretches = 0.0, [range(periods[0], periods[-1] + 1)]
    else:
        levels = Levels.of(defaults)
        usual, stretches = levels.usual, list(_raised_stretches(defaults, levels))
    crises = [_measure(stretch, defaults, output, usual) for stretch in stretches]
    for crisis in crises:
        crisis.burn_in = crisis.start < burn_in
    return sorted(crises, key=lambda crisis: crisis.usual - crisis.defaults)


def _raised_stretches(defaults: list[int], levels: Levels) -> Iterator[range]:
    """Yield each stretch of periods above the raised level that also reaches the peak level."""
    start = 0
    for is_raised, group in groupby(defaults, lambda count: count > levels.raised):
        counts = list(group)
        if is_raised and max(counts) >= levels.peak:
            yield range(start, start + len(counts))
        start += len(counts)


def _measure(periods: range, defaults: list[int], output: list[float], usual: float) -> Crisis:
    """Add up the defaults and the lost output of a stretch of periods."""
    start, end = periods[0], periods[-1]
    output_before = output[max(start - 1, 0)]
    gaps = [max(output_before - level, 0.0) for level in output[start : end + 2]]
    return Crisis(
        start=start,
        peak=max(periods, key=defaults.__getitem__),
        end=end,
        defaults=sum(defaults[start : end + 1]),
        usual=usual * len(periods),
        output_fall=ratio(max(gaps), output_before),
        output_lost=sum(gaps),
    )


def add_causes(crises: list[Crisis], attribution: Attribution) -> None:
    """Give each crisis its commonest channel of losses, and its culprit if it has one."""
    crisis_in: dict[int, Crisis] = {}
    for crisis in crises:
        channels: Counter[str] = Counter()
        for period in range(crisis.start, crisis.end + 1):
            crisis_in[period] = crisis
            channels.update(attribution.channels.get(period, ()))
        if channels:
            crisis.channel, crisis.by_channel = channels.most_common(1)[0]
    for toll in attribution.tolls.by_id.values():
        for period in {victim.event.period for victim in toll.victims} & crisis_in.keys():
            crisis = crisis_in[period]
            victims = crisis.victims(toll)
            most_so_far = crisis.victims(crisis.toll) if crisis.toll else 0
            if victims > most_so_far and victims >= MIN_CULPRIT_SHARE * crisis.defaults:
                crisis.toll = toll
