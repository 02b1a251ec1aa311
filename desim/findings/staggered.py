"""The experiments of `staggered`: do the accelerator's findings need everyone to act at once?

No paper describes the model, so all are checks of our own. The values are the reference figures:
those of a second program, written for this project from the same rules.
"""

from collections.abc import Iterator
from typing import Any

from desim.findings import verdicts
from desim.findings.accelerator import LABELS, OFF_AND_ON
from desim.findings.experiments import Lab, effect, level, pick, series_of
from desim.findings.verdicts import Finding
from desim.report.style import label, panels
from desim.report.sweep import curve
from desim.running.scenario import Scenario
from desim.sweeps.paired_differences import paired
from desim.sweeps.sweeps import Sweep

REFERENCE = {
    (0.0, 0.0): (285_200, 1.60, 5.199, 0.844, 1.2, 3.000),
    (0.1, 0.0): (234_000, 2.68, 4.419, 0.877, 0.09, 3.406),
    (0.3, 0.0): (193_000, 11.0, 3.50, 1.02, 0.03, 4.05),
    (0.0, 0.5): (280_800, 5.66, 5.117, 0.902, 1.7, 3.000),
    (0.1, 0.5): (224_600, 5.77, 4.274, 0.951, 0.10, 3.466),
}
"""The reference figures by risk sensitivity η and term spread s, in the order of `LABELS`."""


def experiments(lab: Lab) -> Iterator[Finding]:
    """Run `staggered` beside `accelerator`, whose agents act synchronously.

    The model has no compiled twin. So the quick design has a fifth of the agents and half the
    periods, and cannot be compared with the reference figures.
    """
    seeds = lab.size(4, 8)
    size: dict[str, Any] = lab.size({"firms": 100, "banks": 10, "periods": 500}, {})
    settings = [{"risk_sensitivity": eta, "term_spread": spread} for eta, spread in REFERENCE]
    staggered = lab.sweep("staggered", Scenario("staggered", **size), settings, seeds)
    synchronous = lab.sweep(
        "lock-step", Scenario("accelerator", **size), {"risk_sensitivity": [0.0, 0.1, 0.3]}, seeds
    )
    if lab.full:
        yield from against_the_reference(staggered.runs)
    yield from off_and_on(staggered.runs)
    yield from beside_synchronous(staggered.runs, synchronous.runs)
    _draw_measures(lab, staggered.runs, synchronous.runs)
    _draw_output(lab, staggered, synchronous)


def against_the_reference(runs: Any) -> Iterator[Finding]:
    """Compare each measure of a sweep over η and s with its reference figure."""
    for (eta, spread), figures in REFERENCE.items():
        setting = f"η = {eta:g}, s = {spread:g}"
        for (measure, name), reference in zip(LABELS.items(), figures, strict=True):
            ours = level(runs, measure, risk_sensitivity=eta, term_spread=spread)
            yield verdicts.value(f"against the reference, {setting}: {name}", reference, ours)


def off_and_on(runs: Any) -> Iterator[Finding]:
    """Check that the accelerator still lowers output, and widens its swings.

    With s > 0 the number of sales in a period varies, and that noise drowns the s.d. of growth.
    The swings are then measured by the s.d. of log output.
    """
    for spread, measure_of_swings, name in (
        (0.0, "growth_sd_pct", LABELS["growth_sd_pct"]),
        (0.5, "log_output_sd_pct", "s.d. of log output, %"),
    ):
        chosen = pick(runs, term_spread=spread)
        title = f"accelerator off → on, s = {spread:g}"
        output = effect(chosen, "output", "risk_sensitivity", 0, 0.1)
        yield verdicts.negative(f"{title}: output", output)
        swings = effect(chosen, measure_of_swings, "risk_sensitivity", 0, 0.1)
        yield verdicts.positive(f"{title}: {name}", swings)


def beside_synchronous(staggered: Any, synchronous: Any) -> Iterator[Finding]:
    """Measure what staggering changes, and check that fewer banks fail."""
    for eta in OFF_AND_ON:
        before = pick(synchronous, risk_sensitivity=eta)
        after = pick(staggered, risk_sensitivity=eta, term_spread=0.0)
        for measure, name in LABELS.items():
            finding = f"synchronous → staggered, η = {eta:g}: {name}"
            change = paired(before, after, measure)
            if measure == "banks_failing_pct":
                yield verdicts.negative(finding, change)
            else:
                yield verdicts.measured(finding, change)


def _draw_measures(lab: Lab, staggered: Any, synchronous: Any) -> None:
    """Draw each measure against η, for both ways of updating."""
    figure, axes = panels("The accelerator with synchronous and staggered updating", 3, 2)
    for panel, (measure, name) in zip(axes, LABELS.items(), strict=True):
        curve(panel, synchronous, "risk_sensitivity", measure, "synchronous")
        for spread in (0.0, 0.5):
            chosen = pick(staggered, term_spread=spread)
            curve(panel, chosen, "risk_sensitivity", measure, f"staggered, s = {spread:g}")
        label(panel, "risk_sensitivity, η", name)
    lab.save("beside-lock-step", figure)


def _draw_output(lab: Lab, staggered: Sweep, synchronous: Sweep) -> None:
    """Draw the first seed's output over time, with the accelerator off and on."""
    figure, axes = panels("Output, with the accelerator off and on", 3, sharey=True)
    cases: dict[str, tuple[Sweep, dict[str, float]]] = {
        "synchronous": (synchronous, {}),
        "staggered, s = 0": (staggered, {"term_spread": 0.0}),
        "staggered, s = 0.5": (staggered, {"term_spread": 0.5}),
    }
    for panel, (title, (result, setting)) in zip(axes, cases.items(), strict=True):
        for eta, state in OFF_AND_ON.items():
            first_run = series_of(result, risk_sensitivity=eta, **setting)[0]
            panel.plot(first_run.output, linewidth=0.7, label=state)
        label(panel, "period", "output", title)
    lab.save("off-and-on", figure)
