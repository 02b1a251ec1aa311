"""Cascades as NetworkX graphs, and as files for other tools. Edges run from cause to victim."""

from __future__ import annotations

from typing import Any

import networkx as nx

from desim.tracing.cascades import Failure, Forest, summary
from desim.tracing.wording import amount, channel, percent


class CascadeGraph(nx.DiGraph):  # type: ignore[type-arg]
    """In a notebook it draws itself. Its copies and views are plain graphs in all but name."""

    _root: Failure | None = None

    def _repr_html_(self) -> str | None:
        from desim.report.notebook import cascade_html

        return cascade_html(self._root) if self._root else None


def cascade_graph(root: Failure) -> nx.DiGraph[str]:
    graph = CascadeGraph(**summary(root))
    graph._root = root
    for member in root.descent():
        graph.add_node(member.agent, **_known(member))
        if member.parent:
            graph.add_edge(
                member.parent.agent,
                member.agent,
                share=member.share,
                amount=member.share * member.passed_loss,
                channel=member.channel,
                equal_causes=member.equals,
            )
    return graph


def cause_graph(forest: Forest) -> nx.DiGraph[str]:
    graph: nx.DiGraph[str] = nx.DiGraph()
    for failure in forest.failures.values():
        graph.add_node(failure.agent, **_known(failure))
        shares, loss = forest.shares(failure) if failure.event.induced else {}, failure.passed_loss
        for origin, share in shares.items():
            cause = forest.failures[origin].agent
            graph.add_edge(cause, failure.agent, share=share, amount=share * loss)
    return graph


def _known(member: Failure) -> dict[str, Any]:
    """GraphML has no null."""
    return {key: value for key, value in member.row().items() if value is not None}


def to_graphml(graph: nx.DiGraph[str]) -> str:
    copy = graph.copy()
    copy.graph["id"] = str(copy.graph["id"])  # it becomes an XML attribute
    return "\n".join(nx.generate_graphml(copy))


def to_dot(graph: nx.DiGraph[str]) -> str:
    lines = [f"digraph cascade_{graph.graph['id']} {{", "  rankdir=LR;"]
    for name, node in graph.nodes(data=True):
        label = _quoted(name, f"period {node['period']}", f"bad debt {amount(node['bad_debt'])}")
        shape = "box" if node["role"] == "bank" else "ellipse"
        lines.append(f"  {_quoted(name)} [label={label}, shape={shape}];")
    for cause, victim, edge in graph.edges(data=True):
        words = [channel(edge["channel"]), percent(edge["share"])]
        if edge["equal_causes"] > 1:
            words.append(f"one of {edge['equal_causes']} equal causes")
        lines.append(f"  {_quoted(cause)} -> {_quoted(victim)} [label={_quoted(*words)}];")
    return "\n".join([*lines, "}"])


def _quoted(*lines: str) -> str:
    return '"' + "\\n".join(each.replace("\\", "\\\\").replace('"', '\\"') for each in lines) + '"'
