"""The figure of a calibration: the validation runs beside each target, and the search's points."""

import math
from typing import Any

import numpy as np

from desim.log.folder import StrPath
from desim.report.style import BLUE, GREY, LIGHT_GREY, VERMILION, label, literal, panels, saved
from desim.sweeps.calibration import Calibration

MAX_COLUMNS = 4


def plot_calibration(result: Calibration, file: StrPath | None = None) -> Any:
    """A panel for each target, and below those a panel for each fitted parameter."""
    targets = result.targets
    ranges = result.study.ranges
    columns = min(max(len(targets), len(ranges)), MAX_COLUMNS)
    target_rows = math.ceil(len(targets) / columns)
    rows = target_rows + math.ceil(len(ranges) / columns)
    figure, all_axes = panels(
        f"The fit of {result.study.scenario.model} on validation seeds, and below it the search",
        columns,
        rows,
        size=(max(3.2 * columns, 6.4), 2.5 * rows + 0.9),
    )
    runs = result.sweep("fit").runs.reindex(columns=targets.index)
    for axes, (name, target) in zip(all_axes, targets.iterrows(), strict=False):
        _draw_target(axes, target, runs[name].dropna())
        axes.set(xlabel=literal(f"{name}: {result.verdict(name)}"), ylabel="runs")

    history = np.array(result.study.answer["search"])
    distances = history[:, -1]
    for index, (name, (low, high)) in enumerate(ranges.items()):
        axes = all_axes[target_rows * columns + index]
        axes.scatter(history[:, index], distances, s=7, color=GREY, alpha=0.5, linewidths=0)
        axes.axvline(result.parameters[name], color=BLUE)
        margin = (high - low) / 30
        axes.set_xlim(low - margin, high + margin)
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(bottom=0)
        starts_row = index % columns == 0
        label(axes, name, "distance from the targets" if starts_row else "")

    for axes in all_axes:
        if not axes.has_data():
            axes.remove()
    handles, labels = all_axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False, fontsize=8)
    return saved(figure, file)


def _draw_target(axes: Any, target: Any, values: Any) -> None:
    """A histogram of a measure's `values`, with lines from its row of `Calibration.targets`."""
    axes.hist(values, bins="sturges", color=LIGHT_GREY, label="validation runs")
    if len(values):
        axes.axvline(target["fitted"], color=BLUE, label="fitted")
    axes.axvline(target["target"], color=VERMILION, linestyle="--", label="target")
    error = target.get("target_se", 0)
    if error > 0:
        ends = (target["target"] - error, target["target"] + error)
        axes.axvspan(*ends, color=VERMILION, alpha=0.1, linewidth=0, label="its standard error")
    axes.use_sticky_edges = False
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="x", nbins=4)
    axes.locator_params(axis="y", integer=True)
