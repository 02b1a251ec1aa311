"""Figures 5 to 8 of the interbank paper: what reserves and links do to banks and to growth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from desim.findings import verdicts
from desim.findings.experiments import Lab, curves, effect, level, series_of
from desim.findings.interbank import claims
from desim.findings.interbank.benchmark import after_burn_in
from desim.findings.verdicts import Claim, Finding
from desim.report.style import label, panels
from desim.report.sweep import curve
from desim.sweeps.sweeps import Sweep
from desim.tracing.estimators import Estimate

LINKS_LABEL = "interbank links x"
EARLY_PERIODS = 500
"""The speed of failures is measured over so many periods. Later, few banks are left to fail."""
BANKS_LEFT_IN_A_COLLAPSE = 5
"""We call it a collapse if at most a tenth of the 50 banks are left."""


def effects_of_reserves(result: Sweep) -> Iterator[Finding]:
    """Figure 5: what changes as the reserve ratio β goes from 0.1 to 0.9."""
    for judge, measure, name in (
        (verdicts.positive, "mean_banks", "live banks"),
        (verdicts.negative, "bank_leverage", "banks' leverage"),
        (verdicts.negative, "growth_pct", "growth, % a period"),
    ):
        change = effect(result.runs, measure, "reserve_ratio", 0.1, 0.9)
        yield judge(f"{name}, β = 0.1 → 0.9", change, claim=claims.RESERVES)
    for beta in result.runs.reserve_ratio.unique():
        live_banks = level(result.runs, "mean_banks", reserve_ratio=beta)
        yield verdicts.measured(f"live banks, β = {beta}", live_banks)


def effects_of_links(result: Sweep) -> Iterator[Finding]:
    """Figures 6 to 8: what changes as the links x go from 1 to 49."""
    runs = with_measures_of_links(result)

    def change_in(measure: str, name: str) -> tuple[str, Estimate]:
        return f"{name}, x = 1 → 49", effect(runs, measure, "interbank_links", 1, 49)

    def unchanged(measure: str, name: str, claim: Claim | None) -> Finding:
        with_one_link = level(runs, measure, interbank_links=1).mean
        name = f"{name} (from {with_one_link:.3g})"
        return verdicts.no_change(*change_in(measure, name), with_one_link, claim=claim)

    claim = claims.LINKS_AND_FAILURES
    yield verdicts.negative(*change_in("mean_banks", "live banks"), claim=claim)
    yield verdicts.positive(*change_in("early_failures", "early failures a period"), claim=claim)
    left = level(runs, "banks_left", interbank_links=49)
    name = "banks left at the end, x = 49"
    yield verdicts.between(name, 0, BANKS_LEFT_IN_A_COLLAPSE, left, claim=claims.COLLAPSE)
    claim = claims.LINKS_AND_LEVERAGE
    yield verdicts.positive(*change_in("bank_leverage", "banks' leverage"), claim=claim)

    claim = claims.LINKS_AND_GROWTH
    yield unchanged("growth_before_own", "growth before a run's first cascade, %", claim)
    yield unchanged("growth_before_either", "growth before a cascade at either x, %", claim)
    yield unchanged("growth_pct", "growth after the burn-in, %", None)
    claim = claims.LINKS_AND_GRANTS
    yield unchanged("grants_before_either", "grants before a cascade at either x", claim)
    yield unchanged("grants", "grants after the burn-in", claim)

    claim = claims.LINKS_AND_CASCADES
    yield verdicts.positive(*change_in("largest_cluster", "largest cluster"), claim=claim)
    name = "largest cluster within one period"
    yield verdicts.measured(*change_in("largest_cluster_in_a_period", name))
    for measure, name in (
        ("mean_banks", "live banks"),
        ("largest_cluster", "largest cluster"),
        ("first_cascade", "periods before the first cascade"),
    ):
        for x in sorted({1, 5, 49}.intersection(runs.interbank_links)):
            yield verdicts.measured(f"{name}, x = {x}", level(runs, measure, interbank_links=x))


def with_measures_of_links(result: Sweep) -> Any:
    """A sweep's `runs`, with the further measures that the paper's claims on links need.

    "Before cascades occur" has two readings. A run can be measured up to its own first cascade.
    Or all runs of one seed can be measured over the same periods: up to the first cascade in
    either of the two runs that are compared, those with 1 and with 49 links.
    """
    series = {row: result.series(row) for row in result.runs.index}
    own_cascade = pd.Series({row: first_cascade(each) for row, each in series.items()})
    is_compared = result.runs.interbank_links.isin((1, 49))
    either_cascade = own_cascade.where(is_compared).groupby(result.runs.seed).transform("min")
    measures = {}
    for row, run in series.items():
        before_own = run[: own_cascade[row]]
        before_either = run[: int(either_cascade[row])]
        measures[row] = {
            "first_cascade": own_cascade[row],
            "early_failures": -run.banks[:EARLY_PERIODS].diff().mean(),
            "growth_before_own": 100 * np.log(before_own.output).diff().mean(),
            "growth_before_either": 100 * np.log(before_either.output).diff().mean(),
            "grants_before_either": before_either.grants.mean(),
            "grants": after_burn_in(run).grants.mean(),
        }
    return result.runs.join(pd.DataFrame.from_dict(measures, orient="index"))


def first_cascade(series: Any) -> int:
    """The first period in which a bad debt joins two failed banks, or else the run's length."""
    return int((series.largest_cluster < 2).sum())  # the largest cluster never shrinks


