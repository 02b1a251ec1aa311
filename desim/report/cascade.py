"""A toll or a cascade as a figure."""

from typing import Any

from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from desim.kernel.formatting import printable
from desim.log.folder import StrPath
from desim.report.style import GREY, literal, panels, saved
from desim.report.tree_layout import CONTRIBUTED, DECISIVE, ROLES, Layout, lay_out, link_style
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure
from desim.tracing.run import Run
from desim.tracing.tree import Tree

ALL_NAMED = 45
"""Up to so many members, each has a row tall enough for its name."""
_LINES = 36
"""How many names fit above each other in a larger cascade."""


def plot_cascade(
    run: Run,
    cascade: int | None = None,
    file: StrPath | None = None,
    *,
    most: int | None = None,
    culprit: str | None = None,
) -> Any:
    """A matplotlib figure of a culprit's victims, or of a cascade, by default the largest.

    `most` limits its members.
    """
    tree = run.analysis.tree(cascade, culprit)
    figure = tree_figure(tree, most, bool(run.parameters.get("estimated")))
    return saved(figure, file)


def tree_figure(tree: Tree, most: int | None = None, estimated: bool = False) -> Any:
    root = tree.root
    layout = lay_out(root, most)
    members, roomy = layout.members, len(layout.members) <= ALL_NAMED
    height = 1.7 + 0.22 * len(members) if roomy else 7.5
    figure, (axes,) = panels(
        printable(tree.headline) + " (estimated links)" * estimated, size=(10, height)
    )
    rows = {member: row for row, member in enumerate(members)}
    # In a crowd, those without victims are staggered within their round, so as not to overlap.
    stagger = min(len(members) // 90 + 1, 12)
    xs = {
        x: layout.x(x) + (0 if x.children else 0.6 * (row % stagger) / stagger)
        for x, row in rows.items()
    }

    victims = [each for each in members if each.parent]
    trunks = [
        [(xs[x.parent], rows[x.parent]), (xs[x.parent], rows[x])] for x in victims if x.parent
    ]
    axes.add_collection(LineCollection(trunks, colors="#bbbbbb", linewidths=0.7))
    thin = 1 if roomy else min(100 / len(members), 0.5)
    axes.add_collection(
        LineCollection(
            [[end, (xs[x], rows[x])] for x, (_, end) in zip(victims, trunks, strict=True)],
            colors=[link_style(x)[0] for x in victims],
            linestyles=[link_style(x)[1] for x in victims] or "-",
            linewidths=[thin * (0.8 + 2.7 * x.share) for x in victims],
        )
    )
    for role, (colour, marker) in ROLES.items():
        if same := [each for each in members if each.event.role == role]:
            sizes = [45 if roomy else 6 + 70 * (each.size / root.size) ** 0.5 for each in same]
            axes.scatter(
                [xs[x] for x in same],
                [rows[x] for x in same],
                s=sizes,
                color=colour,
                marker=marker,
                zorder=3,
                linewidths=0,
                label=role,
            )
    for member in members if roomy else _worth_naming(layout, rows):
        more = tree.link(member) if roomy else f"{member.size - 1:,} below it"
        axes.annotate(
            literal(f"{printable(member.agent)[:40]}  ({more})"),
            (xs[member], rows[member]),
            (8, 0),
            textcoords="offset points",
            va="center",
            fontsize=8,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1},
        )
    _frame(figure, axes, layout, root)
    return figure


def _worth_naming(layout: Layout, rows: dict[Failure, int]) -> list[Failure]:
    """Those with most descendants, as far as their names do not collide."""
    named: list[Failure] = []
    for member in sorted(layout.members, key=lambda each: -each.size)[:60]:
        if member.children and all(abs(rows[member] - rows[x]) > len(rows) / _LINES for x in named):
            named.append(member)
    return named


def _frame(figure: Any, axes: Any, layout: Layout, root: Failure) -> None:
    count, span = len(layout.members), max(*layout.slots.values(), 1)
    ticks = [0]
    for slot in layout.ticks:
        ticks += [slot] if slot - ticks[-1] > span / 18 else []
    axes.set_xticks(ticks, [layout.ticks[each] for each in ticks])
    hidden = f"   ({root.size - count:,} members are left out)" if count < root.size else ""
    axes.set(
        yticks=[],
        xlim=(-0.04 * span, 1.04 * span + 0.6 * (count > ALL_NAMED)),
        xlabel=layout.axis + hidden,
    )
    axes.set_ylim(count - 0.3 + count / 80, -0.7 - count / 80)
    axes.spines["left"].set_visible(False)
    colours = {channel(each.channel): link_style(each)[0] for each in layout.members if each.parent}
    keys = [
        Line2D([], [], color=colour, marker=marker, linestyle="", label=role)
        for role, (colour, marker) in ROLES.items()
        if any(each.event.role == role for each in layout.members)
    ]
    keys += [Line2D([], [], color=c, linewidth=2, label=name) for name, c in colours.items()]
    keys += [
        Line2D([], [], color=GREY, linestyle=DECISIVE, label="decisive"),
        Line2D([], [], color=GREY, linestyle=CONTRIBUTED, label="contributed"),
        Line2D([], [], linestyle="", label="wider: a larger share"),
    ]
    figure.legend(
        handles=keys, loc="outside lower left", ncols=len(keys), frameon=False, fontsize=8
    )
