"""The figure of risk over time: the chance of a crisis by date, and the crises that occurred."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.ticker import PercentFormatter

from desim.kernel.formatting import counted, format_list
from desim.log.folder import StrPath
from desim.report.style import (
    BLUE,
    GREEN,
    LIGHT_GREY,
    VERMILION,
    Chart,
    label,
    literal,
    panels,
    saved,
)
from desim.whatif.intervals import Interval
from desim.whatif.risk_results import RiskOverTime

LEGEND_WIDTH = 70
"""The most characters in a line of the legend."""


def plot_risk(result: RiskOverTime, file: StrPath | None = None) -> Any:
    """Draw the result of `risk(run, every=K)`. With `file`, also save it as PNG, SVG or PDF."""
    horizon = counted(result[0].horizon, "period")
    replications = counted(result[0].replications, "replication")
    title = f"The chance of a crisis within {horizon} ({replications}, 95% intervals)"
    figure, (axes,) = panels(title, size=(8.4, 4.0))
    risk_chart(result)(axes)
    return saved(figure, file)


def risk_chart(result: RiskOverTime) -> Chart:
    """The chart of `plot_risk`, for any axes."""

    def draw(axes: Any) -> None:
        dates = [risk.at for risk in result]
        _draw_chances(axes, dates, [risk.baseline.crisis for risk in result], BLUE, "as it is")
        treated = [risk.treated.crisis for risk in result if risk.treated]
        if treated:
            name = textwrap.fill(f"if we {format_list(result.interventions)}", LEGEND_WIDTH)
            _draw_chances(axes, dates, treated, GREEN, name)
        _mark_run(axes, result)
        axes.set(xlim=(0, result.periods), ylim=(-0.02, 1.02))
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))
        label(axes, "first period of the horizon", "chance of a crisis")
        axes.legend(frameon=False, fontsize=8, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))

    return draw


def _draw_chances(
    axes: Any, dates: Sequence[int], chances: Sequence[Interval], colour: str, name: str
) -> None:
    """One arm's chances as a line, with their intervals as a band."""
    means = [chance.mean for chance in chances]
    lows = [chance.low for chance in chances]
    highs = [chance.high for chance in chances]
    axes.fill_between(dates, lows, highs, color=colour, alpha=0.2, linewidth=0)
    axes.plot(dates, means, color=colour, marker="o", markersize=3, label=literal(name))


def _mark_run(axes: Any, result: RiskOverTime) -> None:
    """Shade the burn-in, and each crisis that the run itself had."""
    behind = {"linewidth": 0, "zorder": 0}
    if result.burn_in:
        axes.axvspan(0, result.burn_in, color=LIGHT_GREY, alpha=0.35, label="burn-in", **behind)
    for number, (start, end) in enumerate(result.crises):
        name = "a crisis in the run" if number == 0 else None
        axes.axvspan(start - 0.5, end + 0.5, color=VERMILION, alpha=0.45, label=name, **behind)
