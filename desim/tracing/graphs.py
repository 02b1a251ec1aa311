"""Trees as NetworkX graphs, with edges from cause to victim. Graphs as files for other tools."""

from __future__ import annotations

from typing import Any

import networkx as nx

from desim.kernel.formatting import format_amount, percent, printable
from desim.log.spreadsheet import as_csv
from desim.tracing.cascades import CascadeForest
from desim.tracing.event_text import channel
from desim.tracing.tree import Tree


class CascadeGraph(nx.DiGraph):  # type: ignore[type-arg]
    """In a notebook it draws itself. Its copies and views are plain graphs in all but name."""

    _tree: Tree | None = None

    def _repr_html_(self) -> str | None:
        from desim.report.notebook import tree_html

        return tree_html(self._tree) if self._tree else None


def tree_graph(tree: Tree) -> nx.DiGraph[str]:
    graph = CascadeGraph(**{key: x for key, x in tree.facts.items() if key != "victims"})
    graph._tree = tree
    for member, row in zip(tree.root.descent(), tree.rows(), strict=True):
        graph.add_node(member.agent, **_known(row))
        if member.parent:
            graph.add_edge(
                member.parent.agent,
                member.agent,
                share=member.share,
                amount=member.from_parent,
                channel=member.channel,
                equal_causes=member.equals,
                decisive=member.decisive,
            )
    return graph


def cause_graph(forest: CascadeForest) -> nx.DiGraph[str]:
    graph: nx.DiGraph[str] = nx.DiGraph()
    for failure in forest.failures.values():
        graph.add_node(failure.agent, **_known(failure.row()))
        shares, loss = forest.shares(failure) if failure.event.induced else {}, failure.passed_loss
        for origin, share in shares.items():
            cause = forest.failures[origin].agent
            graph.add_edge(cause, failure.agent, share=share, amount=share * loss)
    return graph


def _known(row: dict[str, Any]) -> dict[str, Any]:
    """GraphML has no null."""
    return {key: value for key, value in row.items() if value is not None}


def to_graphml(graph: nx.DiGraph[str]) -> str:
    """XML cannot hold the characters that a terminal obeys, so they are spelled out."""
    copy: nx.DiGraph[str] = nx.DiGraph(**_spelled_out(graph.graph))
    copy.add_nodes_from((printable(name), _spelled_out(x)) for name, x in graph.nodes(data=True))
    copy.add_edges_from(
        (printable(one), printable(other), _spelled_out(x))
        for one, other, x in graph.edges(data=True)
    )
    if "id" in copy.graph:
        copy.graph["id"] = str(copy.graph["id"])  # it becomes an XML attribute
    return "\n".join(nx.generate_graphml(copy))


def to_edges(graph: nx.DiGraph[str]) -> str:
    """Loans as CSV, as `desim stress` reads them."""
    rows = [
        {"lender": printable(lender), "borrower": printable(borrower), "amount": loan["amount"]}
        for lender, borrower, loan in graph.edges(data=True)
    ]
    return "\n".join(as_csv(rows).decode("utf-8-sig").splitlines()) or "lender,borrower,amount"


def _spelled_out(facts: dict[str, Any]) -> dict[str, Any]:
    return {key: printable(x) if isinstance(x, str) else x for key, x in facts.items()}


def to_dot(graph: nx.DiGraph[str]) -> str:
    kind = "cascade" if "root" in graph.graph else "toll"
    lines = [f"digraph {kind}_{graph.graph['id']} {{", "  rankdir=LR;"]
    for name, node in graph.nodes(data=True):
        label = _quoted(
            name, f"period {node['period']}", f"bad debt {format_amount(node['bad_debt'])}"
        )
        shape = "box" if node["role"] == "bank" else "ellipse"
        lines.append(f"  {_quoted(name)} [label={label}, shape={shape}];")
    for cause, victim, edge in graph.edges(data=True):
        role, style = ("decisive", "solid") if edge["decisive"] else ("contributed", "dashed")
        words = [role, channel(edge["channel"]), percent(edge["share"])]
        if edge["equal_causes"] > 1:
            words.append(f"one of {edge['equal_causes']} equal causes")
        link = f"{_quoted(cause)} -> {_quoted(victim)}"
        lines.append(f"  {link} [label={_quoted(*words)}, style={style}];")
    return "\n".join([*lines, "}"])


def _quoted(*lines: str) -> str:
    escaped = [printable(each).replace("\\", "\\\\").replace('"', '\\"') for each in lines]
    return '"' + "\\n".join(escaped) + '"'
