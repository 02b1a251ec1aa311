"""The overview of a run: charts of its series, with crises, interventions and the burn-in marked.

Each chart draws on given axes, so that the explorer and a printed figure can share it.
"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, NullFormatter

from desim.kernel.formatting import counted, format_amount, printable
from desim.kernel.interventions import Change
from desim.log.folder import StrPath
from desim.log.manifest import Manifest, WhatIfFile
from desim.models.central_bank import steps_of
from desim.report import stress_charts
from desim.report.style import (
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    Chart,
    label,
    literal,
    panels,
    saved,
    shade_burn_in,
)
from desim.stress_tests.read_results import results_of
from desim.tracing.analysis import RunAnalysis
from desim.tracing.run import Run

MARKED_CRISES = 5
MAX_POINTS = 4000
"""A longer series is drawn as means over several periods."""
MAX_ROUNDS = 200

_COMMON_SERIES = {
    "Output": "output",
    "Credit": "credit",
    "Leverage": "leverage",
    "Mean rate on loans, %": "mean_rate",
    "Firms' defaults": "firm_defaults",
    "Banks' defaults": "bank_defaults",
}
"""The columns that every model has, by the titles of their charts."""
_RATES = ("mean_rate", "policy_rate")
_NOT_DRAWN = ("bad_debt_ratio", "induced_defaults")
_LOSS_EVENTS = ("write_off", "write_down", "markdown")
_ORIGINAL_STYLE = {"color": GREY, "linestyle": "--"}
"""Of the original history, beside a what-if."""


def plot_overview(run: Run, file: StrPath | None = None) -> Any:
    """A matplotlib figure of the series, with crises, interventions and the burn-in marked."""
    all_charts = charts(run)
    if results := results_of(run.analysis):
        all_charts = stress_charts.overview_charts(results) | all_charts
    count = max(len(all_charts), 1)
    columns = min(count, 4 if count > 6 else 3)
    title = title_of(run)
    if run.parameters.get("estimated"):
        title += " (estimated links)"
    figure, all_axes = panels(title, columns, math.ceil(count / columns))
    for axes, (heading, chart) in zip(all_axes, all_charts.items(), strict=False):
        chart(axes)
        axes.set_title(literal(heading), fontsize=10, pad=_title_padding(axes))
    for spare in all_axes[len(all_charts) :]:
        spare.set_axis_off()
    if key := key_of(run.analysis):
        figure.supxlabel(key, fontsize=9, color=GREY)
    return saved(figure, file)


def _title_padding(axes: Any) -> int:
    """The room between a chart and its title, which is larger if the legend is in between."""
    legend = axes.get_legend()
    has_legend_above = legend and legend.get_bbox_to_anchor().y0 >= axes.bbox.y1 - 1
    return 32 if has_legend_above else 6


def title_of(run: Run) -> str:
    """The run's model with its seed, or a stress test's with its method."""
    manifest = run.analysis.manifest
    detail = manifest.parameters.get("method") or f"seed {manifest.seed}"
    return f"{manifest.model}, {detail}"


def key_of(analysis: RunAnalysis) -> str:
    """The sentences that explain the marks on the charts of the series, if the run has those."""
    if not analysis.has_usual_level:
        return ""
    lines = "Dotted lines are interventions and changes of policy."
    if not analysis.burn_in:
        return f"Numbered bands are the worst crises. {lines}"
    if analysis.ends_in_burn_in:
        return (
            f"The whole run is in the burn-in (grey). Numbered bands are the worst crises. {lines}"
        )
    return f"Grey is the burn-in, and numbered bands are the worst crises after it. {lines}"


def plot_equity(run: Run, agent: str, file: StrPath | None = None) -> Any:
    """A matplotlib figure of an agent's equity over its life."""
    equity = run.equity(agent)
    x_title = "period"
    if run.analysis.manifest.periods == 1:
        equity = equity.reset_index(drop=True)
        x_title = "rounds in which it changed"
    figure, (axes,) = panels(f"The equity of {printable(agent)}")
    axes.plot(equity, marker="o", markevery=[-1])
    axes.axhline(0, color=GREY, linewidth=0.8)
    if equity.index[0] < run.analysis.burn_in:
        lifetime = axes.get_xlim()
        shade_burn_in(axes, run.analysis.burn_in, run.analysis.manifest.periods + 1)
        axes.set_xlim(lifetime)
    label(axes, x_title, "equity")
    return saved(figure, file)


