"""The accelerator's experiments.

The description that the model follows prints no results. So the directions tested are those of its
mechanism, and the values are the reference figures: those of a second program, written for this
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
from desim.tracing.statistics import Estimate, correlation, cycle

LABELS = {
    "output": "output",
    "growth_sd_pct": "s.d. of growth, %",
    "leverage": "leverage",
    "firms_failing_pct": "firms failing, %",
    "banks_failing_pct": "banks failing, %",
    "mean_rate_pct": "mean rate, %",
}
REFERENCE = {
    0.0: (273_900, 1.61, 5.068, 0.842, 5.04, 3.072),
    0.1: (233_700, 2.75, 4.413, 0.882, 0.41, 3.413),
    0.3: (192_300, 9.3, 3.60, 0.99, 0.14, 3.98),
}
BURN_IN = 200


def experiments(lab: Lab) -> Iterator[Finding]:
    scenario = Scenario("accelerator")
    result = lab.sweep("accelerator", scenario, {"risk_sensitivity": list(REFERENCE)}, 20)
    yield from on_and_off(lab, result)
    baseline = [series[BURN_IN:] for series in series_of(result, risk_sensitivity=0.1)]
    yield from cross_correlations(lab, baseline)
    yield from growth_beside_gdp(lab, baseline)

    seeds = lab.size(6, 20)
    rates = lab.sweep("policy-rate", scenario, {"policy_rate": [0, 0.02, 0.04, 0.06, 0.08]}, seeds)
    lab.save("policy-rate", rates.plot(LABELS))
    for measure in ("output", "leverage"):
        found = effect(rates.runs, measure, "policy_rate", 0.02, 0.08)
        yield verdicts.negative(f"policy rate 2% → 8%: {LABELS[measure]}", found)

    steps = lab.sweep("leverage-step", scenario, {"leverage_step": [0, 0.05, 0.1, 0.2, 0.3]}, seeds)
    lab.save("leverage-step", steps.plot(LABELS))
    for measure in ("leverage", "growth_sd_pct", "firms_failing_pct"):
        found = effect(steps.runs, measure, "leverage_step", 0.05, 0.3)
        yield verdicts.positive(f"leverage step 0.05 → 0.3: {LABELS[measure]}", found)


def on_and_off(lab: Lab, result: Any) -> Iterator[Finding]:
    runs = result.runs
    for eta, values in REFERENCE.items():
        for (measure, name), reference in zip(LABELS.items(), values, strict=True):
            yield verdicts.value(
                f"against the reference, η = {eta:g}: {name}",
                reference,
                level(runs, measure, risk_sensitivity=eta),
            )
    for measure, judge in (("growth_sd_pct", verdicts.positive), ("output", verdicts.negative)):
        yield judge(
            f"accelerator off → on: {LABELS[measure]}",
            effect(runs, measure, "risk_sensitivity", 0, 0.1),
        )

    figure, axes = panels("The accelerator off and on, under the same luck", 2, 2)
    columns = {
        "output": "output",
        "leverage": "leverage",
        "mean_rate": "mean rate",
        "firm_defaults": "firms failing",
    }
    for panel, (column, name) in zip(axes, columns.items(), strict=True):
        for eta, state in ((0, "off, η = 0"), (0.1, "on, η = 0.1")):
            panel.plot(
                series_of(result, risk_sensitivity=eta)[0][column], linewidth=0.7, label=state
            )
        label(panel, "period", name)
    lab.save("on-and-off", figure)


def cross_correlations(lab: Lab, runs: list[Any]) -> Iterator[Finding]:
    figure, axes = panels("Cycles of output at t against others at t + lag", 3, sharey=True)
    lags = range(-10, 11)
    others = {
        "leverage": "leverage",
        "mean_rate": "the interest rate",
        "firm_defaults": "firms' defaults",
    }
    for panel, (column, name) in zip(axes, others.items(), strict=True):
        cycles = [(cycle(np.log(series.output)), cycle(series[column])) for series in runs]
        by_lag = {lag: Estimate.of(correlation(*pair, lag) for pair in cycles) for lag in lags}
        means, errors, _ = zip(*by_lag.values(), strict=True)
        panel.bar(lags, means, yerr=errors)
        label(panel, "lag", "correlation", name)
        if column == "leverage":
            yield verdicts.positive("correlation of output with leverage", by_lag[0])
        else:
            yield verdicts.negative(
                f"correlation of output with {name} a period before", by_lag[-1]
            )
    lab.save("cross-correlations", figure)


def growth_beside_gdp(lab: Lab, runs: list[Any]) -> Iterator[Finding]:
    """US real GDP is quarterly, 1959 to 2009, as it ships with statsmodels."""
    gdp = 100 * np.log(macrodata.load_pandas().data["realgdp"]).diff().dropna()
    ours = [100 * np.log(series.output).diff().dropna() for series in runs]
    names = ("s.d., %", "first autocorrelation", "skewness", "excess kurtosis")
    for name, moment in zip(names, MOMENTS.values(), strict=True):
        observed = round(float(moment(gdp)), 3)
        yield verdicts.value(
            f"growth, against US GDP: {name}", observed, Estimate.of(map(moment, ours))
        )

    figure, axes = panels("The distribution of growth", 2)
    bins = np.arange(-8, 5.01, 0.5)
    for panel, scale in zip(axes, ("linear", "log"), strict=True):
        for name, growth in (("the model", np.concatenate(ours)), ("US GDP", gdp)):
            panel.hist(
                stats.zscore(growth), bins, density=True, histtype="step", linewidth=1.5, label=name
            )
        panel.plot(x := np.linspace(-4, 4, 100), stats.norm.pdf(x), ":", color=GREY, label="normal")
        panel.set_yscale(scale)
        label(panel, "growth, in standard deviations", "density")
    lab.save("growth", figure)
