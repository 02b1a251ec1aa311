"""The colours, frames and file formats that all of desim's figures share.

No figure goes through pyplot, whose state is global. Matplotlib reads `$...$` as mathematics, so
any text that may come from a user goes through `literal`. `panels` and `label` do that themselves.
"""

import io
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from desim.kernel.errors import InputError
from desim.kernel.formatting import printable
from desim.log.folder import StrPath, write_new

# Okabe and Ito's palette, whose colours colour-blind readers can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
GREY = "#666666"
LIGHT_GREY = "#c5cad0"

Chart = Callable[[Any], None]
"""A function that draws on the axes that it is given, whether for a page or for a figure."""


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook, although pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png")
        return content.getvalue()


def literal(text: str) -> str:
    """The text, escaped so that matplotlib draws it as written. Apply this only once."""
    lines = [printable(line) for line in text.split("\n")]
    return "\n".join(lines).replace("$", r"\$")


def panels(
    title: str,
    columns: int = 1,
    rows: int = 1,
    size: tuple[float, float] | None = None,
    **subplot_options: Any,
) -> tuple[Any, list[Any]]:
    """A new figure with a grid of panels, and their axes in reading order. `size` is in inches."""
    if size is None:
        size = (max(4.2 * columns, 6.4), 3.1 * rows + 0.6)
    figure = NotebookFigure(figsize=size, layout="constrained")
    figure.suptitle(literal(title), x=0.01, ha="left", fontweight="bold", fontsize=11)
    all_axes = list(np.ravel(figure.subplots(rows, columns, **subplot_options)))
    for axes in all_axes:
        axes.set_prop_cycle(color=[*COLOURS, GREY])
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25, linewidth=0.5)
    return figure, all_axes


def label(axes: Any, x: str, y: str, title: str = "") -> None:
    """Name a panel and its two axes, and add a legend if anything drawn on it has a label."""
    axes.set(xlabel=literal(x), ylabel=literal(y))
    axes.set_title(literal(title), fontsize=10)
    handles, _ = axes.get_legend_handles_labels()
    if handles:
        axes.legend(frameon=False, fontsize=8)


def shade_burn_in(axes: Any, burn_in: int, periods: int, name: str | None = "burn-in") -> None:
    """Shade a model's burn-in on a chart of so many periods. `name` is for the legend."""
    if burn_in:
        end = min(burn_in, periods - 1)
        axes.axvspan(0, end, color=LIGHT_GREY, alpha=0.35, linewidth=0, zorder=0, label=name)


def share_at_least(axes: Any, values: Sequence[float], **style: Any) -> None:
    """Plot the share of all values that are at least x, for each positive x, on log-log axes."""
    levels, counts = np.unique([value for value in values if value > 0], return_counts=True)
    if not len(levels):
        return
    shares = counts[::-1].cumsum()[::-1] / len(values)
    axes.loglog(levels, shares, markersize=3.5, linestyle="", **style)
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        axis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axis.set_minor_formatter(NullFormatter())


def save(figure: Any, file: StrPath) -> Path:
    """Write a figure to a new file, as PNG, SVG or PDF by the file's ending."""
    file_format = Path(file).suffix.lower().removeprefix(".")
    if file_format not in ("png", "svg", "pdf"):
        raise InputError(f"cannot draw into {file}: its name must end in .png, .svg or .pdf")
    content = io.BytesIO()
    figure.savefig(content, format=file_format, dpi=150)
    return write_new(file, content.getvalue())


def saved(figure: Any, file: StrPath | None) -> Any:
    """Return the figure, after saving it if a file is given."""
    if file is not None:
        save(figure, file)
    return figure


def inline_svg(figure: Any) -> Markup:
    """A figure as an `<svg>` element for a page. Its text stays text, and can be searched."""
    content = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        # The browser has the letters that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(content, format="svg", metadata=no_metadata)
    document = content.getvalue()
    return Markup(document[document.index("<svg") :])


def chart_svg(chart: Chart, size: tuple[float, float] = (3.9, 2.3)) -> Markup:
    """One chart as an `<svg>` element. The default size is legible on a phone and in a grid."""
    figure, (axes,) = panels("", size=size)
    chart(axes)
    return inline_svg(figure)
