"""The accelerator's experiments. All are checks of our own, and none passes a verdict on a paper.

The description that the model follows claims no results. So the directions are those that we expect
of its mechanism. The values are the reference figures: those of a second program, written for this
project from the same description.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.datasets import macrodata

from desim.findings import verdicts
from desim.findings.experiments import Lab, effect, level, series_of
from desim.findings.verdicts import Finding
from desim.report.style import GREY, label, panels
from desim.running.scenario import Scenario
from desim.sweeps.growth_moments import MOMENTS
from desim.sweeps.sweeps import Sweep
from desim.tracing.estimators import Estimate, correlation, cycle

LABELS = {
    "output": "output",
    "growth_sd_pct": "s.d. of growth, %",
    "leverage": "leverage",
    "firms_failing_pct": "firms failing, %",
    "banks_failing_pct": "banks failing, %",
    "mean_rate_pct": "mean rate, %",
}
"""The measures that the experiments report, and how each is shown."""
REFERENCE = {
    0.0: (273_900, 1.61, 5.068, 0.842, 5.04, 3.072),
    0.1: (233_700, 2.75, 4.413, 0.882, 0.41, 3.413),
    0.3: (192_300, 9.3, 3.60, 0.99, 0.14, 3.98),
}
"""The reference figures for each risk sensitivity η, in the order of `LABELS`."""
OFF_AND_ON = {0.0: "off, η = 0", 0.1: "on, η = 0.1"}
"""The accelerator is off when rates ignore bad debt."""
FIRST_MEASURED_PERIOD = 200
"""The reference figures, like a sweep's measures, leave out the periods before this."""


def experiments(lab: Lab) -> Iterator[Finding]:
    """The accelerator off and on, its business cycle, the policy rate and the leverage step."""
    scenario = Scenario("accelerator")
    result = lab.sweep("accelerator", scenario, {"risk_sensitivity": list(REFERENCE)}, 20)
    yield from against_the_reference(result.runs)
    yield from off_and_on(lab, result)
    runs = [run[FIRST_MEASURED_PERIOD:] for run in series_of(result, risk_sensitivity=0.1)]
    yield from cross_correlations(lab, runs)
    yield from growth_beside_gdp(lab, runs)

    seeds = lab.size(6, 20)
    rates = lab.sweep("policy-rate", scenario, {"policy_rate": [0, 0.02, 0.04, 0.06, 0.08]}, seeds)
    lab.save("policy-rate", rates.plot(LABELS))
    for measure in ("output", "leverage"):
        change = effect(rates.runs, measure, "policy_rate", 0.02, 0.08)
        yield verdicts.negative(f"policy rate 2% → 8%: {LABELS[measure]}", change)

    steps = lab.sweep("leverage-step", scenario, {"leverage_step": [0, 0.05, 0.1, 0.2, 0.3]}, seeds)
    lab.save("leverage-step", steps.plot(LABELS))
    for measure in ("leverage", "growth_sd_pct", "firms_failing_pct"):
        change = effect(steps.runs, measure, "leverage_step", 0.05, 0.3)
        yield verdicts.positive(f"leverage step 0.05 → 0.3: {LABELS[measure]}", change)


def against_the_reference(runs: Any) -> Iterator[Finding]:
    """Compare each measure of a sweep over η with its reference figure."""
    for eta, figures in REFERENCE.items():
        for (measure, name), reference in zip(LABELS.items(), figures, strict=True):
            ours = level(runs, measure, risk_sensitivity=eta)
            yield verdicts.value(f"against the reference, η = {eta:g}: {name}", reference, ours)


def off_and_on(lab: Lab, result: Sweep) -> Iterator[Finding]:
    """Check that the accelerator widens the swings of output and lowers it, and draw one seed."""
    for measure, judge in (("growth_sd_pct", verdicts.positive), ("output", verdicts.negative)):
        change = effect(result.runs, measure, "risk_sensitivity", 0, 0.1)
        yield judge(f"accelerator off → on: {LABELS[measure]}", change)

    figure, axes = panels("The accelerator off and on, with the same random draws", 2, 2)
    columns = {
        "output": "output",
        "leverage": "leverage",
        "mean_rate": "mean rate",
        "firm_defaults": "firms failing",
    }
    for eta, state in OFF_AND_ON.items():
        first_run = series_of(result, risk_sensitivity=eta)[0]
        for panel, column in zip(axes, columns, strict=True):
            panel.plot(first_run[column], linewidth=0.7, label=state)
    for panel, name in zip(axes, columns.values(), strict=True):
        label(panel, "period", name)
    lab.save("on-and-off", figure)


def cross_correlations(lab: Lab, runs: list[Any]) -> Iterator[Finding]:
    """Check that detrended output moves with leverage, and falls after high rates and defaults."""
    figure, axes = panels("Cycles of output at t against others at t + lag", 3, sharey=True)
    lags = range(-10, 11)
    others = {
        "leverage": "leverage",
        "mean_rate": "the interest rate",
        "firm_defaults": "firms' defaults",
    }
    for panel, (column, name) in zip(axes, others.items(), strict=True):
        cycles = [(cycle(np.log(run.output)), cycle(run[column])) for run in runs]
        by_lag = {lag: Estimate.of(correlation(*pair, lag) for pair in cycles) for lag in lags}
        means = [each.mean for each in by_lag.values()]
        errors = [each.se for each in by_lag.values()]
        panel.bar(lags, means, yerr=errors)
        label(panel, "lag", "correlation", name)
        finding = f"correlation of output with {name}"
        if column == "leverage":
            yield verdicts.positive(finding, by_lag[0])
        else:
            yield verdicts.negative(f"{finding} a period before", by_lag[-1])
    lab.save("cross-correlations", figure)


def growth_beside_gdp(lab: Lab, runs: list[Any]) -> Iterator[Finding]:
    """Compare the moments of growth with those of US real GDP, to which nothing was fitted.

    The data are quarterly, from 1959 to 2009, as they ship with statsmodels.
    """
    gdp = 100 * np.log(macrodata.load_pandas().data["realgdp"]).diff().dropna()
    ours = [100 * np.log(run.output).diff().dropna() for run in runs]
    names = ("s.d., %", "first autocorrelation", "skewness", "excess kurtosis")
    for name, moment in zip(names, MOMENTS.values(), strict=True):
        observed = round(float(moment(gdp)), 3)
        simulated = Estimate.of(map(moment, ours))
        yield verdicts.value(f"growth, against US GDP: {name}", observed, simulated)

    figure, axes = panels("The distribution of growth", 2)
    bins = np.arange(-8, 5.01, 0.5)
    grid = np.linspace(-4, 4, 100)
    for panel, scale in zip(axes, ("linear", "log"), strict=True):
        for name, growth in (("the model", np.concatenate(ours)), ("US GDP", gdp)):
            standardised = stats.zscore(growth)
            panel.hist(standardised, bins, density=True, histtype="step", linewidth=1.5, label=name)
        panel.plot(grid, stats.norm.pdf(grid), ":", color=GREY, label="normal")
        panel.set_yscale(scale)
        label(panel, "growth, in standard deviations", "density")
    lab.save("growth", figure)
