"""The explorer's crises, tolls and cascades: which of them fit on the page, and their data.

Those after the burn-in come first. A share of the room is kept for the largest ones inside it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from desim.kernel.formatting import counted, format_amount, format_percent
from desim.report.network_scene import scenes
from desim.report.tree_layout import Layout, channel_colours, lay_out
from desim.tracing.analysis import RunAnalysis
from desim.tracing.crises import Crisis
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure
from desim.tracing.tree import Tree, cascade_tree, toll_tree

MAX_CRISES = 300
MAX_CASCADES = 300
MAX_TOLLS = 100
MAX_MEMBERS = 5000
"""In all the cascades together, and again in all the tolls."""
MAX_MEMBERS_OF_ONE = 2500
MAX_SCENES = 20
"""So many tolls, and so many cascades, are also drawn on the credit network."""
SHARE_FOR_BURN_IN = 0.2

Item = TypeVar("Item")


class TreeList(NamedTuple):
    """The tolls or the cascades that the page has, out of a `total`."""

    noun: str
    trees: list[dict[str, Any]]
    total: int

    def agents(self) -> list[str]:
        """The agents in the trees. Those who are drawn on the network come first."""
        in_scenes = [tree["scene"]["nodes"] for tree in self.trees if "scene" in tree]
        in_trees = [tree["members"] for tree in self.trees]
        return [agent["name"] for agents in in_scenes + in_trees for agent in agents]

    def omissions(self) -> list[str]:
        """Sentences on what was left out."""
        sentences = []
        if len(self.trees) < self.total:
            sentences.append(
                f"To stay small, this page has {len(self.trees):,} of "
                f"{counted(self.total, self.noun)}, chosen by size."
            )
        if any(tree["members"][0]["size"] > MAX_MEMBERS_OF_ONE for tree in self.trees):
            sentences.append(f"Of a {self.noun}, it draws at most {MAX_MEMBERS_OF_ONE:,} members.")
        return sentences


def marks_burn_in(analysis: RunAnalysis) -> bool:
    """Whether the run has periods both inside its burn-in and after it."""
    return analysis.burn_in > 0 and not analysis.ends_in_burn_in


def crisis_rows(analysis: RunAnalysis) -> list[dict[str, Any]]:
    """The rows of the table of crises. A stress test has none."""
    if not analysis.has_usual_level:
        return []
    crises = _burn_in_last(analysis, analysis.crises, lambda crisis: crisis.start, MAX_CRISES)
    return [_crisis_row(crisis) for crisis in crises]


def tolls(analysis: RunAnalysis) -> TreeList:
    if not analysis.logged:
        return TreeList("toll", [], 0)
    all_tolls = list(analysis.attribution.tolls.by_id.values())
    chosen = _burn_in_last(analysis, all_tolls, lambda toll: toll.culprit.event.period, MAX_TOLLS)
    trees = (toll_tree(analysis.attribution.tolls, toll) for toll in chosen)
    return TreeList("toll", _describe_trees(analysis, trees), len(all_tolls))


def cascades(analysis: RunAnalysis) -> TreeList:
    if not analysis.logged:
        return TreeList("cascade", [], 0)
    roots = analysis.forest.roots(min_size=2)
    chosen = _burn_in_last(analysis, roots, lambda root: root.event.period, MAX_CASCADES)
    return TreeList("cascade", _describe_trees(analysis, map(cascade_tree, chosen)), len(roots))


def _burn_in_last(
    analysis: RunAnalysis, items: Sequence[Item], period_of: Callable[[Item], int], limit: int
) -> list[Item]:
    """At most `limit` of the first items: those after the burn-in, and then those inside it."""
    after = [item for item in items if period_of(item) >= analysis.burn_in]
    inside = [item for item in items if period_of(item) < analysis.burn_in]
    kept_for_burn_in = min(len(inside), int(SHARE_FOR_BURN_IN * limit))
    return [*after[: limit - kept_for_burn_in], *inside][:limit]


def _crisis_row(crisis: Crisis) -> dict[str, Any]:
    """`text` has the cells that are not shown as the values by which they sort."""
    text = {
        "output_fall": format_percent(crisis.output_fall),
        "usual": format_amount(crisis.usual),
        "burn_in": "inside" if crisis.burn_in else "",
    }
    if crisis.channel:
        text["channel"] = f"{channel(crisis.channel)}, for {crisis.by_channel:,}"
    return crisis.row() | {"text": text}


def _describe_trees(analysis: RunAnalysis, trees: Iterable[Tree]) -> list[dict[str, Any]]:
    """The data of as many trees as stay within `MAX_MEMBERS`, with scenes for the first ones."""
    described: list[dict[str, Any]] = []
    layouts: list[Layout] = []
    member_count = 0
    for tree in trees:
        member_count += min(tree.root.size, MAX_MEMBERS_OF_ONE)
        if member_count > MAX_MEMBERS:
            break
        layouts.append(lay_out(tree.root, MAX_MEMBERS_OF_ONE))
        described.append(_describe_tree(tree, layouts[-1], analysis.burn_in))

    def period_of(index: int) -> int:
        return int(layouts[index].members[0].event.period)

    with_scene = _burn_in_last(analysis, range(len(layouts)), period_of, MAX_SCENES)
    drawn = scenes(analysis, [layouts[index] for index in with_scene])
    for index, scene in zip(with_scene, drawn, strict=True):
        described[index]["scene"] = scene
    return described


def _describe_tree(tree: Tree, layout: Layout, burn_in: int) -> dict[str, Any]:
    """A tree's row in its table, and all that `explorer/tree.js` needs to draw it."""
    rows = {member: row for row, member in enumerate(layout.members)}
    in_burn_in = tree.root.event.period < burn_in

    def describe_member(member: Failure) -> dict[str, Any]:
        return {
            "name": member.agent,
            "role": member.event.role,
            "slot": layout.slot_of(member),
            "parent": rows[member.parent] if member.parent else None,
            "size": member.size,
            "toll": member.toll,
            "share": round(member.share, 3),
            "channel": channel(member.channel),
            "decisive": member.decisive,
            "link": tree.link(member),
            "branch": tree.branch_and_toll(member),
        }

    facts = {key: value for key, value in tree.facts.items() if key != "victims"}
    return facts | {
        "burn_in": in_burn_in,
        "text": {"loss": format_amount(facts["loss"]), "burn_in": "inside" if in_burn_in else ""},
        "headline": tree.headline,
        "meaning": tree.meaning,
        "axis": layout.axis_title,
        "ticks": list(layout.ticks.items()),
        "rounds": [{"slot": slot, "period": int(time)} for time, slot in layout.slots.items()],
        "channels": channel_colours(layout.members),
        "members": [describe_member(member) for member in layout.members],
    }
