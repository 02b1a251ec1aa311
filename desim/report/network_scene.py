"""Scenes for the explorer: the part of the credit network around a tree, placed and labelled.

A scene is plain data, which `explorer/network.js` draws. A node or a link that has a `slot` falls,
or shows its loss, when the slider reaches that slot of the tree's time axis.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from desim.kernel.formatting import counted, format_amount
from desim.report import network_layout
from desim.report.network_layout import Points
from desim.report.tree_layout import Layout, link_colour
from desim.tracing.analysis import RunAnalysis
from desim.tracing.cascades import ON_LOANS
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure
from desim.tracing.network import loans_of
from desim.tracing.tree import members_to_show

MAX_MEMBERS = 60
MAX_NODES = 90
LINKS_PER_NODE = 2
SMALL_TREE = 24
"""Up to so many members, a scene also has room for as many others who borrow from their banks."""

# Sizes in pixels
WIDTH = 880
HEIGHT = 540
MARGIN = 44
_LETTER_WIDTH = 6.4
_LINE_HEIGHT = 13

_LONGEST_NAME = 24


class Pair(NamedTuple):
    lender: str
    borrower: str


class Hub(NamedTuple):
    """The node for a channel that is no loan, such as the interest rate that all must pay."""

    channel: str


Node = str | Hub
Amounts = dict[Pair, float]


class _Credit(NamedTuple):
    """The loans and losses that a run's scenes draw on."""

    loans: dict[tuple[str, int], Amounts]
    """By a defaulter and the period of its default: the loans that it had made or taken."""
    losses: dict[int, Amounts]
    """By period: what was lost on each loan."""


def scenes(analysis: RunAnalysis, layouts: list[Layout]) -> list[dict[str, Any]]:
    """A scene for each of the trees."""
    members_by_tree = [_members_in_scene(layout) for layout in layouts]
    defaults = {(x.agent, x.event.period) for members in members_by_tree for x in members}
    if not defaults:
        return []
    credit = _credit_at(analysis, defaults)
    roles = analysis.forest.agents()
    return [
        _Scene(layout, members, credit, roles, analysis.forest.by_agent).data()
        for layout, members in zip(layouts, members_by_tree, strict=True)
    ]


def _members_in_scene(layout: Layout) -> list[Failure]:
    shown = members_to_show(layout.members[0], MAX_MEMBERS)
    return [member for member in layout.members if member in shown]


def _credit_at(analysis: RunAnalysis, defaults: set[tuple[str, int]]) -> _Credit:
    """Read the loans of some defaulters. Without a journal, only loans with a loss are known."""
    losses: dict[int, Amounts] = defaultdict(lambda: defaultdict(float))
    for event in analysis.records.values():
        if event.event in ON_LOANS:
            losses[event.period][Pair(event.sender, event.receiver)] += event.amount
    loans: dict[tuple[str, int], Amounts] = defaultdict(dict)
    if analysis.manifest.log == "full":
        rows = loans_of(analysis, defaults).to_numpy().tolist()
        for agent, period, lender, borrower, owed in rows:
            loans[agent, period][Pair(lender, borrower)] = owed
    for period, losses_in_period in losses.items():
        for pair, loss in losses_in_period.items():
            for agent in pair:
                if (agent, period) in defaults:
                    loans[agent, period].setdefault(pair, loss)
    return _Credit(loans, losses)


