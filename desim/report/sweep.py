"""A sweep's figures: curves with bands, heat maps, fans of the series, and paired differences."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from desim import models
from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import counted, format_amount
from desim.log.folder import StrPath
from desim.report.style import (
    BLUE,
    COLOURS,
    GREY,
    VERMILION,
    Chart,
    label,
    literal,
    panels,
    saved,
    shade_burn_in,
)
from desim.sweeps.paired_differences import describe_setting, require_varied
from desim.sweeps.sweeps import Sweep
from desim.sweeps.tables import setting_column
from desim.tracing.estimators import Estimate

KINDS = ("auto", "curve", "heat", "means", "fan", "differences")
MAX_CURVES = len(COLOURS)
MAX_LISTED_SETTINGS = 40
"""The most settings in a chart that gives each setting a row."""
MAX_FANS = 4
MAX_RUNS_IN_FAN = 200
MAX_POINTS_IN_FAN = 300


class Charts(NamedTuple):
    caption: str
    by_name: dict[str, Chart]
    """A chart for each measure, or for each column of the series."""


def plot_sweep(
    result: Sweep,
    measure: str | Iterable[str] | None,
    file: StrPath | None,
    kind: str,
    x: str | None,
    against: Mapping[str, Any] | None,
) -> Any:
    """The figure of `Sweep.plot`, which describes the arguments."""
    if kind == "auto" and against:
        kind = "differences"
    elif kind == "auto" and x:
        kind = "curve"
    caption, available = charts(result, kind, x, against)
    if measure is None:
        names = list(available)
    else:
        names = [measure] if isinstance(measure, str) else list(measure)
    if not names:
        raise InputError("name one or more measures to plot")
    for name in names:
        if name not in available:
            raise unknown("column of the series" if kind == "fan" else "measure", name, available)

    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    width = max(4.4 * columns, 6.4)
    title = textwrap.fill(f"{result.design.scenario.model}. {caption}", int(10 * width))
    figure, all_axes = panels(title, columns, rows, size=(width, height(result, kind) * rows + 0.7))
    for axes, name in zip(all_axes, names, strict=False):
        available[name](axes)
    for spare in all_axes[len(names) :]:
        spare.remove()
    return saved(figure, file)


def charts(
    result: Sweep, kind: str, x: str | None = None, against: Mapping[str, Any] | None = None
) -> Charts:
    """A sweep's charts of one of the `KINDS`. `x` is the parameter for the horizontal axis."""
    if kind not in KINDS:
        raise unknown("kind of figure", kind, KINDS)
    if not (result.runs["status"] == "ok").any():
        raise InputError(f"no run of {result.path} has finished")
    if x is not None:
        require_varied(result.design.labels, x)
    if kind == "auto":
        kind = usual_kind(result)
    if kind == "fan":
        return _fan_charts(result)
    if kind == "differences":
        return _difference_charts(result, against)

    seeds = counted(len(result.design.seeds), "seed")
    varied = axes_of(result)
    if x in varied:
        varied.remove(x)
        varied.insert(0, x)
    caption = f"Means over {seeds}, with 95% intervals"
    if kind == "heat":
        if len(varied) != 2:
            raise InputError(f"a heat map needs two varied parameters, not {len(varied)}")
        caption = f"Means over {seeds}"
        draw = partial(_heat_map, runs=result.runs, x=varied[0], y=varied[1])
    elif not varied:
        caption = f"How the measures are spread over {seeds}"
        draw = partial(_histogram, runs=result.runs)
    elif kind == "curve":
        draw = partial(_curves, runs=result.runs, x=varied[0], others=varied[1:])
    else:
        draw = partial(_means, result=result, summary=result.summary())
    return Charts(caption, {name: partial(draw, measure=name) for name in result.tables.measures})


def axes_of(result: Sweep) -> list[str]:
    """The parameters that take several values: numeric ones first, then by how many they take."""
    settings = pd.DataFrame(result.design.labels)
    counts = settings.nunique()
    return sorted(
        counts[counts > 1].index,
        key=lambda name: (not _is_numeric(settings[name]), -counts[name]),
    )


def usual_kind(result: Sweep) -> str:
    """The kind of chart that suits a sweep's design: `curve`, `heat` or `means`."""
    settings = pd.DataFrame(result.design.labels)
    counts = settings[axes_of(result)].nunique().tolist()
    if len(counts) < 2:
        return "curve"
    is_grid = math.prod(counts) <= len(settings)
    if is_grid and len(counts) == 2 and min(counts) > 2:
        return "heat"
    if is_grid and math.prod(counts[1:]) <= MAX_CURVES:
        return "curve"
    return "means" if len(settings) <= MAX_LISTED_SETTINGS else "curve"


