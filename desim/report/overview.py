"""A run at a glance. Each chart draws on given axes, for the page and for a figure alike."""

from collections.abc import Callable, Iterator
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
from desim.log.manifest import Manifest
from desim.models.central_bank import steps_of
from desim.report import stress_charts
from desim.report.style import BLUE, GREY, ORANGE, VERMILION, label, literal, panels, saved
from desim.stress_tests.read_results import results_of
from desim.tracing.run import Run

MARKED = 5
"""So many of the worst crises are marked on the series."""
MOST_POINTS = 4000
MOST_ROUNDS = 200

Chart = Callable[[Any], None]

_SERIES = {
    "Output": "output",
    "Credit": "credit",
    "Leverage": "leverage",
    "Mean rate on loans, %": "mean_rate",
    "Firms' defaults": "firm_defaults",
    "Banks' defaults": "bank_defaults",
}
_RATES = ("mean_rate", "policy_rate")
_NOT_DRAWN = ("bad_debt_ratio", "induced_defaults")


def plot_overview(run: Run, file: StrPath | None = None) -> Any:
    """A matplotlib figure of the series, with crises and interventions marked."""
    drawn = charts(run)
    if results := results_of(run.analysis):
        drawn = stress_charts.overview_charts(results) | drawn
    columns = min(len(drawn), 4 if len(drawn) > 6 else 3) or 1
    title = title_of(run) + " (estimated links)" * bool(run.parameters.get("estimated"))
    figure, axes = panels(title, columns, -(-len(drawn) // columns) or 1)
    for panel, (heading, chart) in zip(axes, drawn.items(), strict=False):
        chart(panel)
        panel.set_title(literal(heading), fontsize=10, pad=_above(panel))
    for panel in axes[len(drawn) :]:
        panel.set_axis_off()
    if run.analysis.has_usual_level:
        figure.supxlabel(KEY, fontsize=9, color=GREY)
    return saved(figure, file)


def _above(axes: Any) -> int:
    """The room between a chart and its title, in which a stress test's has its legend."""
    legend = axes.get_legend()
    return 32 if legend and legend.get_bbox_to_anchor().y0 >= axes.bbox.y1 - 1 else 6


KEY = (
    "Numbered bands are the worst crises, and dotted lines are interventions and changes of policy."
)


def title_of(run: Run) -> str:
    manifest = run.analysis.manifest
    return f"{manifest.model}, {manifest.parameters.get('method') or f'seed {manifest.seed}'}"


def plot_equity(run: Run, agent: str, file: StrPath | None = None) -> Any:
    """A matplotlib figure of an agent's equity over its life."""
    path = run.equity(agent)
    figure, (axes,) = panels(f"The equity of {printable(agent)}")
    if run.analysis.manifest.periods == 1:
        path = path.reset_index(drop=True)
    axes.plot(path, marker="o", markevery=[-1])
    axes.axhline(0, color=GREY, linewidth=0.8)
    label(
        axes,
        "period" if run.analysis.manifest.periods > 1 else "rounds in which it changed",
        "equity",
    )
    return saved(figure, file)


def charts(run: Run) -> dict[str, Chart]:
    manifest, found = run.analysis.manifest, dict[str, Chart]()
    logged = run.analysis.logged
    if manifest.last_period < 0:
        return found
    if run.analysis.has_usual_level:
        series = run.series
        columns = _SERIES | {_title(x): x for x in series if _is_own(x) and series[x].nunique() > 1}
        found |= {title: partial(_over_time, run, series, x) for title, x in columns.items()}
    elif logged and manifest.periods == 1:
        found |= _by_round(run)
    if logged and len(run.analysis.forest.roots(min_size=2)) >= (1 if manifest.periods > 1 else 5):
        found["Sizes of cascades"] = partial(_sizes, run)
    return found


def _is_own(column: str) -> bool:
    return column not in (*_SERIES.values(), *_NOT_DRAWN)


def _title(column: str) -> str:
    return column.replace("_", " ").capitalize() + ", %" * (column in _RATES)


def policy_changes(manifest: Manifest) -> list[tuple[int, str]]:
    """The periods in which the parameters, as they then stand, bring a policy into force."""
    starts = {0, *(step.at for step in manifest.interventions if isinstance(step, Change))}
    found = []
    for first, end in pairwise(sorted({*starts, manifest.last_period + 1})):
        planned = _planned(manifest.parameters, manifest.changes_up_to(first))
        found += [x for x in planned if first <= x[0] < end and x[0] <= manifest.last_period]
    return sorted(found)


def _planned(at_start: dict[str, Any], changes: dict[str, Any]) -> Iterator[tuple[int, str]]:
    """A policy that an intervention sets starts at once, and is listed as that intervention."""
    setting = at_start | changes
    with suppress(ValueError):  # a user's own model may mean something else by the name
        for at, rate in steps_of(str(setting.get("rate_schedule", ""))).items():
            yield at, f"the policy rate moves to {rate:.2%}"
    policy, start = setting.get("policy", "none"), setting.get("policy_start")
    if policy != "none" and "policy" not in changes and isinstance(start, int):
        yield start, f"the policy {policy} starts"


def what_if_chart(run: Run, axes: Any) -> None:
    """Both histories' defaults, added up over the horizon."""
    compared = run.analysis.what_if
    assert compared
    periods = range(compared.start - 1, compared.end + 1)
    for name, history, style in (
        ("original", compared.original, _ORIGINAL),
        ("what-if", compared.what_if, {}),
    ):
        so_far = [sum(when <= period for when in history.defaults.values()) for period in periods]
        axes.plot(np.array(periods) + 1, so_far, marker="o", label=name, **style)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    label(axes, "start of period", "")


_ORIGINAL = {"color": GREY, "linestyle": "--"}


def periods_per_point(periods: int) -> int:
    return periods // MOST_POINTS + 1


def _over_time(run: Run, series: pd.DataFrame, column: str, axes: Any) -> None:
    def draw(values: pd.Series, **style: Any) -> None:
        step = periods_per_point(len(values))
        values = values.groupby(values.index // step * step).mean() * (
            100 if column in _RATES else 1
        )
        axes.plot(values, linewidth=0.9, **style)

    compared = run.analysis.what_if
    if compared and compared.original_series and column in compared.original_series[0]:
        draw(pd.DataFrame(compared.original_series)[column], label="original", **_ORIGINAL)
    draw(series[column], color=BLUE, label="what-if" if compared else None)
    placed: list[float] = []
    for rank, crisis in enumerate(run.analysis.crises[:MARKED], 1):
        end = max(crisis.end + 0.5, crisis.start + len(series) / 200)
        axes.axvspan(crisis.start - 0.5, end, color=ORANGE, alpha=0.3, linewidth=0)
        middle = (crisis.start + crisis.end) / 2
        crowd = sum(abs(middle - other) < len(series) / 30 for other in placed)
        axes.text(
            middle,
            0.99 - 0.075 * crowd,
            rank,
            transform=axes.get_xaxis_transform(),
            ha="center",
            va="top",
            fontsize=8,
            fontweight="bold",
        )
        placed.append(middle)
    manifest = run.analysis.manifest
    steps = {step.at for step in manifest.interventions if step.at < len(series)}
    for period in steps | {at for at, _ in policy_changes(manifest)}:
        axes.axvline(period, color=VERMILION, linestyle=":", linewidth=1.3)
    counts = pd.api.types.is_integer_dtype(series[column])
    above = "" if counts else _cut_off_outliers(axes)
    _tidy(axes, whole=counts)
    label(axes, "period" + above, "")


def _cut_off_outliers(axes: Any) -> str:
    """Where a few peaks would flatten the rest, end the axis below them. Says how high they go."""
    values = np.concatenate([x.get_ydata() for x in axes.lines if x.get_linestyle() != ":"])
    low, usual, peak = np.nanquantile(values, [0, 0.95, 1])
    if not 0 < 6 * (usual - low) < peak - low:
        return ""
    top = low + 2.5 * (usual - low)
    axes.set_ylim(low - 0.1 * (usual - low), top)
    return f" ({counted(int((values > top).sum()), 'peak')} cut off, up to {format_amount(peak)})"


def _by_round(run: Run) -> dict[str, Chart]:
    """Only rounds with a default or a loss count, so the time between two phases leaves no gap."""
    defaults, losses = dict[float, float](), dict[float, float]()
    for event in run.analysis.records.values():
        if event.event in ("default", "write_off", "write_down", "markdown"):
            fails = event.event == "default"
            defaults[event.t] = defaults.get(event.t, 0) + fails
            losses[event.t] = losses.get(event.t, 0) + (0 if fails else event.amount)
    return {
        title: partial(_rounds, list(values.values()), values is defaults)
        for title, values in (("Defaults, by round", defaults), ("Passed losses, by round", losses))
        if any(list(values.values())[:MOST_ROUNDS])
    }


def _rounds(values: list[float], whole: bool, axes: Any) -> None:
    shown = values[:MOST_ROUNDS]
    axes.bar(range(1, len(shown) + 1), shown, color=BLUE)
    axes.set_xlim(0.4, max(len(shown), 5) + 0.6)
    _tidy(axes, whole)
    more = f" (the first {MOST_ROUNDS})" * (len(shown) < len(values))
    label(axes, f"rounds with a default or a loss{more}", "")


def _sizes(run: Run, axes: Any) -> None:
    roots = run.analysis.forest.roots(min_size=2)
    sizes, counts = np.unique([root.size for root in roots], return_counts=True)
    axes.loglog(sizes, counts[::-1].cumsum()[::-1], "o", markersize=4)
    for axis, top in ((axes.xaxis, sizes.max()), (axes.yaxis, counts.sum())):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
        axis.set_minor_formatter(NullFormatter())
        if top < 30:
            axis.set_ticks([1, 2, 5, 10, 20])
    axes.set(xlim=(1.6, max(sizes.max() * 1.4, 3)), ylim=(0.8, max(counts.sum() * 1.4, 3)))
    label(axes, "members", "cascades at least so large")


def _tidy(axes: Any, whole: bool) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=whole, min_n_ticks=1))
    if max(map(abs, axes.get_ylim())) >= 1e4:
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
