"""Are the accelerator's findings an artefact of everyone acting at once?

No paper describes the model, so the values are the reference figures: those of a second program,
written for this project from the same rules.
"""

from collections.abc import Iterator
from typing import Any

from desim.findings import verdicts
from desim.findings.accelerator import LABELS
from desim.findings.experiments import Lab, effect, level, pick, series_of
from desim.findings.verdicts import Finding
from desim.report.style import label, panels
from desim.report.sweep import curve
from desim.running.scenario import Scenario
from desim.sweeps.paired_differences import paired

REFERENCE = {
    (0.0, 0.0): (285_200, 1.60, 5.199, 0.844, 1.2, 3.000),
    (0.1, 0.0): (234_000, 2.68, 4.419, 0.877, 0.09, 3.406),
    (0.3, 0.0): (193_000, 11.0, 3.50, 1.02, 0.03, 4.05),
    (0.0, 0.5): (280_800, 5.66, 5.117, 0.902, 1.7, 3.000),
    (0.1, 0.5): (224_600, 5.77, 4.274, 0.951, 0.10, 3.466),
}
"""By η and s."""


def experiments(lab: Lab) -> Iterator[Finding]:
    """The model has no compiled twin. So the quick design has a fifth of the agents and half the
    periods, and cannot be set against the reference.
    """
    seeds = lab.size(4, 8)
    size: dict[str, Any] = lab.size({"firms": 100, "banks": 10, "periods": 500}, {})
    settings = [{"risk_sensitivity": eta, "term_spread": spread} for eta, spread in REFERENCE]
    staggered = lab.sweep("staggered", Scenario("staggered", **size), settings, seeds)
    lock_step = lab.sweep(
        "lock-step", Scenario("accelerator", **size), {"risk_sensitivity": [0.0, 0.1, 0.3]}, seeds
    )
    if lab.full:
        yield from against_the_reference(staggered.runs)
    yield from off_and_on(staggered.runs)
    yield from beside_lock_step(lab, staggered.runs, lock_step.runs)
    _histories(lab, staggered, lock_step)


def against_the_reference(runs: Any) -> Iterator[Finding]:
    for (eta, spread), values in REFERENCE.items():
        for (measure, name), reference in zip(LABELS.items(), values, strict=True):
            yield verdicts.value(
                f"against the reference, η = {eta:g}, s = {spread:g}: {name}",
                reference,
                level(runs, measure, risk_sensitivity=eta, term_spread=spread),
            )


def off_and_on(runs: Any) -> Iterator[Finding]:
    """With s > 0 the number of sales in a period varies, which drowns the s.d. of growth."""
    for spread, swings, name in (
        (0.0, "growth_sd_pct", LABELS["growth_sd_pct"]),
        (0.5, "log_output_sd_pct", "s.d. of log output, %"),
    ):
        some, title = pick(runs, term_spread=spread), f"accelerator off → on, s = {spread:g}"
        yield verdicts.negative(
            f"{title}: output", effect(some, "output", "risk_sensitivity", 0, 0.1)
        )
        yield verdicts.positive(
            f"{title}: {name}", effect(some, swings, "risk_sensitivity", 0, 0.1)
        )


def beside_lock_step(lab: Lab, staggered: Any, lock_step: Any) -> Iterator[Finding]:
    for eta in (0.0, 0.1):
        before = pick(lock_step, risk_sensitivity=eta)
        after = pick(staggered, risk_sensitivity=eta, term_spread=0.0)
        for measure, name in LABELS.items():
            judge = verdicts.negative if measure == "banks_failing_pct" else verdicts.measured
            yield judge(
                f"lock-step → staggered, η = {eta:g}: {name}", paired(before, after, measure)
            )

    figure, axes = panels("The accelerator with and without lock-step", 3, 2)
    for panel, (measure, name) in zip(axes, LABELS.items(), strict=True):
        curve(panel, lock_step, "risk_sensitivity", measure, "lock-step")
        for spread in (0.0, 0.5):
            some = pick(staggered, term_spread=spread)
            curve(panel, some, "risk_sensitivity", measure, f"staggered, s = {spread:g}")
        label(panel, "risk_sensitivity, η", name)
    lab.save("beside-lock-step", figure)


def _histories(lab: Lab, staggered: Any, lock_step: Any) -> None:
    figure, axes = panels("Output, with the accelerator off and on", 3, sharey=True)
    cases: dict[str, tuple[Any, dict[str, float]]] = {
        "lock-step": (lock_step, {}),
        "staggered, s = 0": (staggered, {"term_spread": 0.0}),
        "staggered, s = 0.5": (staggered, {"term_spread": 0.5}),
    }
    for panel, (title, (result, setting)) in zip(axes, cases.items(), strict=True):
        for eta, state in ((0, "off, η = 0"), (0.1, "on, η = 0.1")):
            series = series_of(result, risk_sensitivity=eta, **setting)[0]
            panel.plot(series.output, linewidth=0.7, label=state)
        label(panel, "period", "output", title)
    lab.save("off-and-on", figure)
