"""The 95% intervals of figures that are estimated from Monte Carlo replications.

What an intervention changes is often nothing in most replications, and a great deal in a few. A
sample that happens to lack those few has a small variance, so Student's interval alone is far too
narrow. Each interval of a mean therefore allows for two replications that were not seen: one far
above the mean, and one far below.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from desim.kernel.formatting import format_amount, format_percent, paragraph

Sample = NDArray[np.float64]
"""One value for each replication."""

TAIL = 0.025
"""The chance that the truth lies beyond either end of a 95% interval."""
MIN_REPLICATIONS = 50
"""With fewer, the interval of a mean gets a caution."""
MIN_DIFFERING = 10
"""So does that of a mean change which rests on fewer replications than this."""
PERCENTILE = 0.05
"""The share of replications that fall below the percentile that is reported."""


class Interval(NamedTuple):
    """An estimate, `mean`, and its 95% interval from `low` to `high`."""

    mean: float
    low: float
    high: float
    caution: str | None = None
    """Why the interval cannot be relied on, if it cannot."""

    def to_dict(self) -> dict[str, float]:
        """The estimate and its two ends, as `--json` prints them."""
        return {"mean": self.mean, "low": self.low, "high": self.high}


def no_change(replications: int) -> Interval:
    """The change in any figure, where the two arms were the same in every replication."""
    rare = chance(np.zeros(replications, bool)).high
    caution = (
        f"nothing changed in any of the {replications:,} replications, which are too few to "
        f"rule out a change in up to {math.ceil(1000 * rare) / 10:g}% of all histories"
    )
    return Interval(0.0, 0.0, 0.0, caution)


def chance(happened: NDArray[np.bool_]) -> Interval:
    """The share of replications in which something happened, with Clopper–Pearson's interval."""
    count = len(happened)
    hits = int(happened.sum())
    low = special.betaincinv(hits, count - hits + 1, TAIL) if hits > 0 else 0.0
    high = special.betaincinv(hits + 1, count - hits, 1 - TAIL) if hits < count else 1.0
    return Interval(hits / count, float(low), float(high))


def change_in_chance(before: NDArray[np.bool_], after: NDArray[np.bool_]) -> Interval:
    """The change in a chance, from replications in which both arms had the same draws."""
    changes = after.astype(float) - before.astype(float)
    mean, low, high, _ = _allowing_for_unseen(changes, -1.0, 1.0)
    return Interval(mean, max(low, -1.0), min(high, 1.0), _too_few(changes))


def mean(values: Sample) -> Interval:
    """The mean of a figure that cannot be negative, such as defaults or output."""
    interval = _of_mean(values, _reach(values))
    return interval._replace(low=max(interval.low, min(0.0, interval.mean)))


def change_in_mean(before: Sample, after: Sample) -> Interval:
    """The change in a mean, from replications in which both arms had the same draws.

    Even a small intervention can send a history another way. So an unseen change may be as large
    as the differences between replications, however small the changes that were seen.
    """
    changes = after - before
    interval = _of_mean(changes, max(_reach(changes), _reach(before), _reach(after)))
    differing = int(np.count_nonzero(changes))
    if differing < MIN_DIFFERING and len(changes) >= MIN_REPLICATIONS:
        caution = f"only {differing} of {len(changes):,} replications changed, too few to tell"
        return interval._replace(caution=caution)
    return interval


def percentile(values: Sample) -> Interval:
    """The 5th percentile. The binomial law says between which two sorted values it lies."""
    count = len(values)
    ordered = np.sort(values)
    # Item k is the chance that at most k values fall below the true percentile.
    at_most = special.bdtr(np.arange(count), count, PERCENTILE)
    low = int(np.searchsorted(at_most, TAIL, side="right")) - 1
    high = min(int(np.searchsorted(at_most, 1 - TAIL)), count - 1)
    caution = None
    if low < 0:
        caution = f"{count:,} replications are too few to tell a 5th percentile"
    estimate = float(np.quantile(values, PERCENTILE))
    return Interval(estimate, float(ordered[max(low, 0)]), float(ordered[high]), caution)


def change_in_percentile(before: Sample, after: Sample) -> Interval:
    """The change in the 5th percentile. The two arms' margins are added in squares.

    This takes no credit for the draws that the arms share, so it errs on the wide side.
    """
    first, second = percentile(before), percentile(after)
    change = second.mean - first.mean
    low = change - math.hypot(second.mean - second.low, first.high - first.mean)
    high = change + math.hypot(second.high - second.mean, first.mean - first.low)
    return Interval(change, low, high, first.caution)


def _of_mean(values: Sample, reach: float) -> Interval:
    """The interval of a mean, where an unseen value may lie as far as `reach` from the mean."""
    centre = float(values.mean())
    interval = _allowing_for_unseen(values, centre - reach, centre + reach)
    caution = _too_few(values)
    if caution is None and np.ptp(values) == 0:
        caution = f"all {len(values):,} replications agree, but a rarer outcome may be missing"
    return interval._replace(caution=caution)


def _allowing_for_unseen(values: Sample, lowest: float, highest: float) -> Interval:
    """The mean of the values, with Student's interval for them and two more."""
    padded = np.append(values, [lowest, highest])
    standard_error = padded.std(ddof=1) / math.sqrt(len(padded))
    margin = float(special.stdtrit(len(values) - 1, 1 - TAIL) * standard_error)
    centre = float(padded.mean())
    return Interval(float(values.mean()), centre - margin, centre + margin)


def _reach(values: Sample) -> float:
    """The distance from the mean of the value that lies furthest from it."""
    return float(np.abs(values - values.mean()).max())


def _too_few(values: Sample) -> str | None:
    """The caution for a sample of under `MIN_REPLICATIONS` values, or else None."""
    if len(values) < MIN_REPLICATIONS:
        return f"{len(values):,} replications are too few to tell; take {MIN_REPLICATIONS} or more"
    return None


def describe_chance(chance: Interval) -> str:
    """A chance as in `83% (80% to 85%)`."""
    return _describe(chance, *map(format_percent, (chance.mean, chance.low, chance.high)))


def describe_amount(amount: Interval) -> str:
    """A number of defaults or an output, as in `157 (153 to 161)`."""
    return _describe(amount, *map(format_amount, (amount.mean, amount.low, amount.high)))


def describe_change(change: Interval, *, in_points: bool = False) -> str:
    """A change as in `-3.2 (-7.5 to +1.1): may be chance`. That of a chance is `in_points`."""
    values = [change.mean, change.low, change.high]
    if in_points:
        values = [round(100 * value, 1) for value in values]
    centre, low, high = (format_amount(value, signed=True) for value in values)
    if in_points:
        centre += " points"
    includes_zero = change.low <= 0 <= change.high and change.low < change.high
    return _describe(change, centre, low, high, ": may be chance" if includes_zero else "")


def _describe(interval: Interval, centre: str, low: str, high: str, remark: str = "") -> str:
    """Join the formatted parts of an interval. One with a caution gets a star.

    If that one has no width either, its ends are left out, since they would claim certainty.
    """
    if interval.caution is None:
        return f"{centre} ({low} to {high}){remark}"
    if interval.low == interval.high:
        return f"{centre} *"
    return f"{centre} ({low} to {high}){remark} *"


def caution_lines(intervals: Iterable[Interval]) -> list[str]:
    """The footnotes to the stars: each distinct caution once."""
    cautions = dict.fromkeys(interval.caution for interval in intervals if interval.caution)
    return [paragraph(f"* Caution: {caution}.") for caution in cautions]
