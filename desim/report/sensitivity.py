"""The figure of a sensitivity analysis: each effect, beside what luck alone would give."""

from typing import Any

from desim.log.folder import StrPath
from desim.report.style import GREEN, label, panels, saved
from desim.report.sweep import intervals
from desim.sweeps.sensitivity import Sensitivity

_EFFECTS = {
    "morris": "mean size of the change over the whole range (Morris's μ*)",
    "sobol": "share of the variance (Sobol's indices)",
}


def plot_sensitivity(result: Sensitivity, file: StrPath | None = None) -> Any:
    found, facts = result.parameters, result.to_dict()
    title = f"What moves {facts['measure']} in {result.study.scenario.model}"
    figure, (axes,) = panels(title, size=(7.2, 1.9 + 0.34 * len(found)))
    intervals(axes, list(found.index), found["effect"], found["low"], found["high"])
    axes.lines[-1].set_label("effect, with its 95% interval")
    rows = range(len(found))
    if found["noise"].notna().any():
        axes.barh(
            rows, found["noise"], 0.6, color="#c5cad0", label="noise: luck of the seeds alone"
        )
    if "alone" in found:
        below = [row + 0.22 for row in rows]
        axes.hlines(below, found["alone_low"], found["alone_high"], color=GREEN, linewidth=1)
        axes.plot(found["alone"], below, "d", color=GREEN, markersize=4, label="acting alone")
    axes.use_sticky_edges = False
    axes.locator_params(axis="x", nbins=7)
    axes.tick_params(axis="y", labelsize=10)
    label(axes, _EFFECTS[facts["method"]], "")
    axes.get_legend().remove()
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    return saved(figure, file)
