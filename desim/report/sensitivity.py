"""The figure of a sensitivity analysis: each parameter's effect, beside its noise."""

from typing import Any

from desim.log.folder import StrPath
from desim.report.style import GREEN, LIGHT_GREY, label, panels, saved
from desim.report.sweep import intervals
from desim.sweeps.sensitivity import Sensitivity

_AXIS_NAMES = {
    "morris": "mean size of the change over the whole range",
    "sobol": "share of the variance",
}
_EFFECT_NAMES = {"morris": "Morris's μ*", "sobol": "ST, the total index"}


def plot_sensitivity(result: Sensitivity, file: StrPath | None = None) -> Any:
    """A row for each parameter, the largest effect first."""
    effects = result.parameters
    method, measure = result.study.answer["method"], result.study.answer["measure"]
    title = f"What moves {measure} in {result.study.scenario.model}, with 95% intervals"
    figure, (axes,) = panels(title, size=(7.2, 1.9 + 0.34 * len(effects)))
    intervals(axes, list(effects.index), effects["effect"], effects["low"], effects["high"])
    axes.lines[-1].set_label(_EFFECT_NAMES[method])
    rows = range(len(effects))
    if effects["noise"].notna().any():
        noise_name = "noise, from the random draws alone"
        axes.barh(rows, effects["noise"], 0.6, color=LIGHT_GREY, label=noise_name)
    if method == "sobol":
        below = [row + 0.22 for row in rows]
        axes.hlines(below, effects["alone_low"], effects["alone_high"], color=GREEN, linewidth=1)
        first_order = "S1, the first-order index"
        axes.plot(effects["alone"], below, "d", color=GREEN, markersize=4, label=first_order)
    axes.use_sticky_edges = False
    axes.locator_params(axis="x", nbins=7)
    axes.tick_params(axis="y", labelsize=10)
    label(axes, _AXIS_NAMES[method], "")
    axes.get_legend().remove()
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    return saved(figure, file)
