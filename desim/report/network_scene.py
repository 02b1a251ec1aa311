"""The part of the credit network in which a tree plays out, laid out for the explorer."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import networkx as nx
import numpy as np

from desim.kernel.formatting import counted, format_amount
from desim.report import network_layout
from desim.report.tree_layout import Layout, link_style
from desim.tracing.analysis import RunAnalysis
from desim.tracing.cascades import ON_LOANS
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure
from desim.tracing.network import loans_of
from desim.tracing.tree import members_to_show

MOST_MEMBERS, MOST_NODES, LINKS_PER_NODE = 60, 90, 2
ROOMY = 24
"""Up to so many members, the picture also has room for others who borrow from their banks."""
WIDTH, HEIGHT, MARGIN = 880, 540, 44
_LETTER, _LINE, _LONGEST_NAME = 6.4, 13, 24

Pair = tuple[str, str]
"""A lender and a borrower."""
Loans = dict[Pair, float]
Node = str | tuple[str]
"""An agent, or else a channel that is no loan, such as the interest rate that all must pay."""


def scenes(analysis: RunAnalysis, layouts: list[Layout]) -> list[dict[str, Any]]:
    """Without a journal, the only loans that are known are those on which something was lost."""
    casts = [_cast(layout) for layout in layouts]
    moments = {(each.agent, each.event.period) for cast in casts for each in cast}
    lost: dict[int, Loans] = defaultdict(lambda: defaultdict(float))
    for event in analysis.records.values():
        if event.event in ON_LOANS:
            lost[event.period][event.sender, event.receiver] += event.amount
    loans: dict[tuple[str, int], Loans] = defaultdict(dict)
    if moments and analysis.manifest.log == "full":
        for agent, period, lender, borrower, owed in (
            loans_of(analysis, moments).to_numpy().tolist()
        ):
            loans[agent, period][lender, borrower] = owed
    for period, losses in lost.items():
        for pair, loss in losses.items():
            for agent in pair:
                if (agent, period) in moments:
                    loans[agent, period].setdefault(pair, loss)
    roles = analysis.forest.agents()
    return [
        _Scene(layout, cast, loans, lost, roles, analysis.forest.by_agent).data()
        for layout, cast in zip(layouts, casts, strict=True)
    ]


def _cast(layout: Layout) -> list[Failure]:
    shown = members_to_show(layout.members[0], MOST_MEMBERS)
    return [each for each in layout.members if each in shown]


class _Scene:
    def __init__(
        self,
        layout: Layout,
        cast: list[Failure],
        loans: dict[tuple[str, int], Loans],
        lost: dict[int, Loans],
        roles: dict[str, str],
        fallen: dict[str, Failure],
    ) -> None:
        self.layout, self.roles, self.fallen = layout, roles, fallen
        self.last_period = int(max(layout.slots))
        self.members = {each.agent: each for each in cast}
        self.known: Loans = {}
        """The members' loans, each as it stood in the period of a default at one of its ends."""
        self.losses: Loans = {}
        for member in sorted(cast, key=lambda each: each.event.id):
            for pair, owed in loans[member.agent, member.event.period].items():
                if pair not in self.known or pair[1] == member.agent:
                    self.known[pair] = owed
                if loss := lost[member.event.period].get(pair):
                    self.losses[pair] = loss
        self.graph: nx.Graph[Node] = nx.Graph()
        self.graph.add_nodes_from(self.members)
        self.loans: Loans = {}
        self.flows: list[tuple[Node, Node, Failure]] = []
        """Losses that ran along no loan, each with the victim at whose default they show."""
        self._link_members()
        self._add_neighbours()

    def _link_members(self) -> None:
        for name, member in self.members.items():
            if member.parent and (name, member.parent.agent) in self.losses:
                self._show((name, member.parent.agent))
            elif member.parent:
                hub = (channel(member.channel),)
                legs: list[tuple[Node, Node]] = [(member.parent.agent, hub), (hub, name)]
                for ends in legs:
                    if not any(ends == flow[:2] for flow in self.flows):
                        self.flows.append((*ends, member))
                        self.graph.add_edge(*ends)

    def _add_neighbours(self) -> None:
        """Loans that lost come first, and the largest of each. A small tree has room for more."""
        crowded = len(self.members) > ROOMY
        room = MOST_NODES if crowded else len(self.members) + ROOMY
        most_lenders = max(MOST_MEMBERS // len(self.members), 1)
        lenders = Counter(borrower for _, borrower in self.loans)
        for pair in sorted(self.known, key=lambda x: (-self.losses.get(x, 0), -self.known[x], x)):
            nodes, borrower = len(self.graph) + sum(x not in self.graph for x in pair), pair[1]
            if (
                nodes <= room
                and len(self.loans) < LINKS_PER_NODE * room
                and lenders[borrower] < most_lenders
                and (borrower in self.members or not crowded)
            ):
                lenders[borrower] += pair not in self.loans
                self._show(pair)

    def _show(self, pair: Pair) -> None:
        self.loans[pair] = self.known[pair]
        self.graph.add_edge(*pair)

    def data(self) -> dict[str, Any]:
        numbers = {node: number for number, node in enumerate(self.graph)}
        volume: dict[Node, float] = defaultdict(float)
        for pair, owed in self.known.items():
            for name in pair:
                volume[name] += owed
        weights = np.sqrt([volume[node] for node in numbers])
        zoom = min(1, (ROOMY / len(numbers)) ** 0.35)
        hubs = np.array([isinstance(node, tuple) for node in numbers])
        radii = np.where(hubs, 13, zoom * (7.5 + 11 * weights / (weights.max() or 1)))
        points, height = self._places(radii + np.where(hubs, 40, 17))
        order = sorted(numbers, key=lambda node: self._rank(node, volume))
        labels = _labels(numbers, points, radii, order)
        nodes = [
            self._node(node) | {"at": at, "r": radius, "label": label}
            for node, at, radius, label in zip(
                numbers, points.round().tolist(), radii.round(1).tolist(), labels, strict=True
            )
        ]
        hidden = self.layout.members[0].size - len(self.members)
        return {
            "size": [WIDTH, height],
            "leftOut": f"It leaves out {counted(hidden, 'member')}." if hidden else "",
            "nodes": nodes,
            "links": list(self._links(numbers, zoom)),
        }

    def _places(self, room: network_layout.Points) -> tuple[network_layout.Points, int]:
        """A few agents do not take the whole stage. Also gives the height that they need."""
        scale = min(1, 0.3 + len(room) / 14)
        box = (WIDTH - 3 * MARGIN) * scale, (HEIGHT - 2 * MARGIN) * scale
        points = network_layout.stretched(network_layout.by_distance(self.graph), box)
        corner = np.array([(WIDTH - box[0]) / 2, MARGIN])
        return corner + network_layout.pushed_apart(points, room, box), round(box[1] + 2 * MARGIN)

    def _links(self, numbers: dict[Node, int], zoom: float) -> Iterator[dict[str, Any]]:
        """Each runs the way that a loss does."""
        widest = max(self.loans.values(), default=1)
        for (lender, borrower), owed in self.loans.items():
            width = round(1 + 7 * zoom * (owed / widest) ** 0.5, 1)
            ends = [numbers[borrower], numbers[lender]]
            yield {"ends": ends, "width": width, **self._loan((lender, borrower), owed)}
        for start, end, victim in self.flows:
            look = {"width": 1.4, "flow": True, "colour": link_style(victim)[0]}
            yield {"ends": [numbers[start], numbers[end]], "x": self._when(start, victim), **look}

    def _when(self, start: Node, victim: Failure) -> int:
        return self.layout.x(victim if isinstance(start, tuple) else self.members[start])

    def _node(self, node: Node) -> dict[str, Any]:
        if isinstance(node, tuple):
            return {"name": node[0], "role": "channel"}
        facts: dict[str, Any] = {"name": node, "role": self.roles.get(node, node)}
        failure = self.fallen.get(node)
        later = [x for t, x in self.layout.slots.items() if failure and t >= failure.event.t]
        if node not in self.members and failure and failure.event.period == self.last_period:
            later.append(max(self.layout.slots.values()))
        return facts | ({"x": later[0], "other": node not in self.members} if later else {})

    def _loan(self, pair: Pair, owed: float) -> dict[str, Any]:
        """The loss shows when the borrower falls, or else when the lender does."""
        (lender, borrower), loss = pair, self.losses.get(pair)
        title = f"{lender} lent {format_amount(owed)} to {borrower}"
        if not loss:
            return {"title": title}
        when = self.layout.x(self.members.get(borrower) or self.members[lender])
        return {"title": f"{title}, and lost {format_amount(loss)}", "x": when}

    def _rank(self, node: Node, volume: dict[Node, float]) -> tuple[float, float]:
        """Who has the first claim to a label."""
        if isinstance(node, tuple):
            return -np.inf, 0
        return -self.members[node].size if node in self.members else 0, -volume[node]


def _labels(
    nodes: dict[Node, int],
    points: network_layout.Points,
    radii: network_layout.Points,
    order: Iterable[Node],
) -> list[list[Any] | None]:
    """For each node the middle of its label and its text, or None where there is no room."""
    taken = [(x, y, radius, radius) for (x, y), radius in zip(points, radii, strict=True)]
    labels: list[list[Any] | None] = [None] * len(nodes)
    for node in order:
        name = node[0] if isinstance(node, tuple) else node
        text = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        (x, y), across, down = points[nodes[node]], _LETTER * len(text) / 2, _LINE / 2
        side, above = radii[nodes[node]] + across + 3, radii[nodes[node]] + down + 1
        for dx, dy in ((0, -above), (0, above), (side, 0), (-side, 0)):
            middle = x + dx, y + dy
            if across <= middle[0] <= WIDTH - across and all(
                abs(middle[0] - u) >= across + w or abs(middle[1] - v) >= down + h
                for u, v, w, h in taken
            ):
                taken.append((*middle, across, down))
                labels[nodes[node]] = [round(middle[0]), round(middle[1]), text]
                break
    return labels
