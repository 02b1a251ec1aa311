"""ROC curves of early-warning models: the crises caught, against the false alarms raised."""

from collections.abc import Mapping
from typing import Any

from desim.early_warning.estimation import EarlyWarning
from desim.report.style import GREY, label, literal, panels


def roc_figure(title: str, fits: Mapping[str, Mapping[str, EarlyWarning]]) -> Any:
    """A panel for each entry of `fits`, which holds the fits to draw on it, by their names."""
    figure, all_axes = panels(title, len(fits), size=(4.8 * len(fits), 4.6))
    for axes, (heading, curves) in zip(all_axes, fits.items(), strict=True):
        for name, fit in curves.items():
            text = literal(f"{name}: AUROC {fit.auroc:.3f}")
            axes.plot(fit.roc["false_alarms"], fit.roc["hits"], label=text)
        last_fit = list(curves.values())[-1]
        axes.plot([], [], " ", label=f"fixed effects alone: {last_fit.auroc_groups_only:.3f}")
        axes.plot([0, 1], [0, 1], ":", color=GREY, label="chance")
        label(axes, "share of calm years with an alarm", "share of crises with an alarm", heading)
    return figure