class _Scene:
    """Chooses the nodes and links around one tree. `data` then places them."""

    def __init__(
        self,
        layout: Layout,
        members: list[Failure],
        credit: _Credit,
        roles: dict[str, str],
        all_defaults: dict[str, Failure],
    ) -> None:
        self.layout = layout
        self.roles = roles
        self.all_defaults = all_defaults
        self.members = {member.agent: member for member in members}
        self.loans: Amounts = {}
        """The members' loans, each as it stood in the period of a default at one of its ends."""
        self.losses: Amounts = {}
        for member in sorted(members, key=lambda each: each.event.id):
            period = member.event.period
            for pair, owed in credit.loans[member.agent, period].items():
                if pair not in self.loans or pair.borrower == member.agent:
                    self.loans[pair] = owed
                if loss := credit.losses[period].get(pair):
                    self.losses[pair] = loss

        self.graph: nx.Graph[Node] = nx.Graph()
        self.graph.add_nodes_from(self.members)
        self.shown_loans: Amounts = {}
        self.flows: dict[tuple[Node, Node], Failure] = {}
        """The links into and out of hubs, each with the first member that fell through it."""
        self._link_members_to_parents()
        self._add_other_loans()

    def _link_members_to_parents(self) -> None:
        """Link each member by the loan on which it lost, or else through its channel's hub."""
        for name, member in self.members.items():
            if not member.parent:
                continue
            loan_to_parent = Pair(name, member.parent.agent)
            if loan_to_parent in self.losses:
                self._show_loan(loan_to_parent)
                continue
            hub = Hub(channel(member.channel))
            legs: list[tuple[Node, Node]] = [(member.parent.agent, hub), (hub, name)]
            for leg in legs:
                self.flows.setdefault(leg, member)
                self.graph.add_edge(*leg)

    def _add_other_loans(self) -> None:
        """Fill the scene with the loans that lost most, and then with the largest."""
        is_small = len(self.members) <= SMALL_TREE
        max_nodes = len(self.members) + SMALL_TREE if is_small else MAX_NODES
        max_lenders = max(MAX_MEMBERS // len(self.members), 1)
        lender_counts = Counter(pair.borrower for pair in self.shown_loans)

        def priority(pair: Pair) -> tuple[float, float, Pair]:
            return -self.losses.get(pair, 0), -self.loans[pair], pair

        for pair in sorted(self.loans.keys() - self.shown_loans.keys(), key=priority):
            new_nodes = [name for name in pair if name not in self.graph]
            has_room = (
                len(self.graph) + len(new_nodes) <= max_nodes
                and len(self.shown_loans) < LINKS_PER_NODE * max_nodes
                and lender_counts[pair.borrower] < max_lenders
            )
            if has_room and (is_small or pair.borrower in self.members):
                lender_counts[pair.borrower] += 1
                self._show_loan(pair)

    def _show_loan(self, pair: Pair) -> None:
        self.shown_loans[pair] = self.loans[pair]
        self.graph.add_edge(*pair)

    def data(self) -> dict[str, Any]:
        """The scene as the explorer's script reads it. Links name nodes by their indices."""
        indices = {node: index for index, node in enumerate(self.graph)}
        volumes: dict[Node, float] = defaultdict(float)
        for pair, owed in self.loans.items():
            for name in pair:
                volumes[name] += owed
        weights = np.sqrt([volumes[node] for node in indices])
        zoom = min(1, (SMALL_TREE / len(indices)) ** 0.35)
        is_hub = np.array([isinstance(node, Hub) for node in indices])
        radii = np.where(is_hub, 13, zoom * (7.5 + 11 * weights / (weights.max() or 1)))
        points, height = self._places(clearances=radii + np.where(is_hub, 40, 17))
        by_importance = sorted(indices, key=lambda node: self._label_priority(node, volumes))
        labels = _labels({node: indices[node] for node in by_importance}, points, radii)
        nodes = [
            self._describe_node(node)
            | {
                "at": points[index].round().tolist(),
                "radius": round(float(radii[index]), 1),
                "label": labels.get(node),
            }
            for node, index in indices.items()
        ]
        left_out = self.layout.members[0].size - len(self.members)
        return {
            "size": [WIDTH, height],
            "leftOut": f"It leaves out {counted(left_out, 'member')}." if left_out else "",
            "nodes": nodes,
            "links": list(self._describe_links(indices, zoom)),
        }

    def _places(self, clearances: Points) -> tuple[Points, int]:
        """The nodes' places, and the scene's height. A few nodes get a smaller scene."""
        scale = min(1, 0.3 + len(self.graph) / 14)
        width, height = (WIDTH - 3 * MARGIN) * scale, (HEIGHT - 2 * MARGIN) * scale
        points = network_layout.stretched(network_layout.kamada_kawai(self.graph), (width, height))
        points = network_layout.pushed_apart(points, clearances, (width, height))
        corner = np.array([(WIDTH - width) / 2, MARGIN])
        return corner + points, round(height + 2 * MARGIN)

    def _describe_links(self, indices: dict[Node, int], zoom: float) -> Iterator[dict[str, Any]]:
        """The loans and the flows through hubs. A link's `ends` are in the direction of a loss."""
        largest_loan = max(self.shown_loans.values(), default=1)
        for pair, owed in self.shown_loans.items():
            yield {
                "ends": [indices[pair.borrower], indices[pair.lender]],
                "width": round(1 + 7 * zoom * (owed / largest_loan) ** 0.5, 1),
                **self._describe_loan(pair, owed),
            }
        for (start, end), victim in self.flows.items():
            defaulter = victim if isinstance(start, Hub) else self.members[start]
            yield {
                "ends": [indices[start], indices[end]],
                "width": 1.4,
                "slot": self.layout.slot_of(defaulter),
                "flow": True,
                "colour": link_colour(victim),
            }

    def _describe_loan(self, pair: Pair, owed: float) -> dict[str, Any]:
        """A loan's tooltip. Its loss shows as the borrower falls, or else as the lender does."""
        title = f"{pair.lender} lent {format_amount(owed)} to {pair.borrower}"
        loss = self.losses.get(pair)
        if not loss:
            return {"title": title}
        defaulter = self.members.get(pair.borrower) or self.members[pair.lender]
        return {
            "title": f"{title}, and lost {format_amount(loss)}",
            "slot": self.layout.slot_of(defaulter),
        }

    def _describe_node(self, node: Node) -> dict[str, Any]:
        if isinstance(node, Hub):
            return {"name": node.channel, "hub": True}
        facts: dict[str, Any] = {"name": node, "role": self.roles.get(node, node)}
        slot = self._slot_of_default(node)
        if slot is not None:
            facts |= {"slot": slot, "outsider": node not in self.members}
        return facts

    def _slot_of_default(self, agent: str) -> int | None:
        """The first slot by which an agent has defaulted, if it does by the tree's last period."""
        failure = self.all_defaults.get(agent)
        slots = self.layout.slots
        if failure is None or failure.event.period > int(max(slots)):
            return None
        later_slots = (slot for time, slot in slots.items() if time >= failure.event.t)
        return next(later_slots, max(slots.values()))

    def _label_priority(self, node: Node, volumes: dict[Node, float]) -> tuple[float, float]:
        """Sorts hubs first, then members by their descendants, then agents by their loans."""
        if isinstance(node, Hub):
            return -np.inf, 0
        size = self.members[node].size if node in self.members else 0
        return -size, -volumes[node]


class _Box(NamedTuple):
    """A rectangle, by its centre and half its width and height."""

    x: float
    y: float
    half_width: float
    half_height: float

    def is_clear_of(self, others: Iterable[_Box]) -> bool:
        return all(
            abs(self.x - other.x) >= self.half_width + other.half_width
            or abs(self.y - other.y) >= self.half_height + other.half_height
            for other in others
        )


def _labels(indices: dict[Node, int], points: Points, radii: Points) -> dict[Node, list[Any]]:
    """For each node in turn, if there is room beside it: its label's centre and text."""
    taken = [_Box(x, y, radius, radius) for (x, y), radius in zip(points, radii, strict=True)]
    labels = {}
    for node, index in indices.items():
        text = node.channel if isinstance(node, Hub) else node
        if len(text) > _LONGEST_NAME:
            text = text[: _LONGEST_NAME - 1] + "…"
        half_width, half_height = _LETTER_WIDTH * len(text) / 2, _LINE_HEIGHT / 2
        x, y = points[index]
        across, up = radii[index] + half_width + 3, radii[index] + half_height + 1
        for centre in ((x, y - up), (x, y + up), (x + across, y), (x - across, y)):
            box = _Box(*centre, half_width, half_height)
            if half_width <= box.x <= WIDTH - half_width and box.is_clear_of(taken):
                taken.append(box)
                labels[node] = [round(box.x), round(box.y), text]
                break
    return labels
