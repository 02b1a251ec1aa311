"""How good a calibration is, on seeds that its search never saw."""

import math
from typing import Any

import numpy as np

from desim.kernel.formatting import counted, format_amount, some_of
from desim.sweeps.ranges import Point, Range
from desim.sweeps.studies import Bench
from desim.tracing.statistics import Estimate

CLOSE = 0.01
"""A gap of this share of the target is met, however little noise there is."""
EDGE = 0.025
"""A value within this share of its range from an end is at its bound."""
REACH = 0.25
"""The share of its range by which a parameter is moved, to see if the targets notice."""


def units(runs: Any, targets: Any) -> Any:
    """Each measure's s.d. between runs. One that has next to none gets a share of its target."""
    estimates = map(Estimate.of, runs.T)
    noise = np.fmax([x.se * math.sqrt(x.n) for x in estimates], CLOSE / 10 * np.abs(targets))
    return np.where(noise > 0, noise, CLOSE)


def judge(
    bench: Bench,
    best: Point,
    targets: dict[str, float],
    errors: dict[str, float],
    searched: int,
    fresh: list[int],
) -> dict[str, Any]:
    """`errors` are those of targets from data, and the search had `searched` seeds."""
    (runs,) = bench.run("fit", [best], fresh)
    rows, notes = [], []
    for (name, target), values in zip(targets.items(), runs.T, strict=True):
        fitted = Estimate.of(values)
        met = fitted.n > 1 and abs(fitted.mean - target) <= max(
            fitted.margin(), CLOSE * abs(target)
        )
        rows.append(
            {"name": name, "target": target, "fitted": fitted.mean, "se": fitted.se, "met": met}
            | ({"target_se": errors[name]} if name in errors else {})
        )
        if not met:
            notes.append(_not_met(name, target, fitted, searched, errors.get(name, 0)))
    if notes:
        notes.append("Wider ranges, or other parameters, may come closer.")
    if broken := int(np.isnan(runs).any(axis=1).sum()):
        notes.append(f"Of the {len(fresh)} fresh runs, {broken} gave no result and do not count.")

    ends = {x.name: end for x, at in zip(bench.ranges, best, strict=True) if (end := _end(x, at))}
    notes += [
        f"{name} ends at its {end} bound, so a better value may lie outside its range."
        for name, end in ends.items()
    ]
    slopes = _slopes(bench, best, fresh) / units(runs, np.array(list(targets.values())))
    loose = _not_pinned_down(bench.ranges, slopes)
    return {
        "targets": rows,
        "at_bound": list(ends),
        "not_pinned_down": list(loose),
        "notes": [*notes, *loose.values()],
    }


def _not_met(name: str, target: float, fitted: Estimate, searched: int, error: float) -> str:
    if fitted.n < 2:
        return f"{name} is not met: too few of the fresh runs gave it a value."
    gap = abs(fitted.mean - target)
    said = f"{name} is not met: the model gives {format_amount(fitted.mean)} for {format_amount(target)}."
    if gap <= fitted.margin() * math.sqrt(1 + fitted.n / searched):
        said += (
            f" The luck of the search's {counted(searched, 'seed')} can leave such a gap, "
            "so more --seeds may close it, or more --generations."
        )
    if gap <= 2 * error:
        said += f" But the data allow such a gap: the target's standard error is {format_amount(error)}."
    return said


def _end(within: Range, value: float) -> str | None:
    share = within.share(value)
    return "lower" if share <= EDGE else "upper" if share >= 1 - EDGE else None


def _slopes(bench: Bench, best: Point, seeds: list[int]) -> Any:
    """By parameter, seed and measure: the change near `best`, scaled to the whole range."""
    points, steps = [], []
    for place, each in enumerate(bench.ranges):
        start = min(max(each.share(best[place]) - REACH / 2, 0), 1 - REACH)
        low, high = each.at(start), each.at(start + REACH)
        if low == high:  # a few whole numbers
            low, high = each.clip(low - 1), each.clip(high + 1)
        points += [(*best[:place], value, *best[place + 1 :]) for value in (low, high)]
        steps.append(each.share(high) - each.share(low))
    runs = bench.run("slopes", points, seeds)
    return (runs[1::2] - runs[::2]) / np.array(steps)[:, None, None]


def _not_pinned_down(ranges: list[Range], slopes: Any) -> dict[str, str]:
    """Those that can move by `REACH` while the measures move less than they do between runs."""
    usable = np.isfinite(slopes).all(axis=2)
    known = [place for place in range(len(ranges)) if usable[place].sum() > 1]
    slopes = slopes[:, usable[known].all(axis=0)]
    found = {}
    for place, (name, _, _) in enumerate(ranges):
        start = f"The targets do not pin down {name}"
        others = [x for x in known if x != place]
        if place not in known or slopes.shape[1] < 2:
            found[name] = f"Whether the targets pin down {name} is unknown: runs near it failed."
        elif not slopes[place].any():
            found[name] = f"{start}: near the fit, it changes none of them."
        elif not _is_felt(REACH * slopes[place]):
            found[name] = (
                f"{start}: near the fit, a quarter of its range moves them no more than luck does."
            )
        elif others:
            moves = _making_up(slopes[others].mean(axis=1), REACH * slopes[place].mean(axis=0))
            if not _is_felt(REACH * slopes[place] + np.tensordot(moves, slopes[others], 1)):
                felt = np.abs(moves) * np.linalg.norm(slopes[others].mean(axis=1), axis=1)
                main = [ranges[others[x]].name for x in np.flatnonzero(felt >= felt.max() / 5)]
                found[name] = (
                    f"{start}: near the fit, {some_of(main, 3)} can make up for a change in it. "
                    "Add a target, or fit fewer parameters."
                )
    return found


def _making_up(slopes: Any, change: Any) -> Any:
    """The moves of other parameters, each by at most its range, that best undo a change."""
    from scipy.optimize import lsq_linear

    return lsq_linear(slopes.T, -change, bounds=(-1, 1), method="bvls").x


def _is_felt(changes: Any) -> bool:
    """By seed and measure. Noise lengthens the mean change, so twice its share is taken off."""
    noise = changes.var(axis=0, ddof=1).sum() / len(changes)
    return bool((changes.mean(axis=0) ** 2).sum() - 2 * noise > 1)
