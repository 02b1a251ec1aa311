"""Judging a calibration on validation seeds, which its search never saw."""

import math
from typing import Any

import numpy as np

from desim.kernel.formatting import counted, format_amount
from desim.sweeps import identification
from desim.sweeps.evaluator import Evaluator
from desim.sweeps.ranges import Point, Range
from desim.tracing.estimators import Estimate

CLOSE = 0.01
"""A gap of this share of the target counts as met, however little noise there is."""
TOLERANCE = 0.25
"""A target is met only if the fit's whole 95% interval lies within this share of it."""
EDGE = 0.025
"""A value within this share of its range from an end is at its bound."""


def noise_units(runs: Any, targets: Any) -> Any:
    """Each measure's s.d. between `runs`, which are by seed and measure.

    Gaps are divided by these, so a measure with next to no noise gets a share of its target.
    """
    estimates = [Estimate.of(values) for values in runs.T]
    deviations = [estimate.se * math.sqrt(estimate.n) for estimate in estimates]
    units = np.fmax(deviations, CLOSE / 10 * np.abs(targets))
    return np.where(units > 0, units, CLOSE)


def validate(
    evaluator: Evaluator,
    best: Point,
    targets: dict[str, float],
    target_errors: dict[str, float],
    search_seed_count: int,
    seeds: list[int],
) -> dict[str, Any]:
    """Run the point `best` with the validation `seeds`, and judge its targets and parameters.

    `target_errors` are the standard errors of the targets that came from data. The result has the
    keys under which a calibration's folder stores it.
    """
    (runs,) = evaluator.evaluate("fit", [best], seeds)
    rows = []
    notes = []
    inconclusive = []
    for (name, target), values in zip(targets.items(), runs.T, strict=True):
        fitted = Estimate.of(values)
        target_error = target_errors.get(name, 0)
        agrees = _agrees(target, fitted)
        met = agrees and _is_precise(target, target_error, fitted)
        row = {"name": name, "target": target, "fitted": fitted.mean, "se": fitted.se, "met": met}
        if name in target_errors:
            row["target_se"] = target_errors[name]
        rows.append(row)
        if not agrees:
            notes.append(_explain_miss(name, target, target_error, fitted, search_seed_count))
        elif not met:
            inconclusive.append(name)
            notes.append(_explain_doubt(name, target, fitted))
    if len(notes) > len(inconclusive):
        notes.append("Wider ranges, or other parameters, may come closer.")
    broken = int(np.isnan(runs).any(axis=1).sum())
    if broken:
        notes.append(
            f"Of the {len(seeds)} validation runs, {broken} gave no result and do not count."
        )

    at_bound = []
    for parameter, value in zip(evaluator.ranges, best, strict=True):
        if bound := _bound_reached(parameter, value):
            at_bound.append(parameter.name)
            notes.append(
                f"{parameter.name} ends at its {bound} bound, so a better value may lie outside "
                "its range."
            )
    units = noise_units(runs, np.array(list(targets.values())))
    not_identified = identification.not_identified(evaluator, best, seeds, units)
    return {
        "targets": rows,
        "inconclusive": inconclusive,
        "at_bound": at_bound,
        "not_pinned_down": list(not_identified),
        "notes": [*notes, *not_identified.values()],
    }


def _agrees(target: float, fitted: Estimate) -> bool:
    """Whether the target is in the 95% interval of the validation runs' mean, or `CLOSE` to it."""
    return fitted.n > 1 and abs(fitted.mean - target) <= max(fitted.margin(), CLOSE * abs(target))


def _is_precise(target: float, target_error: float, fitted: Estimate) -> bool:
    """Whether the validation runs' whole 95% interval is near the target.

    Near is within `TOLERANCE` of the target, or within two standard errors of one from data.
    A target of zero has no size, so the measure's s.d. between runs takes the place of that share.
    """
    allowed = TOLERANCE * abs(target) if target else fitted.se * math.sqrt(fitted.n)
    farthest = abs(fitted.mean - target) + fitted.margin()
    return farthest <= max(allowed, 2 * target_error)


def _explain_doubt(name: str, target: float, fitted: Estimate) -> str:
    """Say that the validation runs vary too much to confirm a target."""
    low, high = fitted.mean - fitted.margin(), fitted.mean + fitted.margin()
    return (
        f"{name} is inconclusive: the model gives {format_amount(fitted.mean)} for "
        f"{format_amount(target)}, with a 95% interval from {format_amount(low)} to "
        f"{format_amount(high)}. More --fresh-seeds narrow the interval."
    )


def _explain_miss(
    name: str, target: float, target_error: float, fitted: Estimate, search_seed_count: int
) -> str:
    """Say that a target is not met, and whether chance in the search or the data allows the gap."""
    if fitted.n < 2:
        return f"{name} is not met: too few of the validation runs gave it a value."
    gap = abs(fitted.mean - target)
    sentences = [
        f"{name} is not met: the model gives {format_amount(fitted.mean)} for "
        f"{format_amount(target)}."
    ]
    if gap <= fitted.margin() * math.sqrt(1 + fitted.n / search_seed_count):
        sentences.append(
            f"The random draws of the search's {counted(search_seed_count, 'seed')} can leave "
            "such a gap, so more --seeds may close it, or more --generations."
        )
    if gap <= 2 * target_error:
        sentences.append(
            "But the data allow such a gap: the target's standard error is "
            f"{format_amount(target_error)}."
        )
    return " ".join(sentences)


def _bound_reached(parameter: Range, value: float) -> str | None:
    """`lower` or `upper` if the value lies at that end of the parameter's range."""
    share = parameter.share(value)
    if share <= EDGE:
        return "lower"
    if share >= 1 - EDGE:
        return "upper"
    return None
