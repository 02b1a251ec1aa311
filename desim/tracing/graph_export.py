"""Cascades and tolls as NetworkX graphs, and graphs as GraphML, DOT or CSV for other tools."""

from __future__ import annotations

from typing import Any

import networkx as nx

from desim.kernel.formatting import format_amount, format_percent, printable
from desim.log.spreadsheet import as_csv
from desim.tracing.cascades import CascadeForest
from desim.tracing.event_text import channel
from desim.tracing.tree import Tree


class CascadeGraph(nx.DiGraph):  # type: ignore[type-arg]
    """A graph that draws itself in a notebook. Its copies and views behave as plain graphs."""

    _tree: Tree | None = None

    def _repr_html_(self) -> str | None:
        from desim.report.notebook import tree_html

        return tree_html(self._tree) if self._tree else None


def tree_graph(tree: Tree) -> nx.DiGraph[str]:
    """Turn a cascade or a toll into a graph of agents, with edges from parent to child."""
    graph = CascadeGraph(**{key: value for key, value in tree.facts.items() if key != "victims"})
    graph._tree = tree
    for member, row in zip(tree.root.descent(), tree.rows(), strict=True):
        graph.add_node(member.agent, **_without_nulls(row))
        if member.parent:
            graph.add_edge(
                member.parent.agent,
                member.agent,
                share=member.share,
                amount=member.loss_from_parent,
                channel=member.channel,
                equal_causes=member.tied_origins,
                decisive=member.decisive,
            )
    return graph


def cause_graph(forest: CascadeForest) -> nx.DiGraph[str]:
    """Build a graph of all defaults, with an edge from every origin of a contagion default."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    for failure in forest.failures.values():
        graph.add_node(failure.agent, **_without_nulls(failure.row()))
        loss = failure.contagion_loss
        for origin, share in forest.origins_of(failure).items():
            cause = forest.failures[origin].agent
            graph.add_edge(cause, failure.agent, share=share, amount=share * loss)
    return graph


def _without_nulls(row: dict[str, Any]) -> dict[str, Any]:
    """Drop the missing values of a row, since GraphML has no null."""
    return {key: value for key, value in row.items() if value is not None}


def to_graphml(graph: nx.DiGraph[str]) -> str:
    """Write a graph as GraphML. Control characters, which XML cannot hold, are spelled out."""
    copy: nx.DiGraph[str] = nx.DiGraph(**_printable_values(graph.graph))
    for name, attributes in graph.nodes(data=True):
        copy.add_node(printable(name), **_printable_values(attributes))
    for source, target, attributes in graph.edges(data=True):
        copy.add_edge(printable(source), printable(target), **_printable_values(attributes))
    if "id" in copy.graph:
        copy.graph["id"] = str(copy.graph["id"])  # it becomes an XML attribute
    return "\n".join(nx.generate_graphml(copy))


def _printable_values(attributes: dict[str, Any]) -> dict[str, Any]:
    return {
        key: printable(value) if isinstance(value, str) else value
        for key, value in attributes.items()
    }


def to_edge_list(graph: nx.DiGraph[str]) -> str:
    """Write a network's loans as CSV, in the form that `desim stress` reads."""
    rows = [
        {"lender": printable(lender), "borrower": printable(borrower), "amount": loan["amount"]}
        for lender, borrower, loan in graph.edges(data=True)
    ]
    if not rows:
        return "lender,borrower,amount"
    return "\n".join(as_csv(rows).decode("utf-8-sig").splitlines())


def to_dot(graph: nx.DiGraph[str]) -> str:
    """Write the graph of a cascade or a toll in Graphviz's DOT language."""
    kind = "cascade" if "root" in graph.graph else "toll"
    lines = [f"digraph {kind}_{graph.graph['id']} {{", "  rankdir=LR;"]
    for name, node in graph.nodes(data=True):
        label = _dot_string(
            name, f"period {node['period']}", f"bad debt {format_amount(node['bad_debt'])}"
        )
        shape = {"bank": "box", "firm": "ellipse"}.get(node["role"], "diamond")
        lines.append(f"  {_dot_string(name)} [label={label}, shape={shape}];")
    for cause, victim, edge in graph.edges(data=True):
        effect, style = ("decisive", "solid") if edge["decisive"] else ("contributed", "dashed")
        words = [effect, channel(edge["channel"]), format_percent(edge["share"])]
        if edge["equal_causes"] > 1:
            words.append(f"one of {edge['equal_causes']} equal causes")
        link = f"{_dot_string(cause)} -> {_dot_string(victim)}"
        lines.append(f"  {link} [label={_dot_string(*words)}, style={style}];")
    return "\n".join([*lines, "}"])


def _dot_string(*lines: str) -> str:
    """Quote one or more lines of text as a string of the DOT language."""
    escaped = [printable(line).replace("\\", "\\\\").replace('"', '\\"') for line in lines]
    return '"' + "\\n".join(escaped) + '"'