def charts(run: Run) -> dict[str, Chart]:
    """The charts of a run's overview, by title. A stress test has its own besides."""
    analysis = run.analysis
    if analysis.manifest.last_period < 0:
        return {}
    if not analysis.has_usual_level:
        has_rounds = analysis.logged and analysis.manifest.periods == 1
        return _charts_by_round(analysis) if has_rounds else {}
    series = run.series
    by_title: dict[str, Chart] = {
        title: partial(_draw_series, analysis, series[column])
        for title, column in _columns_to_draw(series).items()
    }
    if analysis.logged and analysis.forest.roots(min_size=2):
        by_title["Sizes of cascades"] = partial(_draw_cascade_sizes, analysis)
    return by_title


def _columns_to_draw(series: pd.DataFrame) -> dict[str, str]:
    """By title: the columns of every model, and those of the model's own that ever change."""
    columns = dict(_COMMON_SERIES)
    for column in series.columns:
        is_own = column not in _COMMON_SERIES.values() and column not in _NOT_DRAWN
        if is_own and series[column].nunique() > 1:
            unit = ", %" if column in _RATES else ""
            columns[column.replace("_", " ").capitalize() + unit] = column
    return columns


def policy_changes(manifest: Manifest) -> list[tuple[int, str]]:
    """The periods in which the run's parameters bring a policy into force, each with a phrase.

    An intervention may change those parameters, so each stretch between two is read by itself.
    """
    end_of_run = manifest.last_period + 1
    changes = [step.at for step in manifest.interventions if isinstance(step, Change)]
    found = []
    for start, end in pairwise(sorted({0, *changes, end_of_run})):
        planned = _planned_policies(manifest.parameters, manifest.changes_up_to(start))
        found += [(at, text) for at, text in planned if start <= at < min(end, end_of_run)]
    return sorted(found)


def _planned_policies(
    at_start: dict[str, Any], changes: dict[str, Any]
) -> Iterator[tuple[int, str]]:
    """The steps of the rate schedule and the start of the regulator's policy, with their periods.

    A policy that an intervention sets is left out. It starts at once, as that intervention.
    """
    params = at_start | changes
    with suppress(ValueError):  # a user's own model may mean something else by the name
        for at, rate in steps_of(str(params.get("rate_schedule", ""))).items():
            yield at, f"the policy rate moves to {rate:.2%}"
    policy, start = params.get("policy", "none"), params.get("policy_start")
    if policy != "none" and "policy" not in changes and isinstance(start, int):
        yield start, f"the policy {policy} starts"


def what_if_chart(comparison: WhatIfFile, axes: Any) -> None:
    """Draw the defaults of a what-if and of its original run, added up over the horizon."""
    period_starts = range(comparison.start, comparison.end + 2)
    for name, history, style in (
        ("original", comparison.original, _ORIGINAL_STYLE),
        ("what-if", comparison.what_if, {}),
    ):
        default_periods = sorted(history.defaults.values())
        defaults_before = np.searchsorted(default_periods, period_starts)
        axes.plot(period_starts, defaults_before, marker="o", label=name, **style)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    label(axes, "start of period", "")


def periods_per_point(periods: int) -> int:
    """How many periods one point of a chart averages, in a run of this length."""
    return periods // MAX_POINTS + 1


def _draw_series(analysis: RunAnalysis, values: pd.Series, axes: Any) -> None:
    """Draw one column of the series. For a what-if, draw the original run's too."""
    comparison = analysis.what_if
    if comparison:
        original = pd.DataFrame(comparison.original_series)
        if values.name in original:
            _draw_line(axes, original[values.name], label="original", **_ORIGINAL_STYLE)
    _draw_line(axes, values, color=BLUE, label="what-if" if comparison else None)
    is_count = pd.api.types.is_integer_dtype(values)
    remark = "" if is_count else _cut_off_outliers(axes)
    shade_burn_in(axes, analysis.burn_in, len(values), name=None)
    _mark_crises(axes, analysis, len(values))
    _mark_interventions(axes, analysis.manifest, len(values))
    _set_ticks(axes, is_count)
    label(axes, f"period{remark}", "")


