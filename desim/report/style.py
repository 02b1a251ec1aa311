"""One look for every figure. None of them goes through pyplot, whose state is global."""

import io
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import figure, rc_context
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from desim.kernel.errors import InputError
from desim.kernel.formatting import printable
from desim.log.folder import StrPath, write_new

# Okabe and Ito's palette, whose colours colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#666666"


class Figure(figure.Figure):
    """It shows itself in a notebook, though pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png")
        return content.getvalue()


def panels(title: str, columns: int = 1, rows: int = 1, **options: Any) -> tuple[Any, list[Any]]:
    """A figure, and its axes in reading order."""
    size = options.pop("size", (max(4.2 * columns, 6.4), 3.1 * rows + 0.6))
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold", fontsize=11, parse_math=False)
    axes = list(np.ravel(figure.subplots(rows, columns, **options)))
    for each in axes:
        each.set_prop_cycle(color=[*COLOURS, GREY])
        each.spines[["top", "right"]].set_visible(False)
        each.grid(alpha=0.25, linewidth=0.5)
    return figure, axes


def label(axes: Any, x: str, y: str, title: str = "") -> None:
    """Also adds a legend, if anything has a name."""
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, fontsize=10)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=8)


def literal(text: str) -> str:
    """A user's text, which matplotlib must not take for mathematics."""
    return printable(text).replace("$", r"\$")


def share_at_least(axes: Any, values: Sequence[float], **look: Any) -> None:
    """The share of all the values that reach each one above zero, on logarithmic axes."""
    levels, counts = np.unique([each for each in values if each > 0], return_counts=True)
    if len(levels):
        axes.loglog(
            levels, counts[::-1].cumsum()[::-1] / len(values), markersize=3.5, linestyle="", **look
        )
        for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
            axis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
            axis.set_minor_formatter(NullFormatter())


def save(figure: Any, file: StrPath) -> Path:
    """As PNG, SVG or PDF, by the file's ending."""
    kind = Path(file).suffix.lower()[1:]
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"cannot draw into {file}: its name must end in .png, .svg or .pdf")
    figure.savefig(content := io.BytesIO(), format=kind, dpi=150)
    return write_new(file, content.getvalue())


def saved(figure: Any, file: StrPath | None) -> Any:
    """The figure, which also goes into the file if there is one."""
    if file is not None:
        save(figure, file)
    return figure


def inline_svg(drawing: Any) -> str:
    """For a page: its text stays text, which is smaller and can be searched."""
    text, blank = io.StringIO(), dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        # The browser has the letters that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        drawing.savefig(text, format="svg", metadata=blank)
    return text.getvalue()[text.getvalue().index("<svg") :]


def chart_svg(chart: Callable[[Any], None]) -> str:
    """One small chart, which is as legible on a phone as in a grid on a laptop."""
    drawing, (axes,) = panels("", size=(3.9, 2.3))
    chart(axes)
    return inline_svg(drawing)
