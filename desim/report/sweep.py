"""A sweep's figures: curves with bands, heat maps, fans of the series, and paired differences."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import counted, format_amount
from desim.log.folder import StrPath
from desim.report.style import BLUE, COLOURS, GREY, VERMILION, label, literal, panels, saved
from desim.sweeps.paired_differences import describe_setting, matching
from desim.sweeps.sweeps import Sweep, heading
from desim.tracing.statistics import Estimate

Chart = Callable[[Any], None]
Charts = tuple[str, dict[str, Chart]]
"""What they show, and one for each measure or column."""

KINDS = ("auto", "curve", "heat", "means", "fan", "differences")
MOST_LINES = len(COLOURS)
MOST_ROWS = 40
MOST_FANNED = 200
"""Runs of one setting."""
MOST_PERIODS = 300


def plot_sweep(
    result: Sweep,
    measure: str | Iterable[str] | None,
    file: StrPath | None,
    kind: str,
    x: str | None,
    against: Mapping[str, Any] | None,
) -> Any:
    if kind == "auto" and (against or x):
        kind = "differences" if against else "curve"
    meaning, found = charts(result, kind, x, against)
    names = [measure] if isinstance(measure, str) else list(found if measure is None else measure)
    for name in names or [""]:
        if name not in found:
            raise unknown("column of the series" if kind == "fan" else "measure", name, found)
    columns = min(len(names), 2 if len(names) == 4 else 3)
    rows, width = math.ceil(len(names) / columns), max(4.4 * columns, 6.4)
    title = textwrap.fill(f"{result.design.scenario.model}. {meaning}", int(10 * width))
    figure, axes = panels(title, columns, rows, size=(width, height(result, kind) * rows + 0.7))
    for panel, name in zip(axes, names, strict=False):
        found[name](panel)
    for spare in axes[len(names) :]:
        spare.remove()
    return saved(figure, file)


def charts(
    result: Sweep, kind: str, x: str | None = None, against: Mapping[str, Any] | None = None
) -> Charts:
    if kind not in KINDS:
        raise unknown("kind of figure", kind, KINDS)
    if not (result.runs["status"] == "ok").any():
        raise InputError(f"no run of {result.path} has finished")
    if x is not None:
        matching(result.design.labels, {x: result.design.labels[0].get(x)})
    kind = usual_kind(result) if kind == "auto" else kind
    if kind == "fan":
        return _fans(result)
    if kind == "differences":
        return _differences(result, against)
    seeds, varied = counted(len(result.design.seeds), "seed"), axes_of(result)
    varied.sort(key=lambda name: name != x)
    chart: Callable[..., None]
    if kind == "heat":
        if len(varied) != 2:
            raise InputError(f"a heat map needs two varied parameters, not {len(varied)}")
        meaning, chart = f"Means over {seeds}", partial(heat, x=varied[0], y=varied[1])
    elif not varied:
        meaning, chart = f"How the measures are spread over {seeds}", _spread
    elif kind == "curve":
        meaning = f"Means over {seeds}, with 95% intervals"
        chart = partial(_curves, x=varied[0], others=varied[1:])
    else:
        return f"Means over {seeds}, with 95% intervals", _means(result)
    return meaning, {x: partial(chart, runs=result.runs, measure=x) for x in result.measures}


def axes_of(result: Sweep) -> list[str]:
    """The parameters that have more than one value: numbers first, and those with the most."""
    table = pd.DataFrame(result.design.labels)
    counts = table.nunique()
    return sorted(counts[counts > 1].index, key=lambda x: (not _is_numeric(table[x]), -counts[x]))


def usual_kind(result: Sweep) -> str:
    table = pd.DataFrame(result.design.labels)
    counts = table[axes_of(result)].nunique().tolist()
    if len(counts) < 2 or math.prod(counts) > len(table):  # no grid
        return "means" if len(counts) > 1 and len(table) <= MOST_ROWS else "curve"
    if len(counts) == 2 and min(counts) > 2:
        return "heat"
    return "curve" if math.prod(counts[1:]) <= MOST_LINES or len(table) > MOST_ROWS else "means"


def height(result: Sweep, kind: str) -> float:
    """Of one chart, in inches. Some have a row for each setting."""
    listed = (usual_kind(result) if kind == "auto" else kind) in ("means", "differences")
    return 1.3 + 0.2 * min(len(result.design.labels), MOST_ROWS) if listed else 2.9


def curve(axes: Any, runs: Any, x: str, y: str, name: str | None = None) -> None:
    """Means over seeds, with their 95% intervals: a band along three or more numbers, or bars."""
    numeric = _is_numeric(runs[x])
    found = {at: Estimate.of(same) for at, same in runs.groupby(x, sort=numeric)[y]}
    means = np.array([each.mean for each in found.values()])
    margins = np.array([each.margin() for each in found.values()])
    if numeric and len(found) > 2:
        (line,) = axes.plot(list(found), means, marker="o", markersize=3, label=name)
        band = (means - margins, means + margins)
        axes.fill_between(list(found), *band, color=line.get_color(), alpha=0.18, linewidth=0)
    else:
        places = list(found) if numeric else [literal(str(at)) for at in found]
        axes.errorbar(places, means, margins, fmt="o", markersize=4, capsize=3, label=name)
        axes.margins(x=0.15)


def intervals(axes: Any, names: list[str], middle: Any, low: Any, high: Any) -> None:
    """A row for each name, from the top."""
    rows = range(len(names))
    axes.hlines(rows, low, high, color=BLUE)
    axes.plot(middle, rows, "o", color=BLUE, markersize=4)
    axes.set_yticks(rows, [literal(name) for name in names], fontsize=8)
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.locator_params(axis="x", nbins=4)


def heat(axes: Any, runs: Any, measure: str, x: str, y: str) -> None:
    means = runs.groupby([y, x])[measure].mean().unstack()
    cells = axes.pcolormesh(means.to_numpy(), cmap="viridis")
    for axis, values in ((axes.xaxis, means.columns), (axes.yaxis, means.index)):
        shown = range(0, len(values), math.ceil(len(values) / 7))
        axis.set_ticks([n + 0.5 for n in shown], [_brief(values[n]) for n in shown], fontsize=8)
    if max(means.shape) <= 6:
        for (row, column), mean in np.ndenumerate(means.to_numpy()):
            if math.isfinite(mean):
                look = {"color": "black" if cells.norm(mean) > 0.55 else "white", "fontsize": 7}
                axes.text(
                    column + 0.5, row + 0.5, format_amount(mean), ha="center", va="center", **look
                )
    else:
        axes.figure.colorbar(cells, ax=axes).solids.set_rasterized(False)
    axes.grid(visible=False)
    label(axes, x, y, measure)


def fan(axes: Any, paths: Any, name: str | None = None) -> None:
    """The median of `paths`, which has a column a run, and the middle 50% and 90% of them."""
    step = math.ceil(len(paths) / MOST_PERIODS)
    paths = paths.astype(float).replace([np.inf, -np.inf], np.nan)
    shares = paths.quantile([0.05, 0.25, 0.5, 0.75, 0.95], axis=1).T
    shares = shares.groupby(shares.index // step * step).mean()
    (line,) = axes.plot(shares[0.5], linewidth=1, label=name, marker="o" * (len(shares) == 1))
    for low, high in ((0.05, 0.95), (0.25, 0.75)):
        band = (shares[low], shares[high])
        axes.fill_between(shares.index, *band, color=line.get_color(), alpha=0.15, linewidth=0)


def _curves(axes: Any, runs: Any, measure: str, x: str, others: list[str]) -> None:
    groups = runs.groupby(others, sort=False) if others else [((), runs)]
    if len(groups) <= MOST_LINES:
        for values, same in groups:
            name = describe_setting(dict(zip(others, values, strict=True)))
            curve(axes, same, x, measure, literal(name) or None)
    else:
        points = runs.groupby([x, *others])[measure].mean()
        places = points.index.get_level_values(0)
        axes.scatter(places if _is_numeric(runs[x]) else list(map(_brief, places)), points, s=8)
        axes.set_title("a dot for each setting, without its interval", fontsize=8, loc="right")
    if _is_numeric(runs[x]) and runs[x].nunique() <= 2:
        axes.set_xticks(runs[x].unique())
    label(axes, x, measure)


def _spread(axes: Any, runs: Any, measure: str) -> None:
    axes.hist(runs[measure].dropna(), bins="sturges", color=BLUE)
    label(axes, measure, "runs")


def _means(result: Sweep) -> dict[str, Chart]:
    table = result.summary()

    def chart(measure: str, axes: Any) -> None:
        _by_setting(axes, table, measure, "mean", result)
        axes.set_xlabel(literal(measure))

    return {name: partial(chart, name) for name in result.measures}


def _by_setting(axes: Any, table: Any, measure: str, middle: str, result: Sweep) -> None:
    varied, rows = axes_of(result), table[table["measure"] == measure]
    varied.sort(key=result.design.varied.index)
    title = ", ".join(varied)
    if len(rows) > MOST_ROWS:
        title += f"\n(the first {MOST_ROWS} of {len(rows):,})"
    rows = rows[:MOST_ROWS]
    names = [", ".join(_short(row[heading(x)]) for x in varied) for row in rows.to_dict("records")]
    intervals(axes, names, rows[middle], rows["low"], rows["high"])
    axes.set_ylabel(textwrap.fill(title, 36), fontsize=8)


def _differences(result: Sweep, against: Mapping[str, Any] | None) -> Charts:
    table = result.compare(against)

    def chart(measure: str, axes: Any) -> None:
        axes.axvline(0, color=GREY, linewidth=0.8)
        _by_setting(axes, table, measure, "difference", result)
        levels = table["baseline"][table["measure"] == measure].dropna().unique()
        level = f", from {format_amount(levels[0])}" if len(levels) == 1 else ""
        axes.set_xlabel(literal(f"change in {measure}{level}"))

    baseline = describe_setting(against or result.design.labels[0])
    meaning = f"Differences from {baseline}, paired by seed, with 95% intervals"
    return meaning, {name: partial(chart, name) for name in result.measures}


def _fans(result: Sweep) -> Charts:
    """Of many settings, a few are taken at even steps, with the first and the last."""
    done = {k: x.index[x["status"] == "ok"] for k, x in result.runs_by_setting.items()}
    settings = [number for number, rows in done.items() if len(rows)]
    places = np.linspace(0, len(settings) - 1, min(len(settings), 4)).round().astype(int)
    varied, at = axes_of(result), result.design.at
    series = {
        describe_setting({name: result.design.labels[number][name] for name in varied}): pd.concat(
            {row: result.series(row) for row in done[number][:MOST_FANNED]}, axis=1
        )
        for number in (settings[place] for place in places)
    }

    def chart(column: str, axes: Any) -> None:
        for name, runs in series.items():
            fan(axes, runs.xs(column, axis=1, level=1), literal(name) or None)
        if at:
            axes.axvline(at, color=VERMILION, linewidth=0.8, linestyle=":")
        label(axes, "period", column)
        if series.keys() != {""}:
            above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 2}
            axes.legend(frameon=False, fontsize=5.5 if len(varied) > 1 else 8, **above)

    meaning = "The median run, and the middle 50% and 90% of runs"
    if len(series) < len(settings):
        meaning += f", for {len(series)} of {len(settings):,} settings"
    if len(result.design.seeds) > MOST_FANNED:
        meaning += f", over the first {MOST_FANNED} seeds"
    if (step := math.ceil(result.design.scenario.periods / MOST_PERIODS)) > 1:
        meaning += f", as means over {step} periods"
    columns = result.series(done[settings[0]][0]).select_dtypes("number").columns
    return meaning, {column: partial(chart, column) for column in columns}


def _is_numeric(values: Any) -> bool:
    return values.dtype.kind in "iuf"


def _short(value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 24 else f"…{text[-23:]}"


def _brief(value: Any) -> str:
    return literal(_short(value))
