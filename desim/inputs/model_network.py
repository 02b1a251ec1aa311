"""Reading of a model's network from an edge list: a file, a list of pairs or a NetworkX graph."""

import os
from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any, NamedTuple

from desim.inputs.columns import Column
from desim.inputs.names import check_name, notice_near_names
from desim.inputs.notices import notify
from desim.inputs.python_objects import is_graph
from desim.inputs.reader import Source, TableFile
from desim.inputs.repeated_rows import explain_repeats
from desim.inputs.table import Table
from desim.kernel.errors import InputError

Edges = tuple[tuple[str, str], ...]


class _Edge(NamedTuple):
    first: Any
    second: Any
    place: str
    """Where the user wrote it, for messages."""


def read_credit_edges(given: Any) -> Edges:
    """Return pairs of firm and bank, in the order given.

    Names are kept. Whole numbers become `firm-7` and `bank-7`, and so do all the names if any
    stands on both sides. A table or a graph may hold several loans between one pair.
    """
    columns = [Column("firm", "borrower"), Column("bank", "lender")]
    source, edges = _read_edges(given, columns, _firm_bank_pairs)
    firms = [str(edge.first) for edge in edges]
    banks = [str(edge.second) for edge in edges]
    sides_share_names = not set(firms).isdisjoint(banks)

    def agent_name(role: str, name: Any, place: str) -> str:
        needs_prefix = sides_share_names or isinstance(name, Integral)
        return check_name(f"{role}-{name}" if needs_prefix else str(name), place)

    places: dict[tuple[str, str], str] = {}
    for first, second, place in edges:
        firm = agent_name("firm", first, place)
        bank = agent_name("bank", second, place)
        if (firm, bank) in places and not source:
            raise InputError(
                f"{place}: the link from {firm} to {bank} is already at {places[firm, bank]}"
            )
        places.setdefault((firm, bank), place)
    if source:
        notice_near_names(firms, "firm", source)
        notice_near_names(banks, "bank", source)
    return tuple(places)


def read_partner_edges(given: Any) -> Edges:
    """Return pairs of a bank and a partner that it may ask for a loan.

    Names are kept, and whole numbers become `bank-7`. An undirected graph's links go both ways.
    An empty partner marks a bank without links.
    """
    columns = [Column("bank", "borrower"), Column("partner", "lender", may_be_empty=True)]
    source, edges = _read_edges(given, columns, _neighbour_pairs)
    pairs = []
    for *ends, place in edges:
        bank, partner = (f"bank-{end}" if isinstance(end, Integral) else str(end) for end in ends)
        check_name(bank, place)
        if partner:
            check_name(partner, place)
        if bank == partner:
            raise InputError(f"{place}: {bank} cannot be its own partner")
        pairs.append((bank, partner))
    if source:
        notice_near_names((name for pair in pairs for name in pair), "bank", source)
    return tuple(dict.fromkeys(pairs))


def _read_edges(
    given: Any, columns: list[Column], pairs_of_graph: Callable[[Any], Iterable[tuple[Any, Any]]]
) -> tuple[str, list[_Edge]]:
    """Return the name of the table or graph, and its edges.

    A list of pairs has no name and gets no notices: every replay reads a run's own pairs again.
    """
    if isinstance(given, str) and not given:
        return "", []
    if is_graph(given):
        return _with_repeats_noticed("the graph", _numbered(pairs_of_graph(given)))
    if not isinstance(given, TableFile | str | os.PathLike) and not hasattr(given, "itertuples"):
        return "", _numbered(given)
    source = Source(given, "edges")
    if source.graph is not None:
        return _with_repeats_noticed(source.name, _numbered(pairs_of_graph(source.graph)))
    table = source.table(columns) or source.headerless_table(columns)
    if not table:
        raise source.layout_error(columns)
    firsts, seconds = (table.texts(column.name) for column in columns)
    places = map(table.place, range(len(table)))
    return _with_repeats_noticed(table.name, list(map(_Edge, firsts, seconds, places)), table)


def _with_repeats_noticed(
    source: str, edges: list[_Edge], table: Table | None = None
) -> tuple[str, list[_Edge]]:
    """Return `source` and `edges`, after a notice if several rows make one link."""
    pairs = [(edge.first, edge.second) for edge in edges]
    if repeated := len(pairs) - len(set(pairs)):
        notify(
            f"{source}: {repeated:,} of its {len(edges):,} rows repeat a pair, which is one link"
            f"{explain_repeats(table, pairs) if table else ''}"
        )
    return source, edges


def _numbered(pairs: Iterable[tuple[Any, Any]]) -> list[_Edge]:
    return [_Edge(one, other, f"link {number}") for number, (one, other) in enumerate(pairs, 1)]


def _neighbour_pairs(graph: Any) -> Iterable[tuple[Any, Any]]:
    """Yield each bank with each of its neighbours, or with "" if it has none."""
    for bank in graph:
        for partner in list(graph.neighbors(bank)) or [""]:
            yield bank, partner


def _firm_bank_pairs(graph: Any) -> Iterable[tuple[Any, Any]]:
    """Yield each link of a graph as a pair of firm and bank.

    A node is a bank if its `role` says so, or its `bipartite` is 1, or arrows point at it.
    """

    def is_bank(node: Any) -> bool:
        data = graph.nodes[node]
        if "role" in data or "bipartite" in data:
            return bool(data.get("role") == "bank" or data.get("bipartite") == 1)
        if graph.is_directed():
            return bool(graph.in_degree(node))
        raise InputError(
            f"the graph does not say whether {node!r} is a firm or a bank: give each node a `role`"
        )

    for node in graph:
        if not is_bank(node) and not graph.degree(node):
            raise InputError(f"the firm {node!r} has no bank")
    for one, other in graph.edges():
        if is_bank(one) == is_bank(other):
            raise InputError(
                f"the link between {one!r} and {other!r} does not join a firm and a bank"
            )
        yield (other, one) if is_bank(one) else (one, other)
