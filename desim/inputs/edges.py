"""A network given by the user: as a file, as a list of pairs, or as a NetworkX graph."""

import os
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from desim.inputs.names import check_name
from desim.inputs.tables import Column, TableFile, read_table
from desim.kernel.errors import InputError

Edges = tuple[tuple[str, str], ...]


def read_credit_edges(given: Any) -> Edges:
    """Pairs of firm and bank, in the order given.

    Names are kept. Whole numbers become `firm-7` and `bank-7`, and so do all the names if any
    stands on both sides.
    """
    rows = _rows(given, Column("firm", "borrower"), Column("bank", "lender"), _firm_first)
    shared = {str(firm) for firm, _, _ in rows} & {str(bank) for _, bank, _ in rows}
    places: dict[tuple[str, str], str] = {}
    for firm, bank, place in rows:
        first, second = (
            check_name(
                f"{role}-{name}" if shared or isinstance(name, Integral) else str(name), place
            )
            for role, name in (("firm", firm), ("bank", bank))
        )
        if (first, second) in places:
            raise InputError(
                f"{place}: the link from {first} to {second} is already at {places[first, second]}"
            )
        places[first, second] = place
    return tuple(places)


def read_partner_edges(given: Any) -> Edges:
    """Pairs of a bank and a partner that it may ask for a loan. An empty partner is no link.

    Names are kept, and whole numbers become `bank-7`. An undirected graph's links go both ways.
    """
    pairs: dict[tuple[str, str], None] = {}
    for *ends, place in _rows(
        given,
        Column("bank", "borrower"),
        Column("partner", "lender", may_be_empty=True),
        _both_ways,
    ):
        bank, partner = (f"bank-{end}" if isinstance(end, Integral) else str(end) for end in ends)
        if check_name(bank, place) == partner:
            raise InputError(f"{place}: {bank} cannot be its own partner")
        pairs[bank, partner and check_name(partner, place)] = None
    return tuple(pairs)


def _both_ways(graph: Any) -> Iterable[tuple[Any, Any]]:
    for bank in graph:
        yield from [(bank, partner) for partner in graph.neighbors(bank)] or [(bank, "")]


def _rows(given: Any, first: Column, second: Column, of_graph: Any) -> list[tuple[Any, Any, str]]:
    """Each pair, with its place for messages."""
    if isinstance(given, str) and not given:
        return []
    if isinstance(given, TableFile | str | os.PathLike) or hasattr(given, "itertuples"):
        table = read_table(given, [first, second])
        names = zip(table.texts(first.name), table.texts(second.name), strict=True)
        return [(a, b, table.place(row)) for row, (a, b) in enumerate(names)]
    pairs = of_graph(given) if hasattr(given, "is_directed") else given
    return [(a, b, f"link {number}") for number, (a, b) in enumerate(pairs, 1)]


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
