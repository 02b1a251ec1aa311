"""Statistics that sweeps and findings share."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from desim.kernel.errors import InputError


class Estimate(NamedTuple):
    """A mean over `n` independent runs, with its standard error."""

    mean: float
    se: float
    n: int

    @classmethod
    def of(cls, values: Iterable[float]) -> "Estimate":
        """Values that are missing do not count."""
        known = np.array([each for each in values if math.isfinite(each)], float)
        n = len(known)
        se = float(known.std(ddof=1) / math.sqrt(n)) if n > 1 else math.nan
        return cls(float(known.mean()) if n else math.nan, se, n)

    def less(self, other: "Estimate") -> "Estimate":
        """The difference between two independent estimates."""
        return Estimate(self.mean - other.mean, math.hypot(self.se, other.se), min(self.n, other.n))

    def margin(self, confidence: float = 0.95) -> float:
        """Half the width of Student's interval."""
        from scipy.special import stdtrit

        if not 0 < confidence < 1:
            raise InputError(f"confidence must lie between 0 and 1, not {confidence}")
        return float(stdtrit(self.n - 1, (1 + confidence) / 2)) * self.se

    def row(self, confidence: float = 0.95) -> dict[str, Any]:
        mean, margin = self.mean, self.margin(confidence)
        return {
            "n": self.n,
            "mean": mean,
            "se": self.se,
            "low": mean - margin,
            "high": mean + margin,
        }


def jackknife(
    figures: Callable[[list[Any]], dict[str, float]], runs: list[Any]
) -> dict[str, Estimate]:
    """Figures of all the runs pooled, with errors from leaving out each run in turn."""
    n = len(runs)
    without = [figures(runs[:i] + runs[i + 1 :]) for i in range(n)]
    return {
        name: Estimate(
            float(value), float(np.std([x[name] for x in without]) * math.sqrt(n - 1)), n
        )
        for name, value in figures(runs).items()
    }


def cycle(values: Any, smoothing: float = 1600) -> Any:
    """What is left of a series when its Hodrick–Prescott trend is taken out."""
    from statsmodels.tsa.filters.hp_filter import hpfilter

    return hpfilter(np.asarray(values, float), smoothing)[0]


def correlation(first: Any, second: Any, lag: int = 0) -> float:
    """Of `first` at t with `second` at t + lag. NaN if either never moves."""
    first, second = np.asarray(first, float), np.asarray(second, float)
    a, b = (first[: len(first) - lag], second[lag:]) if lag >= 0 else (first[-lag:], second[:lag])
    if len(a) < 3 or not (a.std() > 0 and b.std() > 0):
        return math.nan
    return float(np.corrcoef(a, b)[0, 1])