def height(result: Sweep, kind: str) -> float:
    """The height of one chart, in inches. Charts with a row for each setting grow with them."""
    if kind == "auto":
        kind = usual_kind(result)
    if kind in ("means", "differences"):
        return 1.3 + 0.2 * min(len(result.design.labels), MAX_LISTED_SETTINGS)
    return 2.9


def curve(axes: Any, runs: Any, x: str, y: str, name: str | None = None) -> None:
    """Plot the mean of the column `y` at each value of `x`, with its 95% interval.

    Three or more numeric values get a line and a band. Anything else gets error bars.
    """
    numeric = _is_numeric(runs[x])
    estimates = {value: Estimate.of(group) for value, group in runs.groupby(x, sort=numeric)[y]}
    means = np.array([estimate.mean for estimate in estimates.values()])
    margins = np.array([estimate.margin() for estimate in estimates.values()])
    places = list(estimates) if numeric else [literal(str(value)) for value in estimates]
    legend_text = literal(name) if name else None
    if numeric and len(places) > 2:
        (line,) = axes.plot(places, means, marker="o", markersize=3, label=legend_text)
        axes.fill_between(
            places,
            means - margins,
            means + margins,
            color=line.get_color(),
            alpha=0.18,
            linewidth=0,
        )
    else:
        axes.errorbar(places, means, margins, fmt="o", markersize=4, capsize=3, label=legend_text)
        axes.margins(x=0.15)


def intervals(axes: Any, names: list[str], middle: Any, low: Any, high: Any) -> None:
    """Draw a row for each name, from the top: a dot at `middle`, on a line from `low` to `high`."""
    rows = range(len(names))
    axes.hlines(rows, low, high, color=BLUE)
    axes.plot(middle, rows, "o", color=BLUE, markersize=4)
    axes.set_yticks(rows, [literal(name) for name in names], fontsize=8)
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.locator_params(axis="x", nbins=4)


def _curves(axes: Any, runs: Any, measure: str, x: str, others: list[str]) -> None:
    """A curve along `x` for each combination of the `others`, or dots if there are too many."""
    groups = runs.groupby(others, sort=False) if others else [((), runs)]
    if len(groups) <= MAX_CURVES:
        for values, group in groups:
            curve(axes, group, x, measure, describe_setting(dict(zip(others, values, strict=True))))
    else:
        means = runs.groupby([x, *others])[measure].mean()
        places = means.index.get_level_values(0)
        if not _is_numeric(runs[x]):
            places = [literal(_short(value)) for value in places]
        axes.scatter(places, means, s=8)
        axes.set_title("a dot for each setting, without its interval", fontsize=8, loc="right")
    if _is_numeric(runs[x]) and runs[x].nunique() <= 2:
        axes.set_xticks(runs[x].unique())
    label(axes, x, measure)


def _heat_map(axes: Any, runs: Any, measure: str, x: str, y: str) -> None:
    """Colour the mean of a measure over two parameters. A small grid also shows the numbers."""
    means = runs.groupby([y, x])[measure].mean().unstack()
    cells = axes.pcolormesh(means.to_numpy(), cmap="viridis")
    for axis, values in ((axes.xaxis, means.columns), (axes.yaxis, means.index)):
        shown = range(0, len(values), math.ceil(len(values) / 7))
        texts = [literal(_short(values[index])) for index in shown]
        axis.set_ticks([index + 0.5 for index in shown], texts, fontsize=8)
    if max(means.shape) <= 6:
        for (row, column), mean in np.ndenumerate(means.to_numpy()):
            if math.isfinite(mean):
                axes.text(
                    column + 0.5,
                    row + 0.5,
                    format_amount(mean),
                    ha="center",
                    va="center",
                    color="black" if cells.norm(mean) > 0.55 else "white",
                    fontsize=7,
                )
    else:
        axes.figure.colorbar(cells, ax=axes).solids.set_rasterized(False)
    axes.grid(visible=False)
    label(axes, x, y, measure)


def _histogram(axes: Any, runs: Any, measure: str) -> None:
    axes.hist(runs[measure].dropna(), bins="sturges", color=BLUE)
    label(axes, measure, "runs")


def _means(axes: Any, result: Sweep, summary: Any, measure: str) -> None:
    _list_settings(axes, result, summary[summary["measure"] == measure], "mean")
    axes.set_xlabel(literal(measure))