def _draw_line(axes: Any, values: pd.Series, **style: Any) -> None:
    step = periods_per_point(len(values))
    means = values.groupby(values.index // step * step).mean()
    if values.name in _RATES:
        means *= 100
    axes.plot(means, linewidth=0.9, **style)


def _mark_crises(axes: Any, analysis: RunAnalysis, periods: int) -> None:
    """Draw a numbered band for each of the worst crises. Close numbers go below each other."""
    middles: list[float] = []
    for rank, crisis in enumerate(analysis.leading_crises[:MARKED_CRISES], 1):
        visible_end = max(crisis.end + 0.5, crisis.start + periods / 200)
        axes.axvspan(crisis.start - 0.5, visible_end, color=ORANGE, alpha=0.3, linewidth=0)
        middle = (crisis.start + crisis.end) / 2
        neighbours = [other for other in middles if abs(middle - other) < periods / 30]
        axes.text(
            middle,
            0.99 - 0.075 * len(neighbours),
            rank,
            transform=axes.get_xaxis_transform(),
            ha="center",
            va="top",
            fontsize=8,
            fontweight="bold",
        )
        middles.append(middle)


def _mark_interventions(axes: Any, manifest: Manifest, periods: int) -> None:
    interventions = {step.at for step in manifest.interventions if step.at < periods}
    for period in interventions | {at for at, _ in policy_changes(manifest)}:
        axes.axvline(period, color=VERMILION, linestyle=":", linewidth=1.3)


def _cut_off_outliers(axes: Any) -> str:
    """If a few peaks would flatten the lines, end the axis below them, and return a remark."""
    values = np.concatenate([line.get_ydata() for line in axes.lines])
    low, usual_high, peak = np.nanquantile(values, [0, 0.95, 1])
    usual_range = usual_high - low
    if not 0 < 6 * usual_range < peak - low:
        return ""
    top = low + 2.5 * usual_range
    axes.set_ylim(low - 0.1 * usual_range, top)
    return f" ({counted(int((values > top).sum()), 'peak')} cut off, up to {format_amount(peak)})"


def _charts_by_round(analysis: RunAnalysis) -> dict[str, Chart]:
    """For a run of one period: its defaults and losses, over the rounds that have either."""
    defaults: Counter[float] = Counter()
    losses: dict[float, float] = {}
    for event in analysis.records.values():
        if event.event == "default":
            defaults[event.t] += 1
        elif event.event in _LOSS_EVENTS:
            losses[event.t] = losses.get(event.t, 0) + event.amount
    times = sorted({*defaults, *losses})
    by_title: dict[str, Chart] = {}
    for title, by_time, is_count in (
        ("Defaults, by round", defaults, True),
        ("Contagion losses, by round", losses, False),
    ):
        values = [by_time.get(time, 0) for time in times]
        if any(values[:MAX_ROUNDS]):
            by_title[title] = partial(_draw_rounds, values, is_count)
    return by_title


def _draw_rounds(values: list[float], is_count: bool, axes: Any) -> None:
    shown = values[:MAX_ROUNDS]
    axes.bar(range(1, len(shown) + 1), shown, color=BLUE)
    axes.set_xlim(0.4, max(len(shown), 5) + 0.6)
    _set_ticks(axes, is_count)
    remark = f" (the first {MAX_ROUNDS})" if len(values) > MAX_ROUNDS else ""
    label(axes, f"rounds with a default or a loss{remark}", "")


def _draw_cascade_sizes(analysis: RunAnalysis, axes: Any) -> None:
    """Draw how many cascades have at least each size, on logarithmic axes."""
    roots = analysis.forest.roots(min_size=2)
    sizes, counts = np.unique([root.size for root in roots], return_counts=True)
    at_least = counts[::-1].cumsum()[::-1]
    axes.loglog(sizes, at_least, "o", markersize=4)
    for axis, top in ((axes.xaxis, sizes.max()), (axes.yaxis, len(roots))):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
        axis.set_minor_formatter(NullFormatter())
        if top < 30:
            axis.set_ticks([1, 2, 5, 10, 20])
    axes.set(xlim=(1.6, max(sizes.max() * 1.4, 3)), ylim=(0.8, max(len(roots) * 1.4, 3)))
    label(axes, "members", "cascades at least so large")


def _set_ticks(axes: Any, is_count: bool) -> None:
    """Keep the ticks few, whole for a count, and short for large values, as in `20k`."""
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=is_count, min_n_ticks=1))
    if max(map(abs, axes.get_ylim())) >= 1e4:
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
