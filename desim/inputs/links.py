"""The loans between banks, read from a list, a matrix or a graph."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import partial
from typing import Any

from desim.inputs.checked_columns import amounts
from desim.inputs.columns import Column
from desim.inputs.grid import text_of
from desim.inputs.matrix_detection import is_empty
from desim.inputs.names import not_among
from desim.inputs.notices import notify
from desim.inputs.numbers import is_number
from desim.inputs.reader import Source
from desim.inputs.repeated_rows import notice_summed_rows
from desim.inputs.table import Table
from desim.inputs.units import check_same_unit
from desim.kernel.errors import InputError

Link = tuple[str, str, float]
"""A lender, a borrower and an amount."""
LinkRows = tuple[Link, ...]
Maturities = tuple[int | None, ...]
"""For each link, the first period in which it can fall due, or None. Empty if no link has one."""

_amount_column = partial(Column, "amount", "exposure", "value", "weight", numeric=True)
LINKS = [Column("lender", "creditor"), Column("borrower", "debtor"), _amount_column()]
MATURITY = Column("maturity", numeric=True, may_be_empty=True)


def read_links(
    given: Any, banks: Table, transpose: bool, shares_amount: bool, with_maturities: bool
) -> tuple[LinkRows, Maturities]:
    """Read the exposures. Rows with the same lender, borrower and maturity are summed.

    `shares_amount` says that other tables have a column `amount` too, so that the heading which
    the user has given for it may be theirs.
    """
    names = banks.texts("bank")
    source = Source(_without_false_labels(given, names), "exposures")
    table = _find_table(source, names, shares_amount, with_maturities)
    check_same_unit([*banks.amount_headings(), *table.amount_headings()])
    if _is_matrix(table):
        entries, empty_cells = _matrix_entries(table, set(names), banks.name)
    else:
        entries, empty_cells = _list_entries(table, set(names), banks.name), 0
    if transpose:
        entries = [(borrower, lender, amount) for lender, borrower, amount in entries]
    _notice_direction(table, source, transpose, entries, empty_cells)

    maturities: list[int | None] = [None] * len(entries)
    if with_maturities and not _is_matrix(table):
        maturities = _read_maturities(table)
    else:
        table.skip(MATURITY, unless="outflows")
    keys = [(*entry[:2], maturity) for entry, maturity in zip(entries, maturities, strict=True)]
    notice_summed_rows(table, keys, "a link")
    sums: dict[tuple[str, str, int | None], float] = defaultdict(float)
    for key, (_, _, amount) in zip(keys, entries, strict=True):
        sums[key] += amount
    sums = {key: amount for key, amount in sums.items() if amount}
    links = tuple((lender, borrower, amount) for (lender, borrower, _), amount in sums.items())
    if all(maturity is None for maturity in maturities):
        return links, ()
    return links, tuple(maturity for _, _, maturity in sums)


def totals(names: list[str], links: Iterable[Link]) -> tuple[list[float], list[float]]:
    """Return what each bank has lent, and what each bank owes."""
    lent = dict.fromkeys(names, 0.0)
    owed = dict.fromkeys(names, 0.0)
    for lender, borrower, amount in links:
        lent[lender] += amount
        owed[borrower] += amount
    return list(lent.values()), list(owed.values())


def _find_table(
    source: Source, names: list[str], shares_amount: bool, with_maturities: bool
) -> Table:
    """Find the links as a plain array, a table with a header, or rows without one."""
    if source.graph is not None and not source.graph.is_directed():
        raise InputError(f"{source.name} is undirected, so it does not say who lends to whom")
    layout = [*LINKS[:2], _amount_column(shared=shares_amount)]
    table = _plain_matrix(source, names, with_maturities)
    if not table and not _starts_with_a_loan(source, names):
        table = source.table(layout, or_matrix=True)
    table = table or _rows_without_header(source, with_maturities)
    if not table:
        raise source.layout_error(layout, or_matrix=True)
    return table


def _starts_with_a_loan(source: Source, names: list[str]) -> bool:
    """Whether rows from Python begin with two banks and an amount that is no bank's name.

    Such a row is no header, though the banks below it may make it look like a matrix's.
    """
    for _, cells in source.headerless_rows()[:1]:
        is_bank = [text_of(cell) in names for cell in cells[:3]]
        return is_bank == [True, True, False] and is_number(cells[2])
    return False


def _rows_without_header(source: Source, with_maturities: bool) -> Table | None:
    """Read rows of lender, borrower and amount, with a maturity if they have a fourth value."""
    has_fourth_value = any(len(cells) == 4 for _, cells in source.headerless_rows())
    return source.headerless_table(
        [*LINKS, MATURITY] if with_maturities and has_fourth_value else LINKS
    )


def _is_matrix(table: Table) -> bool:
    """A matrix keeps the labels of its rows in a column without a name."""
    return "" in table


def _read_maturities(table: Table) -> list[int | None]:
    """Return each row's maturity, or None where it has none."""
    if "maturity" not in table:
        table.include(MATURITY)
    if "maturity" not in table:
        return [None] * len(table)
    advice = "Write the first period in which repayment can be demanded: 1 is overnight."
    values = table.numbers("maturity", advice=advice)
    for row, value in enumerate(values):
        if not math.isnan(value) and (value < 0 or not value.is_integer()):
            raise InputError(
                f"{table.place(row, 'maturity')}: {value:g} is no number of periods. {advice}"
            )
    return [None if math.isnan(value) else int(value) for value in values]