def _difference_charts(result: Sweep, against: Mapping[str, Any] | None) -> Charts:
    comparison = result.compare(against)

    def draw(measure: str, axes: Any) -> None:
        rows = comparison[comparison["measure"] == measure]
        axes.axvline(0, color=GREY, linewidth=0.8)
        _list_settings(axes, result, rows, "difference")
        levels = rows["baseline"].dropna().unique()
        from_level = f", from {format_amount(levels[0])}" if len(levels) == 1 else ""
        axes.set_xlabel(literal(f"change in {measure}{from_level}"))

    baseline = describe_setting(against or result.design.labels[0])
    caption = f"Differences from {baseline}, paired by seed, with 95% intervals"
    return Charts(caption, {name: partial(draw, name) for name in result.tables.measures})


def _list_settings(axes: Any, result: Sweep, rows: Any, column: str) -> None:
    """Draw `column` with its interval for each of `rows`, from a summary or a comparison."""
    varied = sorted(axes_of(result), key=result.design.varied.index)
    title = ", ".join(varied)
    if len(rows) > MAX_LISTED_SETTINGS:
        title += f"\n(the first {MAX_LISTED_SETTINGS} of {len(rows):,})"
        rows = rows[:MAX_LISTED_SETTINGS]
    names = [
        ", ".join(_short(row[setting_column(name)]) for name in varied)
        for row in rows.to_dict("records")
    ]
    intervals(axes, names, rows[column], rows["low"], rows["high"])
    axes.set_ylabel(literal(textwrap.fill(title, 36)), fontsize=8)


def _fan_charts(result: Sweep) -> Charts:
    """For each column of the series, a fan for each setting, or for a few at even steps."""
    design = result.design
    varied = axes_of(result)
    good_rows = {
        setting: runs.index[runs["status"] == "ok"]
        for setting, runs in result.tables.runs_by_setting.items()
    }
    settings = [setting for setting, rows in good_rows.items() if len(rows)]
    steps = np.linspace(0, len(settings) - 1, min(len(settings), MAX_FANS)).round().astype(int)
    series_by_setting = {}
    for setting in (settings[step] for step in steps):
        name = describe_setting({each: design.labels[setting][each] for each in varied})
        rows = good_rows[setting][:MAX_RUNS_IN_FAN]
        series_by_setting[name] = pd.concat({row: result.series(row) for row in rows}, axis=1)

    model = design.scenario.model
    burn_in = models.find(model).burn_in if model in models.NAMES else 0

    def draw(column: str, axes: Any) -> None:
        for name, series in series_by_setting.items():
            _fan(axes, series.xs(column, axis=1, level=1), name)
        shade_burn_in(axes, burn_in, design.scenario.periods, name=None)
        if design.at:
            axes.axvline(design.at, color=VERMILION, linewidth=0.8, linestyle=":")
        label(axes, "period", column)
        if varied:
            fontsize = 5.5 if len(varied) > 1 else 8
            axes.legend(
                frameon=False, fontsize=fontsize, loc="lower right", bbox_to_anchor=(1, 1), ncols=2
            )

    caption = "The median run, and the middle 50% and 90% of runs"
    if len(series_by_setting) < len(settings):
        caption += f", for {len(series_by_setting)} of {len(settings):,} settings"
    if len(design.seeds) > MAX_RUNS_IN_FAN:
        caption += f", over the first {MAX_RUNS_IN_FAN} seeds"
    periods_per_point = math.ceil(design.scenario.periods / MAX_POINTS_IN_FAN)
    if periods_per_point > 1:
        caption += f", as means over {periods_per_point} periods"
    if burn_in:
        caption += ". The burn-in is shaded"
    columns = result.series(good_rows[settings[0]][0]).select_dtypes("number").columns
    return Charts(caption, {column: partial(draw, column) for column in columns})


def _fan(axes: Any, paths: Any, name: str) -> None:
    """Draw the median of `paths`, which has a column for each run, and their middle 50% and 90%."""
    step = math.ceil(len(paths) / MAX_POINTS_IN_FAN)
    paths = paths.astype(float).replace([np.inf, -np.inf], np.nan)
    quantiles = paths.quantile([0.05, 0.25, 0.5, 0.75, 0.95], axis=1).T
    quantiles = quantiles.groupby(quantiles.index // step * step).mean()
    marker = "o" if len(quantiles) == 1 else ""
    (line,) = axes.plot(quantiles[0.5], linewidth=1, label=literal(name) or None, marker=marker)
    for low, high in ((0.05, 0.95), (0.25, 0.75)):
        band = (quantiles[low], quantiles[high])
        axes.fill_between(quantiles.index, *band, color=line.get_color(), alpha=0.15, linewidth=0)


def _is_numeric(values: Any) -> bool:
    return values.dtype.kind in "iuf"


def _short(value: Any) -> str:
    """A parameter's value in at most 24 characters. A long path keeps its end."""
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 24 else f"…{text[-23:]}"
