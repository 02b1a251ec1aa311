"""Estimators of Morris's μ* and of Sobol's indices, with 95% intervals.

SALib's own analysis needs a result at every point. Here a point without one, which is NaN, costs
only the differences that it is part of.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from desim.sweeps.ranges import Range
from desim.tracing.estimators import Estimate

RESAMPLES = 1000
_NORMAL_QUANTILE = 1.96

Index = Callable[..., Any]
"""Computes an index from some arrays that each have an entry for each sample."""


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


def morris(ranges: list[Range], points: Any, values: Any) -> list[dict[str, Any]]:
    """For each parameter, Morris's μ* (Campolongo, Cariboni and Saltelli 2007) and μ.

    A sample is a path of points, along which one parameter moves at each step. `points` is by
    path, point and parameter, and `values`, which holds the measure, by path, point and seed.
    """
    changes = np.diff(values, axis=1)
    rows = []
    for position, parameter in enumerate(ranges):
        steps = np.diff(parameter.share(points[:, :, position]), axis=1)
        moved = steps != 0
        elementary_effects = changes[moved] / steps[moved][:, None]
        mu_star = _with_interval(_mean_size, elementary_effects, bias_power=0.5)
        # The mean size of a normal error is sqrt(2 / pi) times its standard deviation.
        standard_errors = np.sqrt(_variance_of_mean(elementary_effects))
        rows.append(
            {
                "name": parameter.name,
                "effect": mu_star.estimate,
                "low": max(mu_star.low, 0.0),
                "high": mu_star.high,
                "noise": float(math.sqrt(2 / math.pi) * np.nanmean(standard_errors)),
                "signed": float(np.nanmean(elementary_effects.mean(axis=1))),
            }
        )
    return rows


def sobol(ranges: list[Range], values: Any) -> list[dict[str, Any]]:
    """For each parameter, the total index ST and the first-order index S1 (Saltelli et al. 2010).

    `values` holds the measure by sample, point and seed. A sample's points are a random point A,
    then A with each parameter in turn taken from a second random point B, and then B.
    """
    centre = np.nanmean(values.mean(axis=2))
    at_a = values[:, 0] - centre
    at_b = values[:, -1] - centre
    rows = []
    for position, parameter in enumerate(ranges, 1):
        changes = values[:, position] - values[:, 0]
        total = _with_interval(_total_index, changes, at_a, at_b)
        first_order = _with_interval(_first_order_index, changes, at_a, at_b)
        noise = _share_of_variance(
            _variance_of_mean(changes) / 2, at_a.mean(axis=1), at_b.mean(axis=1)
        )
        rows.append(
            {
                "name": parameter.name,
                "effect": total.estimate,
                "low": max(total.low, 0.0),
                "high": total.high,
                "noise": float(noise),
                "alone": first_order.estimate,
                "alone_low": first_order.low,
                "alone_high": first_order.high,
            }
        )
    return rows


def _mean_size(elementary_effects: Any) -> Any:
    return np.nanmean(np.abs(elementary_effects))


def _total_index(changes: Any, at_a: Any, at_b: Any) -> Any:
    return _share_of_variance(changes**2 / 2, at_a, at_b)


def _first_order_index(changes: Any, at_a: Any, at_b: Any) -> Any:
    return _share_of_variance(at_b * changes, at_a, at_b)


def _share_of_variance(terms: Any, at_a: Any, at_b: Any) -> Any:
    """The mean of `terms`, over the variance of the measure among the points A and B."""
    mean = np.nanmean(terms)
    return 0.0 if mean == 0 else mean / np.nanvar(np.concatenate([at_a, at_b]))


def _variance_of_mean(by_seed: Any) -> Any:
    """For an array by sample and seed, the variance of each sample's mean over the seeds."""
    return by_seed.var(axis=1, ddof=1) / by_seed.shape[1]


def _with_interval(index: Index, *arrays: Any, bias_power: float = 1) -> Interval:
    """An index of the arrays' means over the seeds. The arrays are by sample and seed.

    The interval allows for three errors: the choice of the samples, the choice of the seeds, and
    the bias that the seeds' noise gives the index. With n seeds, that bias falls at least as fast
    as 1 / n ** `bias_power`.
    """
    means = [array.mean(axis=1) for array in arrays]
    estimate = float(index(*means))
    low, high = _bootstrap_over_samples(index, means, estimate)
    seed_count = arrays[0].shape[1]
    if seed_count == 1:
        return Interval(estimate, low, high)

    # The jackknife. Every point has the same seeds, so a seed is left out of all points at once.
    without_each_seed = np.array(
        [index(*(_mean_without(array, seed) for array in arrays)) for seed in range(seed_count)]
    )
    standard_error = float(without_each_seed.std()) * math.sqrt(seed_count - 1)
    margin = Estimate(estimate, standard_error, seed_count).margin()
    growth_of_bias = (seed_count / (seed_count - 1)) ** bias_power - 1
    bias = (float(without_each_seed.mean()) - estimate) / growth_of_bias
    low = estimate - math.hypot(estimate - low, margin) - max(bias, 0)
    high = estimate + math.hypot(high - estimate, margin) - min(bias, 0)
    return Interval(estimate, low, high)


def _mean_without(by_seed: Any, seed: int) -> Any:
    """Each sample's mean over the other seeds. A sample that lost any run stays NaN."""
    return (by_seed.sum(axis=1) - by_seed[:, seed]) / (by_seed.shape[1] - 1)


def _bootstrap_over_samples(index: Index, means: list[Any], estimate: float) -> tuple[float, float]:
    """The middle 95% of the index's values when the samples are drawn again, with replacement.

    With few samples that is too narrow, so it is widened as Student's interval is.
    """
    generator = np.random.default_rng(0)
    sample_count = len(means[0])
    estimates = []
    for _ in range(RESAMPLES):
        drawn = generator.integers(sample_count, size=sample_count)
        estimates.append(index(*(array[drawn] for array in means)))
    low, high = np.nanpercentile(estimates, [2.5, 97.5])
    student_quantile = Estimate(mean=0, se=1, n=sample_count).margin()
    widening = student_quantile / _NORMAL_QUANTILE * math.sqrt(sample_count / (sample_count - 1))
    return estimate - widening * float(estimate - low), estimate + widening * float(high - estimate)
