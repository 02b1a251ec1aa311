"""Whether a calibration's targets identify its parameters, judged by slopes near the fit."""

from typing import Any

import numpy as np

from desim.kernel.formatting import format_list
from desim.sweeps.evaluator import Evaluator
from desim.sweeps.ranges import Point, Range

STEP = 0.25
"""The share of its range by which a parameter is moved, to see whether the measures respond."""


def not_identified(
    evaluator: Evaluator, best: Point, seeds: list[int], units: Any
) -> dict[str, str]:
    """The parameters that the targets do not identify, each with a sentence that says why.

    Such a parameter can move by `STEP` while the measures move less than they do between runs,
    either by itself or with other parameters making up for it. `units` holds each measure's
    standard deviation between runs.
    """
    ranges = evaluator.ranges
    slopes = _slopes(evaluator, best, seeds) / units
    is_usable = np.isfinite(slopes).all(axis=2)  # by parameter and seed
    measured = [index for index in range(len(ranges)) if is_usable[index].sum() > 1]
    slopes = slopes[:, is_usable[measured].all(axis=0)]
    seed_count = slopes.shape[1]

    reasons = {}
    for index, parameter in enumerate(ranges):
        name = parameter.name
        if index not in measured or seed_count < 2:
            reasons[name] = f"Whether {name} is identified is unknown: runs near the fit failed."
            continue
        others = {ranges[other].name: slopes[other] for other in measured if other != index}
        if reason := _why_not_identified(STEP * slopes[index], others):
            reasons[name] = f"{name} is not identified: near the fit, {reason}"
    return reasons


def _slopes(evaluator: Evaluator, best: Point, seeds: list[int]) -> Any:
    """By parameter, seed and measure: the change near `best`, scaled to the whole range."""
    points = []
    steps = []
    for index, parameter in enumerate(evaluator.ranges):
        low, high = _values_around(parameter, best[index])
        points += [(*best[:index], value, *best[index + 1 :]) for value in (low, high)]
        steps.append(parameter.share(high) - parameter.share(low))
    runs = evaluator.evaluate("slopes", points, seeds)
    at_low, at_high = runs[::2], runs[1::2]
    return (at_high - at_low) / np.array(steps)[:, None, None]


def _values_around(parameter: Range, value: float) -> tuple[float, float]:
    """Two values within the range that are `STEP` apart, centred on `value` as far as possible."""
    start = min(max(parameter.share(value) - STEP / 2, 0), 1 - STEP)
    low, high = parameter.at(start), parameter.at(start + STEP)
    if low == high:  # the range has only a few whole numbers
        return parameter.clip(low - 1), parameter.clip(high + 1)
    return low, high


def _why_not_identified(changes: Any, other_slopes: dict[str, Any]) -> str | None:
    """Why a parameter is not identified, or None if it is.

    `changes` is what a `STEP` in the parameter does to the measures, and `other_slopes` is what
    the whole range of each other parameter does. All are by seed and measure, in units of noise.
    """
    from scipy.optimize import lsq_linear

    if not changes.any():
        return "it changes none of the targets."
    if not _exceeds_noise(changes):
        return "a quarter of its range moves the targets no more than the random draws do."
    if not other_slopes:
        return None
    slopes = np.array(list(other_slopes.values()))
    mean_slopes = slopes.mean(axis=1)
    # The moves of the other parameters, each by at most its range, that best undo the changes.
    moves = lsq_linear(mean_slopes.T, -changes.mean(axis=0), bounds=(-1, 1), method="bvls").x
    if _exceeds_noise(changes + np.tensordot(moves, slopes, 1)):
        return None
    contributions = np.abs(moves) * np.linalg.norm(mean_slopes, axis=1)
    main = [
        name
        for name, contribution in zip(other_slopes, contributions, strict=True)
        if contribution >= contributions.max() / 5
    ]
    return (
        f"{format_list(main, 3)} can make up for a change in it. "
        "Add a target, or fit fewer parameters."
    )


def _exceeds_noise(changes: Any) -> bool:
    """Whether the mean of `changes`, by seed and measure, is longer than one unit of noise.

    Sampling error lengthens that mean, so twice its expected part is taken off first.
    """
    sampling_variance = changes.var(axis=0, ddof=1).sum() / len(changes)
    squared_length = (changes.mean(axis=0) ** 2).sum()
    return bool(squared_length - 2 * sampling_variance > 1)
