"""Who has lent how much to whom: from a list, a matrix or a graph."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Any

from desim.inputs.amounts import amounts
from desim.inputs.cells import text_of
from desim.inputs.columns import Column
from desim.inputs.matrices import is_empty
from desim.inputs.names import not_among
from desim.inputs.notices import notify
from desim.inputs.numbers import is_number
from desim.inputs.reader import Source
from desim.inputs.repeated_rows import notice_summed_rows
from desim.inputs.table import Table
from desim.inputs.units import check_same_unit
from desim.kernel.errors import InputError

Link = tuple[str, str, float]

_AMOUNT = partial(Column, "amount", "exposure", "value", "weight", numeric=True)
LINKS = [Column("lender", "creditor"), Column("borrower", "debtor"), _AMOUNT()]


def read_links(given: Any, banks: Table, transpose: bool, alone: bool = True) -> tuple[Link, ...]:
    """Unless it is `alone` in having amounts, the user's name for those may be another table's."""
    layout = LINKS if alone else [*LINKS[:2], _AMOUNT(shared=True)]
    names = banks.texts("bank")
    source = Source(_without_false_labels(given, names), "exposures")
    if source.graph is not None and not source.graph.is_directed():
        raise InputError(f"{source.name} is undirected, so it does not say who lends to whom")
    table = _plain_matrix(source, names) or source.table(layout, or_matrix=True)
    if not (table := table or source.in_order(LINKS)):
        raise source.complaint(layout, or_matrix=True)
    check_same_unit([*banks.amount_headings(), *table.amount_headings()])
    entries, blanks = (_of_matrix if "" in table else _of_list)(table, set(names), banks.name)
    if transpose:
        entries = [(b, a, amount) for a, b, amount in entries]
    if way := _way(table, source, transpose):
        example = "".join(f", so {a} lends {x:g} to {b}" for a, b, x in entries[:1])
        empty = f" {blanks:,} empty cells count as no loan." if blanks else ""
        other_way = "" if transpose else " For the other way: --transpose"
        notify(f"{table.name} is {way}{example}.{empty}{other_way}")
    links: dict[tuple[str, str], float] = defaultdict(float)
    for lender, borrower, amount in entries:
        links[lender, borrower] += amount
    notice_summed_rows(table, [entry[:2] for entry in entries], "a link")
    return tuple((*pair, amount) for pair, amount in links.items() if amount)


def totals(names: list[str], links: Iterable[Link]) -> tuple[list[float], list[float]]:
    """What each bank has lent, and what it owes."""
    lent, owed = dict.fromkeys(names, 0.0), dict.fromkeys(names, 0.0)
    for lender, borrower, amount in links:
        lent[lender] += amount
        owed[borrower] += amount
    return list(lent.values()), list(owed.values())


def _way(table: Table, source: Source, transpose: bool) -> str:
    """How the direction of lending was read, unless the table's own header says it."""
    if "" in table:
        first, second = ("column", "row") if transpose else ("row", "column")
        order = " in the order of the banks" if source.bare_rows() else ""
        return f"a matrix{order}: the {first} lends to the {second}"
    if source.graph is not None:
        return f"read with each arrow pointing at the {'lender' if transpose else 'borrower'}"
    return "read the other way round, as --transpose says" if transpose else ""


def _without_false_labels(given: Any, names: list[str]) -> Any:
    """pandas labels a plain array 0, 1, 2, which may not be what the banks are called."""
    if isinstance(given, type) or not hasattr(given, "itertuples"):
        return given
    counting = all(list(axis) == list(range(len(axis))) for axis in given.axes)
    labelled = (
        len(given) == len(given.columns)
        and set(map(str, given.columns)) <= set(names)
        and is_empty(given.to_numpy().diagonal().tolist())
    )
    return given.to_numpy() if counting and not labelled else given


def _plain_matrix(source: Source, names: list[str]) -> Table | None:
    """An array without labels has the banks in the order of their table."""
    rows = [cells for _, cells in source.bare_rows()]
    if not rows or not all(
        is_number(cell) or not text_of(cell) for cells in rows for cell in cells
    ):
        return None
    count, widths = len(names), set(map(len, rows))
    fits = len(rows) == count and widths == {count}
    if widths == {3} and not (fits and is_empty([cells[i] for i, cells in enumerate(rows)])):
        named = {text_of(cell) for cells in rows for cell in cells[:2]} <= set(names)
        if named or len(rows) != 3:
            return None  # triples of numbered banks
    if not fits:
        raise InputError(
            f"{source.name} is {len(rows):,} × {max(widths):,}, but a matrix of {count:,} banks is "
            f"{count:,} × {count:,}, and a list has rows of lender, borrower and amount"
        )
    for name, cells in zip(names, rows, strict=True):
        cells.insert(0, name)
    return source.in_order(
        [Column(""), *(Column(x, numeric=True, may_be_empty=True) for x in names)]
    )


def _of_list(table: Table, known: set[str], banks: str) -> tuple[list[Link], int]:
    entries = list(
        zip(table.texts("lender"), table.texts("borrower"), amounts(table, "amount"), strict=True)
    )
    for row, (lender, borrower, _) in enumerate(entries):
        for side, name in (("lender", lender), ("borrower", borrower)):
            if name not in known:
                raise not_among("bank", name, known, table.place(row, side), banks)
        if lender == borrower:
            raise InputError(f"{table.place(row, 'borrower')}: {lender} lends to itself")
    return entries, 0


def _of_matrix(table: Table, known: set[str], banks: str) -> tuple[list[Link], int]:
    """Cells are matched by their labels, never by their position. It also counts empty ones."""
    rows, entries, blanks = table.texts(""), [], 0
    first_rows: dict[str, int] = {}
    for row, name in enumerate(rows):
        if name not in known:
            raise not_among("bank", name, known, table.place(row, ""), banks)
        if first_rows.setdefault(name, row) != row:
            raise InputError(f"{table.place(row, '')}: {name} has a row already")
    by_case = Counter(name.casefold() for name in known)
    spelled = {name.casefold(): name for name in known if by_case[name.casefold()] == 1}
    for column in filter(None, table.columns):
        other = column if column in known else spelled.get(column.casefold(), column)
        if other not in known:
            if not any(map(is_number, table.cells(column))):
                notify(f"{table.name}: {column!r} is no bank and has no numbers, so it is left out")
                continue
            raise not_among("bank", other, known, f"{table.name}, column {column}", banks)
        for row, amount in enumerate(amounts(table, column)):
            if math.isnan(amount):
                blanks += rows[row] != other
            elif amount and rows[row] == other:
                raise InputError(f"{table.place(row, column)}: {other} lends to itself")
            elif amount:
                entries.append((row, rows[row], other, amount))
    entries.sort(key=lambda entry: entry[0])
    return [entry[1:] for entry in entries], blanks