def draw_reserves(lab: Lab, result: Sweep) -> None:
    """Draw figure 5."""
    figure, axes = panels("Figure 5. The reserve ratio, without an interbank market", 3)
    _plot_live_banks(axes[0], result, "reserve_ratio", "β")
    measures = {"bank_leverage": "banks' leverage", "growth_pct": "growth, % a period"}
    curves(axes[1:], result.runs, "reserve_ratio", "reserve ratio β", measures)
    lab.save("figure-5", figure)


def draw_links(lab: Lab, result: Sweep) -> None:
    """Draw figures 6 to 8."""
    runs = with_measures_of_links(result)
    figure, axes = panels("Figure 6. Surviving banks, by interbank links", 3)
    _plot_live_banks(axes[0], result, "interbank_links", "x")
    measures = {
        "mean_banks": "live banks, mean",
        "early_failures": f"banks lost a period, in the first {EARLY_PERIODS}",
    }
    curves(axes[1:], runs, "interbank_links", LINKS_LABEL, measures)
    lab.save("figure-6", figure)

    figure, (leverage, growth) = panels("Figure 7. Leverage and growth, by interbank links", 2)
    curve(leverage, runs, "interbank_links", "bank_leverage")
    label(leverage, LINKS_LABEL, "banks' leverage")
    curve(growth, runs, "interbank_links", "growth_before_own", "before a run's first cascade")
    curve(
        growth, runs, "interbank_links", "growth_before_either", "over the same periods at each x"
    )
    label(growth, LINKS_LABEL, "growth, % a period")
    lab.save("figure-7", figure)

    figure, (clusters,) = panels("Figure 8. The largest set of failed banks joined by bad debts")
    curve(clusters, runs, "interbank_links", "largest_cluster", "over the whole run")
    curve(clusters, runs, "interbank_links", "largest_cluster_in_a_period", "within one period")
    label(clusters, LINKS_LABEL, "banks")
    lab.save("figure-8", figure)


def _plot_live_banks(axes: Any, result: Sweep, parameter: str, symbol: str) -> None:
    """Plot the mean number of live banks over time, a line for each value of `parameter`."""
    for setting in result.runs[parameter].unique():
        runs = series_of(result, **{parameter: setting})
        axes.plot(np.mean([run.banks for run in runs], axis=0), label=f"{symbol} = {setting}")
    label(axes, "period", "live banks")
