"""The figure of a calibration: the fresh runs beside each target, and where the search went."""

import math
from typing import Any

import numpy as np

from desim.log.folder import StrPath
from desim.report.style import BLUE, GREY, VERMILION, label, literal, panels, saved
from desim.sweeps.calibration import Calibration


def plot_calibration(result: Calibration, file: StrPath | None = None) -> Any:
    targets, ranges, runs = result.targets, result.ranges, result.sweep("fit").runs
    columns = min(max(len(targets), len(ranges)), 4)
    above, below = (math.ceil(len(each) / columns) for each in (targets, ranges))
    figure, axes = panels(
        f"The fit of {result.study.scenario.model} on fresh seeds, and below it the search",
        columns,
        above + below,
        size=(max(3.2 * columns, 6.4), 2.5 * (above + below) + 0.9),
    )
    for panel, (name, row) in zip(axes, targets.iterrows(), strict=False):
        _target(panel, name, row, runs.reindex(columns=[name])[name].dropna())
    search = np.array(result.to_dict()["search"])
    for place, (name, low, high) in enumerate(ranges):
        panel = axes[above * columns + place]
        panel.scatter(search[:, place], search[:, -1], s=7, color=GREY, alpha=0.5, linewidths=0)
        panel.axvline(result.parameters[name], color=BLUE)
        panel.set_xlim(low - (high - low) / 30, high + (high - low) / 30)
        panel.set_yscale("symlog", linthresh=1)
        panel.set_ylim(bottom=0)
        label(panel, name, "distance from the targets" * (place % columns == 0))
    for panel in axes:
        if not panel.get_xlabel():
            panel.remove()
    key = axes[0].get_legend_handles_labels()
    figure.legend(*key, loc="outside lower center", ncols=4, frameon=False, fontsize=8)
    return saved(figure, file)


def _target(axes: Any, name: str, row: Any, values: Any) -> None:
    axes.hist(values, bins="sturges", color="#c5cad0", label="fresh runs")
    if len(values):
        axes.axvline(row["fitted"], color=BLUE, label="fitted")
    axes.axvline(row["target"], color=VERMILION, linestyle="--", label="target")
    if (error := row.get("target_se", 0)) > 0:
        ends = (row["target"] - error, row["target"] + error)
        axes.axvspan(*ends, color=VERMILION, alpha=0.1, linewidth=0, label="its standard error")
    axes.use_sticky_edges = False
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="x", nbins=4)
    axes.locator_params(axis="y", integer=True)
    axes.set(xlabel=literal(f"{name}: {'met' if row['met'] else 'not met'}"), ylabel="runs")
