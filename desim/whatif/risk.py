"""`risk`: the chance of a crisis from a date of a run, with and without an intervention."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import overload

from desim.kernel.errors import InputError
from desim.kernel.formatting import format_periods
from desim.kernel.parameters import Declaration
from desim.log.folder import StrPath
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import Script
from desim.tracing.crises import Crisis, find_crises, peak_level
from desim.tracing.run import Run
from desim.whatif import intervals
from desim.whatif.replications import Arm, Original, Samples, are_identical, replicate
from desim.whatif.risk_results import Figures, Risk, RiskOverTime
from desim.whatif.whatif import WhatIf, read_replications, read_workers

HORIZON = 20
"""The number of periods that are counted, by default."""

_PERIOD = Declaration(0, "", low=0)
_LENGTH = Declaration(1, "", low=1, high=1_000_000)

Source = Run | StrPath | Scenario | None


@overload
def risk(
    run: Source = ...,
    at: int | None = ...,
    *,
    every: None = ...,
    horizon: int = ...,
    replications: int | None = ...,
    workers: int | None = ...,
    engine: str = ...,
    script: Script = ...,
) -> Risk: ...


@overload
def risk(
    run: Source = ...,
    at: None = ...,
    *,
    every: int,
    horizon: int = ...,
    replications: int | None = ...,
    workers: int | None = ...,
    engine: str = ...,
    script: Script = ...,
) -> RiskOverTime: ...


def risk(
    run: Source = None,
    at: int | None = None,
    *,
    every: int | None = None,
    horizon: int = HORIZON,
    replications: int | None = None,
    workers: int | None = None,
    engine: str = "auto",
    script: Script = None,
) -> Risk | RiskOverTime:
    """Keep a run up to the period `at`, continue it many times with independent draws, and count.

    `run` is a run, its folder, or a scenario. Given a `WhatIf` with interventions, the result has
    both arms and their change; a parameter or a rule without a date then starts at `at`.
    By default, `at` is the start of the worst crisis after the burn-in. With `every`, the result
    is a `Risk` for each multiple of it.
    """
    if at is not None and every is not None:
        raise InputError("give either one date, with --at, or many, with --every")
    horizon = _LENGTH.read("horizon", horizon)
    original, what_if = _open(run, script, engine)
    model = original.scenario.spec.model
    count = read_replications(model.replications if replications is None else replications)
    crises = find_crises(original.rows, burn_in=original.burn_in)
    dates = _dates(at, every, len(original.rows), crises)

    arms_by_date = [_arms(original, what_if, date, horizon, engine) for date in dates]
    if every is None:
        _warn_of_late_steps(arms_by_date[0][-1])
    all_arms = [arm for arms in arms_by_date for arm in arms]
    samples = iter(replicate(all_arms, count, read_workers(workers)))
    level = peak_level(original.rows)
    risks = [
        _summarise(arms, [next(samples) for _ in arms], level, original.burn_in)
        for arms in arms_by_date
    ]
    if every is None:
        return risks[0]
    spans = sorted((crisis.start, crisis.end) for crisis in crises)
    interventions = what_if._describe_steps(undated="each date") if what_if else []
    return RiskOverTime(risks, interventions, spans, original.burn_in, len(original.rows))


def _open(run: Source, script: Script, engine: str) -> tuple[Original, WhatIf | None]:
    """The run whose risk is measured, and the what-if with the user's interventions, if any."""
    if not isinstance(run, Scenario):
        run = WhatIf(run, script)
    elif script is not None:
        raise InputError("a script goes with a run or its folder, not with a scenario")
    if run.spec.model.replications == 0:
        raise InputError(
            f"the model {run.spec.model.name} leaves nothing to chance, so every replication "
            "would be the same. To try an intervention on it, use `desim whatif`."
        )
    if isinstance(run, WhatIf):
        run._check_comparable()
        # A step may come after the run's end, since the horizon may too.
        with warnings.catch_warnings(action="ignore"):
            run._with_changes().simulation()  # refuses clashing parameters and unknown agents
        original = run._as_recorded()
    else:
        original = Original.in_memory(run, engine)
    if len(original.rows) < 2:
        raise InputError("a run of under two periods has no usual level to tell a crisis by")
    if isinstance(run, WhatIf) and run._new_steps():
        return original, run
    return original, None


def _dates(at: int | None, every: int | None, periods: int, crises: list[Crisis]) -> Sequence[int]:
    """The periods from which to measure the risk, in a run with so many whole periods."""
    run_ends = f"the run ends after period {periods - 1}"
    if every is not None:
        every = _LENGTH.read("every", every)
        if every >= periods:
            raise InputError(f"--every {every} gives no date: {run_ends}")
        return range(every, periods, every)
    if at is not None:
        at = _PERIOD.read("at", at)
        if at > periods:
            raise InputError(f"cannot start from period {at}: {run_ends}")
        return [at]
    if not crises:
        raise InputError("this run has no crisis to start from. Name a period with --at.")
    after_burn_in = [crisis for crisis in crises if not crisis.burn_in]
    return [(after_burn_in or crises)[0].start]


def _arms(
    original: Original, what_if: WhatIf | None, date: int, horizon: int, engine: str
) -> list[Arm]:
    """The arms from one date: the run as it is and, if there are interventions, with them."""
    arms = [Arm.of(original, (), date, date, date + horizon, engine)]
    if what_if:
        steps = what_if._new_steps(undated_at=date)
        arms.append(Arm.of(original, steps, date, date, date + horizon, engine))
    return arms


def _warn_of_late_steps(arm: Arm) -> None:
    """Say so if an intervention comes too late to change anything that is counted."""
    horizon = format_periods(arm.start, arm.scenario.periods - 1)
    for step in arm.steps:
        if step.at >= arm.scenario.periods:
            warnings.warn(f"it is too late for {horizon} to {step}", stacklevel=3)


def _summarise(arms: list[Arm], samples: list[Samples], level: float, burn_in: int) -> Risk:
    """The figures of one date, from the replications of its one or two arms."""
    arm = arms[-1]
    before, after = samples[0], samples[-1]
    is_treated = len(arms) == 2
    return Risk(
        at=arm.start,
        horizon=arm.scenario.periods - arm.start,
        replications=len(before.output),
        crisis_level=level,
        in_burn_in=arm.start < burn_in,
        baseline=_figures(before, level),
        interventions=[str(step) for step in arm.steps],
        treated=_figures(after, level) if is_treated else None,
        change=changes_in_risk(before, after, level) if is_treated else None,
        missed=int(after.missed.sum()),
    )


def _figures(samples: Samples, level: float) -> Figures:
    """One arm's figures. A crisis is a period with at least `level` defaults."""
    return Figures(
        crisis=intervals.chance(samples.peak >= level),
        defaults=intervals.mean(samples.defaults),
        output=intervals.mean(samples.output),
        output_p5=intervals.percentile(samples.output),
    )


def changes_in_risk(before: Samples, after: Samples, level: float) -> Figures:
    """The change in each figure between two arms. A crisis has `level` defaults in a period."""
    if are_identical(before, after):
        nothing = intervals.no_change(len(before.output))
        return Figures(nothing, nothing, nothing, nothing)
    return Figures(
        crisis=intervals.change_in_chance(before.peak >= level, after.peak >= level),
        defaults=intervals.change_in_mean(before.defaults, after.defaults),
        output=intervals.change_in_mean(before.output, after.output),
        output_p5=intervals.change_in_percentile(before.output, after.output),
    )
