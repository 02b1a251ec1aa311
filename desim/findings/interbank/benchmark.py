"""Figures 1 to 4 of the interbank paper: output, loans and sizes, without an interbank market."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import detrend

from desim.findings import verdicts
from desim.findings.experiments import Lab, level, series_of, start
from desim.findings.interbank import claims
from desim.findings.verdicts import Claim, Finding
from desim.kernel.simulation import Simulation
from desim.report.style import label, panels
from desim.running.scenario import Scenario
from desim.sweeps.sweeps import Sweep
from desim.tracing.estimators import Estimate, correlation, cycle

SIGNIFICANCE = 0.05


def after_burn_in(series: Any) -> Any:
    """The last four fifths of a run's series. The paper drops 400 periods of 2,000."""
    return series[len(series) // 5 :]


def findings(result: Sweep) -> Iterator[Finding]:
    """The paper's claims on its benchmark economy, and our checks beside them."""
    runs = [after_burn_in(series) for series in series_of(result)]
    growth = level(result.runs, "growth_pct")
    yield verdicts.positive("growth, % a period", growth, claim=claims.GROWTH)
    yield from _persistence(runs)
    yield from _defaults(runs)
    yield from _output_and_credit(runs)
    yield from _sizes(runs)


def _over(runs: list[Any], statistic: Callable[[Any], float]) -> Estimate:
    """The mean of a statistic of one run's series."""
    return Estimate.of(map(statistic, runs))


def _value_of_one_run(name: str, paper: float, ours: Estimate, claim: Claim) -> Finding:
    """Test a number that the paper gives beside the plot of a single run."""
    paper_se = verdicts.sd_between_runs(ours)
    return verdicts.value(name, paper, ours, claim=claim, paper_se=paper_se)


def _autocorrelation(series_by_run: list[Any], lag: int) -> Estimate:
    """The mean over the runs of a series' autocorrelation at this lag."""
    return Estimate.of(correlation(series, series, lag) for series in series_by_run)


def _persistence(runs: list[Any]) -> Iterator[Finding]:
    """The paper gives 0.95 in a passage on absolute growth, but it may be that of output."""
    log_output = [np.log(run.output) for run in runs]
    absolute_growth = [np.abs(np.diff(each)) for each in log_output]
    for lag in (1, 10):
        yield verdicts.positive(
            f"autocorrelation of absolute growth, lag {lag}",
            _autocorrelation(absolute_growth, lag),
            claim=claims.VOLATILITY_CLUSTERS,
        )
    readings = {
        "absolute growth": absolute_growth,
        "log output": log_output,
        "log output less its linear trend": [detrend(each) for each in log_output],
        "log output less its Hodrick–Prescott trend": [cycle(each) for each in log_output],
    }
    for name, values in readings.items():
        ours = _autocorrelation(values, 1)
        yield _value_of_one_run(f"autocorrelation of {name}", 0.95, ours, claims.AUTOCORRELATION)


def _defaults(runs: list[Any]) -> Iterator[Finding]:
    def late_over_early(counts: Any) -> float:
        early, late = np.array_split(counts.to_numpy(), 2)
        return float(late.sum() / early.sum()) if early.any() else np.nan

    defaults = _over(runs, lambda run: late_over_early(run.firm_defaults))
    name = "firms' defaults, late half over early half"
    yield verdicts.value(name, 1, defaults, claim=claims.STEADY_DEFAULTS)
    exits = _over(runs, lambda run: late_over_early(run.firm_defaults + run.departures))
    yield verdicts.value("firms' defaults and departures, late half over early half", 1, exits)


def _output_and_credit(runs: list[Any]) -> Iterator[Finding]:
    """The paper does not detrend, and it plots Σ(1/leverage) over firms. The rest is our check."""

    def rises_with_grants(output: Any, grants: Any) -> float:
        change = np.diff(output)
        return correlation(change[change > 0], np.asarray(grants)[1:][change > 0])

    name = "correlation of rises in output with grants"
    raw = _over(runs, lambda run: rises_with_grants(run.output, run.grants))
    yield _value_of_one_run(name, 0.63, raw, claims.BOOMS_AND_GRANTS)
    detrended = _over(
        runs, lambda run: rises_with_grants(cycle(np.log(run.output)), cycle(run.grants))
    )
    yield verdicts.measured(f"{name}, detrended", detrended)

    name = "correlation of output with lagged 1/Σ(1/leverage)"
    raw = _over(runs, lambda run: correlation(1 / run.inverse_leverage, run.output, 1))
    yield _value_of_one_run(name, -0.71, raw, claims.LEVERAGE_AND_OUTPUT)
    detrended = _over(
        runs, lambda run: correlation(cycle(1 / run.inverse_leverage), cycle(np.log(run.output)), 1)
    )
    yield verdicts.measured(f"{name}, detrended", detrended)
    aggregate = _over(runs, lambda run: correlation(run.leverage, run.output, 1))
    yield verdicts.measured("correlation of output with lagged aggregate leverage", aggregate)


def _sizes(runs: list[Any]) -> Iterator[Finding]:
    """The paper reports one test of fifty banks. We ask whether such a test usually passes."""
    fits = [run.dropna(subset="size_slope") for run in runs]
    slope = _over(fits, lambda run: run.size_slope.iloc[-1])
    name = "slope of log rank on log size of firms"
    yield _value_of_one_run(name, -0.23, slope, claims.FIRM_SIZES)

    def share_passed(test: str) -> Estimate:
        return _over(fits, lambda run: (run[test].dropna() > SIGNIFICANCE).mean())

    name = "share of tests that banks' sizes pass"
    yield verdicts.between(name, 0.5, 1, share_passed("ks"), claim=claims.BANK_SIZES)
    name = "share of Lilliefors' stricter tests that banks' sizes pass as lognormal"
    yield verdicts.measured(name, share_passed("lilliefors"))


def draw_time_series(lab: Lab, result: Sweep) -> None:
    """Draw figures 1 and 3, from the first run."""
    run = after_burn_in(result.series(0))
    log_output = np.log(run.output)
    figure, axes = panels("Figure 1. Output and its growth", 2)
    _plot_over_time(axes[0], log_output, "log output")
    _plot_over_time(axes[1], 100 * log_output.diff(), "growth, %")
    lab.save("figure-1", figure)
    figure, axes = panels("Figure 3. Loans and leverage", 2)
    _plot_over_time(axes[0], run.grants, "loans granted")
    _plot_over_time(axes[1], run.inverse_leverage, "Σ 1/leverage")
    lab.save("figure-3", figure)


def draw_sizes(lab: Lab, scenario: Scenario) -> None:
    """Draw figures 2 and 4. They need every agent's size, so they come from a run of their own."""
    run = run_with_sizes(scenario)
    figure, axes = panels("Figure 2. Firms that fail or leave", 2)
    exits = run.series.firm_defaults + run.series.departures
    _plot_over_time(axes[0], exits, "firms failing or leaving")
    plot_decumulative(axes[1], run.gone_firms, "their expected output")
    lab.save("figure-2", figure)
    figure, axes = panels("Figure 4. Sizes at the end of a run", 2)
    plot_decumulative(axes[0], run.firms, "a firm's expected output")
    plot_decumulative(axes[1], run.banks, "a bank's cash")
    lab.save("figure-4", figure)


class RunWithSizes(NamedTuple):
    """A run's series, and its agents' sizes: a firm's expected output, and a bank's cash."""

    series: Any
    gone_firms: list[float]
    """The last size of each firm that has failed or left."""
    firms: list[float]
    banks: list[float]


def run_with_sizes(scenario: Scenario) -> RunWithSizes:
    """Run a scenario that uses `MarketWithExtraColumns`, and note the sizes as it goes."""
    run = start(scenario)
    economy: Any = run.economy.market if isinstance(run, Simulation) else run
    gone_firms = []
    firms: dict[int, float] = {}
    for period in range(scenario.periods):
        run.run(until=period + 1)
        before = firms
        firms = economy.firm_sizes()
        gone_firms += [size for seat, size in before.items() if seat not in firms]
    banks = economy.bank_cash()
    return RunWithSizes(pd.DataFrame(run.rows), gone_firms, [*firms.values()], [*banks.values()])


def _plot_over_time(axes: Any, values: Any, y_label: str) -> None:
    axes.plot(values, linewidth=0.7)
    label(axes, "period", y_label)


def plot_decumulative(axes: Any, sizes: Any, x_label: str, name: str | None = None) -> None:
    """Plot each positive size against the share of sizes that are at least as large, in logs."""
    ordered = np.sort([size for size in sizes if size > 0])
    share_as_large = np.arange(len(ordered), 0, -1) / max(len(ordered), 1)
    axes.loglog(ordered, share_as_large, ".", markersize=3, label=name)
    label(axes, x_label, "share at least as large")
