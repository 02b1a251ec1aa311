"""ROC curves of early-warning fits."""

from collections.abc import Mapping
from typing import Any

from desim.early_warning.estimation import EarlyWarning
from desim.report.style import GREY, label, panels


def roc_figure(title: str, fits: Mapping[str, Mapping[str, EarlyWarning]]) -> Any:
    """A panel for each outer name, and a curve for each inner one."""
    figure, axes = panels(title, len(fits), size=(4.8 * len(fits), 4.6))
    for panel, (heading, curves) in zip(axes, fits.items(), strict=True):
        for name, fit in curves.items():
            panel.plot(
                fit.roc["false_alarms"], fit.roc["hits"], label=f"{name}: AUROC {fit.auroc:.3f}"
            )
        panel.plot([], [], " ", label=f"group effects alone: {fit.auroc_groups_only:.3f}")
        panel.plot([0, 1], [0, 1], ":", color=GREY, label="chance")
        label(panel, "share of calm years with an alarm", "share of crises with an alarm", heading)
    return figure