def _notice_direction(
    table: Table, source: Source, transpose: bool, entries: list[Link], empty_cells: int
) -> None:
    """Say who was taken to lend to whom, unless the table's own header says it."""
    if _is_matrix(table):
        first, second = ("column", "row") if transpose else ("row", "column")
        order = " in the order of the banks" if source.headerless_rows() else ""
        reading = f"a matrix{order}: the {first} lends to the {second}"
    elif source.graph is not None:
        reading = f"read with each arrow pointing at the {'lender' if transpose else 'borrower'}"
    elif transpose:
        reading = "read the other way round, as --transpose says"
    else:
        return
    message = f"{table.name} is {reading}"
    if entries:
        lender, borrower, amount = entries[0]
        message += f", so {lender} lends {amount:g} to {borrower}"
    message += "."
    if empty_cells:
        message += f" {empty_cells:,} empty cells count as no loan."
    if not transpose:
        message += " For the other way: --transpose"
    notify(message)


def _without_false_labels(given: Any, names: list[str]) -> Any:
    """Return a DataFrame as a plain array, if its labels are only the 0, 1, 2 that pandas adds."""
    if isinstance(given, type) or not hasattr(given, "itertuples"):
        return given
    is_counted = all(list(axis) == list(range(len(axis))) for axis in given.axes)
    labels_are_banks = (
        len(given) == len(given.columns)
        and set(map(str, given.columns)) <= set(names)
        and is_empty(given.to_numpy().diagonal().tolist())
    )
    return given.to_numpy() if is_counted and not labels_are_banks else given


def _plain_matrix(source: Source, names: list[str], with_maturities: bool) -> Table | None:
    """Read an array of numbers without labels as a matrix, in the order of the table of banks."""
    rows = [cells for _, cells in source.headerless_rows()]
    if not rows or not all(is_number(cell) or not text_of(cell) for row in rows for cell in row):
        return None
    count = len(names)
    widths = set(map(len, rows))
    is_square = len(rows) == count and widths == {count}
    has_empty_diagonal = is_square and is_empty([row[index] for index, row in enumerate(rows)])
    may_be_list = widths == {3} or (with_maturities and widths == {4})
    if may_be_list and not has_empty_diagonal:
        names_banks = {text_of(cell) for row in rows for cell in row[:2]} <= set(names)
        if names_banks or widths != {len(rows)}:
            return None  # a list of loans between numbered banks
    if not is_square:
        raise InputError(
            f"{source.name} is {len(rows):,} × {max(widths):,}, but a matrix of {count:,} banks is "
            f"{count:,} × {count:,}, and a list has rows of lender, borrower and amount"
        )
    for name, row in zip(names, rows, strict=True):
        row.insert(0, name)
    borrowers = [Column(name, numeric=True, may_be_empty=True) for name in names]
    return source.headerless_table([Column(""), *borrowers])


def _list_entries(table: Table, banks: set[str], banks_source: str) -> list[Link]:
    """Return the loan in each row of a list. `banks_source` names the table of the `banks`."""
    entries = list(
        zip(table.texts("lender"), table.texts("borrower"), amounts(table, "amount"), strict=True)
    )
    for row, (lender, borrower, _) in enumerate(entries):
        for side, name in (("lender", lender), ("borrower", borrower)):
            if name not in banks:
                raise not_among("bank", name, banks, table.place(row, side), banks_source)
        if lender == borrower:
            raise InputError(f"{table.place(row, 'borrower')}: {lender} lends to itself")
    return entries


def _matrix_entries(table: Table, banks: set[str], banks_source: str) -> tuple[list[Link], int]:
    """Return a matrix's loans, row by row, and the number of empty cells off its diagonal.

    Cells are matched to banks by their labels, never by their position.
    """
    lenders = table.texts("")
    loans_by_lender: dict[str, list[Link]] = {}
    for row, lender in enumerate(lenders):
        if lender not in banks:
            raise not_among("bank", lender, banks, table.place(row, ""), banks_source)
        if lender in loans_by_lender:
            raise InputError(f"{table.place(row, '')}: {lender} has a row already")
        loans_by_lender[lender] = []
    empty_cells = 0
    for column, borrower in _banks_of_columns(table, banks, banks_source).items():
        for row, amount in enumerate(amounts(table, column)):
            lender = lenders[row]
            if math.isnan(amount):
                if lender != borrower:
                    empty_cells += 1
            elif amount and lender == borrower:
                raise InputError(f"{table.place(row, column)}: {borrower} lends to itself")
            elif amount:
                loans_by_lender[lender].append((lender, borrower, amount))
    return [loan for loans in loans_by_lender.values() for loan in loans], empty_cells


def _banks_of_columns(table: Table, banks: set[str], banks_source: str) -> dict[str, str]:
    """Return the bank that each column of a matrix stands for. Its label may differ in case."""
    spellings = Counter(name.casefold() for name in banks)
    by_lower_case = {name.casefold(): name for name in banks if spellings[name.casefold()] == 1}
    found = {}
    for column in filter(None, table.columns):
        bank = column if column in banks else by_lower_case.get(column.casefold())
        if bank is not None:
            found[column] = bank
        elif any(map(is_number, table.cells(column))):
            raise not_among("bank", column, banks, f"{table.name}, column {column}", banks_source)
        else:
            notify(f"{table.name}: {column!r} is no bank and has no numbers, so it is left out")
    return found
