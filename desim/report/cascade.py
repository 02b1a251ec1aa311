"""The figure of a toll or a cascade: a tree of defaults along a time axis."""

from typing import Any

from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from desim.kernel.formatting import printable
from desim.log.folder import StrPath
from desim.report.style import GREY, literal, panels, saved
from desim.report.tree_layout import (
    CONTRIBUTED,
    DECISIVE,
    Layout,
    channel_colours,
    lay_out,
    link_colour,
    role_styles,
)
from desim.tracing.failures import Failure
from desim.tracing.run import Run
from desim.tracing.tree import Tree

ALL_NAMED = 45
"""Up to so many members, each has a row tall enough for its name. A larger tree is crowded."""

_MAX_NAMES_IN_CROWD = 36
_MAX_TICKS = 18
_STAGGER_WIDTH = 0.6
"""The part of a slot over which a crowded tree's leaves are spread, so as not to overlap."""

Places = dict[Failure, tuple[float, int]]
"""For each member, its place on the time axis and its row."""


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


def tree_figure(tree: Tree, max_members: int | None = None, estimated: bool = False) -> Any:
    """Draw a tree. With `estimated`, the title says that the network was estimated."""
    layout = lay_out(tree.root, max_members)
    is_crowded = len(layout.members) > ALL_NAMED
    title = printable(tree.headline)
    if estimated:
        title += " (estimated links)"
    height = 7.5 if is_crowded else 1.7 + 0.22 * len(layout.members)
    figure, (axes,) = panels(title, size=(10, height))
    places = _places(layout)
    _draw_links(axes, places, is_crowded)
    _draw_members(axes, places, tree.root, is_crowded)
    _name_members(axes, places, tree, is_crowded)
    _draw_axis(axes, layout, is_crowded)
    _draw_legend(figure, layout.members)
    return figure


def _places(layout: Layout) -> Places:
    stagger_steps = min(len(layout.members) // 90 + 1, 12)
    places: Places = {}
    for row, member in enumerate(layout.members):
        x: float = layout.slot_of(member)
        if not member.children:
            x += _STAGGER_WIDTH * (row % stagger_steps) / stagger_steps
        places[member] = (x, row)
    return places


def _draw_links(axes: Any, places: Places, is_crowded: bool) -> None:
    """Join each member to its parent, by a grey trunk downward and a coloured branch across."""
    trunks, branches, children = [], [], []
    for member, (x, row) in places.items():
        if member.parent:
            corner = (places[member.parent][0], row)
            trunks.append([places[member.parent], corner])
            branches.append([corner, (x, row)])
            children.append(member)
    axes.add_collection(LineCollection(trunks, colors="#bbbbbb", linewidths=0.7))
    thinning = min(100 / len(places), 0.5) if is_crowded else 1
    axes.add_collection(
        LineCollection(
            branches,
            colors=[link_colour(child) for child in children],
            linestyles=[DECISIVE if child.decisive else CONTRIBUTED for child in children] or "-",
            linewidths=[thinning * (0.8 + 2.7 * child.share) for child in children],
        )
    )


def _draw_members(axes: Any, places: Places, root: Failure, is_crowded: bool) -> None:
    """Draw a marker for each member. In a crowded tree, its area grows with the member's branch."""
    for role, style in role_styles(member.event.role for member in places).items():
        members = [member for member in places if member.event.role == role]
        areas = [45.0] * len(members)
        if is_crowded:
            areas = [6 + 70 * (member.size / root.size) ** 0.5 for member in members]
        xs, rows = zip(*(places[member] for member in members), strict=True)
        axes.scatter(
            xs, rows, s=areas, color=style.colour, marker=style.marker, zorder=3, linewidths=0
        )


def _name_members(axes: Any, places: Places, tree: Tree, is_crowded: bool) -> None:
    for member in _worth_naming(places) if is_crowded else places:
        remark = tree.link(member)
        if is_crowded:
            remark = f"{member.size - 1:,} below it; toll {member.toll:,}"
        axes.annotate(
            literal(f"{printable(member.agent)[:40]}  ({remark})"),
            places[member],
            (8, 0),
            textcoords="offset points",
            va="center",
            fontsize=8,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1},
        )


def _worth_naming(places: Places) -> list[Failure]:
    """The members with most descendants, as far as their names do not collide."""
    rows_per_name = len(places) / _MAX_NAMES_IN_CROWD
    named: dict[Failure, int] = {}
    for member in sorted(places, key=lambda each: -each.size)[:60]:
        _, row = places[member]
        if member.children and all(abs(row - taken) > rows_per_name for taken in named.values()):
            named[member] = row
    return list(named)


def _draw_axis(axes: Any, layout: Layout, is_crowded: bool) -> None:
    """Label the time axis, and let the rows run from the top down."""
    row_count = len(layout.members)
    span = max(*layout.slots.values(), 1)
    ticks = [0]
    for slot in layout.ticks:
        if slot - ticks[-1] > span / _MAX_TICKS:
            ticks.append(slot)
    axes.set_xticks(ticks, [layout.ticks[slot] for slot in ticks])
    title = layout.axis_title
    left_out = layout.members[0].size - row_count
    if left_out:
        title += f"   ({left_out:,} members are left out)"
    right_end = 1.04 * span + (_STAGGER_WIDTH if is_crowded else 0)
    axes.set(yticks=[], xlim=(-0.04 * span, right_end), xlabel=title)
    axes.set_ylim(row_count - 0.3 + row_count / 80, -0.7 - row_count / 80)
    axes.spines["left"].set_visible(False)


def _draw_legend(figure: Any, members: list[Failure]) -> None:
    keys = [
        Line2D([], [], color=style.colour, marker=style.marker, linestyle="", label=literal(role))
        for role, style in role_styles(member.event.role for member in members).items()
    ]
    keys += [
        Line2D([], [], color=colour, linewidth=2, label=literal(name))
        for name, colour in channel_colours(members).items()
    ]
    keys += [
        Line2D([], [], color=GREY, linestyle=DECISIVE, label="decisive"),
        Line2D([], [], color=GREY, linestyle=CONTRIBUTED, label="contributed"),
        Line2D([], [], linestyle="", label="wider: a larger share"),
    ]
    figure.legend(
        handles=keys, loc="outside lower left", ncols=len(keys), frameon=False, fontsize=8
    )
