"""Means with standard errors, the jackknife, detrending and correlation, for many runs."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from desim.kernel.errors import InputError


class Estimate(NamedTuple):
    """A mean over `n` independent runs, with its standard error `se`."""

    mean: float
    se: float
    n: int

    @classmethod
    def of(cls, values: Iterable[float]) -> "Estimate":
        """Estimate the mean of some values. Those that are NaN or infinite are left out."""
        finite = np.array([value for value in values if math.isfinite(value)], float)
        n = len(finite)
        mean = float(finite.mean()) if n else math.nan
        se = float(finite.std(ddof=1) / math.sqrt(n)) if n > 1 else math.nan
        return cls(mean, se, n)

    def less(self, other: "Estimate") -> "Estimate":
        """Subtract an independent estimate from this one."""
        return Estimate(self.mean - other.mean, math.hypot(self.se, other.se), min(self.n, other.n))

    def margin(self, confidence: float = 0.95) -> float:
        """Return half the width of the confidence interval, by Student's t."""
        from scipy.special import stdtrit

        if not 0 < confidence < 1:
            raise InputError(f"confidence must lie between 0 and 1, not {confidence}")
        return float(stdtrit(self.n - 1, (1 + confidence) / 2)) * self.se

    def row(self, confidence: float = 0.95) -> dict[str, Any]:
        """Return the estimate as a row of a table, with the ends of its confidence interval."""
        margin = self.margin(confidence)
        return {
            "n": self.n,
            "mean": self.mean,
            "se": self.se,
            "low": self.mean - margin,
            "high": self.mean + margin,
        }


def jackknife(
    figures: Callable[[list[Any]], dict[str, float]], runs: list[Any]
) -> dict[str, Estimate]:
    """Compute `figures` of all the runs pooled, with standard errors from leaving out each run."""
    n = len(runs)
    leave_one_out = [figures(runs[:index] + runs[index + 1 :]) for index in range(n)]
    estimates = {}
    for name, value in figures(runs).items():
        spread = np.std([sample[name] for sample in leave_one_out])
        estimates[name] = Estimate(float(value), float(spread * math.sqrt(n - 1)), n)
    return estimates


def cycle(values: Any, smoothing: float = 1600) -> Any:
    """Return what is left of a series when its Hodrick–Prescott trend is taken out."""
    from statsmodels.tsa.filters.hp_filter import hpfilter

    return hpfilter(np.asarray(values, float), smoothing)[0]


def correlation(first: Any, second: Any, lag: int = 0) -> float:
    """Correlate `first` at t with `second` at t + lag. The result is NaN if either never moves."""
    first, second = np.asarray(first, float), np.asarray(second, float)
    if lag >= 0:
        first, second = first[: len(first) - lag], second[lag:]
    else:
        first, second = first[-lag:], second[:lag]
    if len(first) < 3 or not (first.std() > 0 and second.std() > 0):
        return math.nan
    return float(np.corrcoef(first, second)[0, 1])
