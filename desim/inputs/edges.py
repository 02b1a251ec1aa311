"""A network given by the user: as a file, as a list of pairs, or as a NetworkX graph."""

import os
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from desim.inputs.columns import Column
from desim.inputs.names import check_name, notice_near_names
from desim.inputs.notices import notify
from desim.inputs.python_objects import is_graph
from desim.inputs.reader import Source, TableFile
from desim.kernel.errors import InputError

Edges = tuple[tuple[str, str], ...]


def read_credit_edges(given: Any) -> Edges:
    """Pairs of firm and bank, in the order given.

    Names are kept. Whole numbers become `firm-7` and `bank-7`, and so do all the names if any
    stands on both sides. A table or a graph may hold several loans between one pair.
    """
    source, rows = _rows(given, Column("firm", "borrower"), Column("bank", "lender"), _firm_first)
    shared = {str(firm) for firm, _, _ in rows} & {str(bank) for _, bank, _ in rows}
    places: dict[tuple[str, str], str] = {}
    for firm, bank, place in rows:
        first, second = (
            check_name(
                f"{role}-{name}" if shared or isinstance(name, Integral) else str(name), place
            )
            for role, name in (("firm", firm), ("bank", bank))
        )
        if (first, second) in places and not source:
            raise InputError(
                f"{place}: the link from {first} to {second} is already at {places[first, second]}"
            )
        places.setdefault((first, second), place)
    if source:
        if repeated := len(rows) - len(places):
            notify(
                f"{source}: {repeated:,} of its {len(rows):,} rows repeat a pair of firm and bank. "
                "Each pair is one link."
            )
        for side, role in enumerate(("firm", "bank")):
            notice_near_names((str(row[side]) for row in rows), role, source)
    return tuple(places)


def read_partner_edges(given: Any) -> Edges:
    """Pairs of a bank and a partner that it may ask for a loan. An empty partner is no link.

    Names are kept, and whole numbers become `bank-7`. An undirected graph's links go both ways.
    """
    pairs: dict[tuple[str, str], None] = {}
    columns = Column("bank", "borrower"), Column("partner", "lender", may_be_empty=True)
    source, rows = _rows(given, *columns, _both_ways)
    for *ends, place in rows:
        bank, partner = (f"bank-{end}" if isinstance(end, Integral) else str(end) for end in ends)
        if check_name(bank, place) == partner:
            raise InputError(f"{place}: {bank} cannot be its own partner")
        pairs[bank, partner and check_name(partner, place)] = None
    if source:
        notice_near_names((name for pair in pairs for name in pair), "bank", source)
    return tuple(pairs)


def _both_ways(graph: Any) -> Iterable[tuple[Any, Any]]:
    for bank in graph:
        yield from [(bank, partner) for partner in graph.neighbors(bank)] or [(bank, "")]


def _rows(
    given: Any, first: Column, second: Column, of_graph: Any
) -> tuple[str, list[tuple[Any, Any, str]]]:
    """The name of the table or graph, and each pair with its place for messages.

    A list of pairs has no name and gets no notices: every replay reads a run's own pairs again.
    """
    if isinstance(given, str) and not given:
        return "", []
    name, pairs = "", given
    if is_graph(given):
        name, pairs = "the graph", of_graph(given)
    elif isinstance(given, TableFile | str | os.PathLike) or hasattr(given, "itertuples"):
        source = Source(given, "edges")
        if source.graph is None:
            if not (table := source.table([first, second]) or source.in_order([first, second])):
                raise source.complaint([first, second])
            names = zip(table.texts(first.name), table.texts(second.name), strict=True)
            return table.name, [(a, b, table.place(row)) for row, (a, b) in enumerate(names)]
        name, pairs = source.name, of_graph(source.graph)
    return name, [(a, b, f"link {number}") for number, (a, b) in enumerate(pairs, 1)]


def _firm_first(graph: Any) -> Iterable[tuple[Any, Any]]:
    """A node is a bank if its `role` says so, or its `bipartite` is 1, or arrows point at it."""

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
