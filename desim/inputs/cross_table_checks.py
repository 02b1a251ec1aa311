"""Checks on tables that are read together: rows of totals, unused columns, and `--where`."""

import math
import shlex
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from desim.inputs.columns import Column
from desim.inputs.currencies import StatedCurrency, check_one_currency
from desim.inputs.date_formats import is_time
from desim.inputs.names import is_sum
from desim.inputs.notices import notify
from desim.inputs.numbers import MISSING, decimal_mark, is_number, parse_or_nan
from desim.inputs.table import Table
from desim.inputs.units import is_ratio
from desim.kernel.errors import InputError
from desim.kernel.formatting import format_list

_Group = tuple[list[Table], list[StatedCurrency]]
"""The tables read so far, and the currencies that they state."""

_GROUP: ContextVar[_Group | None] = ContextVar("related tables", default=None)


@contextmanager
def read_together() -> Iterator[None]:
    """Treat the tables read inside the block as parts of one set of accounts.

    Rows of totals and mixed currencies are refused as each table is read. At the end, a `--where`
    that applied to no table is refused, and a notice names each table's unused columns.
    """
    tables: list[Table] = []
    currencies: list[StatedCurrency] = []
    token = _GROUP.set((tables, currencies))
    try:
        yield
    finally:
        _GROUP.reset(token)
    _check_where_applied(tables)
    for table in tables:
        if table.has_optional_columns:  # which were not yet in use when it was registered
            check_one_currency(table, currencies)
        _notice_unused_columns(table)


def register(table: Table) -> Table:
    """Check a table that has just been read: with the others of `read_together`, or else alone."""
    group = _GROUP.get()
    if group is None:
        _check_where_applied([table])
        return table
    tables, currencies = group
    tables.append(table)
    check_one_currency(table, currencies)
    _check_no_totals(table)
    return table


def _check_where_applied(tables: list[Table]) -> None:
    """Refuse a condition on a column that none of the tables given with it has."""
    applied = {heading for table in tables for heading in table.filters}
    for table in tables:
        for heading in table.reading.where.keys() - applied:
            searched = [each for each in tables if heading in each.reading.where]
            names = format_list([each.name for each in searched], last="or")
            headings = dict.fromkeys(
                repr(text) for each in searched for text in each.header if text
            )
            raise InputError(
                f"--where names the column {heading!r}, which is not in {names}. "
                f"The columns are {format_list(list(headings), 20)}."
            )


def _notice_unused_columns(table: Table) -> None:
    """Name a table's unused columns, and say what would bring each into use."""
    unused = [index for index in table.unused_columns() if table.header[index]]
    if not unused:
        return
    headings = [repr(table.header[index]) for index in unused]
    sentences = [f"{table.name}: columns not used: {format_list(headings, 20)}."]
    skipped = defaultdict(list)
    for index in unused:
        if index in table.skipped:
            skipped[table.skipped[index]].append(repr(table.header[index]))
    for unless, names in skipped.items():
        sentences.append(f"{format_list(names)} would count only with {unless}.")
    unknown = [index for index in unused if index not in table.skipped]
    flags = {}
    for column in table.absent:
        if fits := [table.header[index] for index in unknown if _may_be(table, index, column)]:
            heading = fits[0] if len(fits) == 1 else "NAME"
            flags[column.name] = f"--column {shlex.quote(f'{column.name}={heading}')}"
    if flags:
        sentences.append(
            f"If one of them is {format_list(list(flags), last='or')}, say so: "
            f"{format_list(list(flags.values()), last='or')}"
        )
    notify(" ".join(sentences))


def _may_be(table: Table, index: int, column: Column) -> bool:
    """Whether the unused column at `index` has the kind of heading and cells that `column` has."""
    texts = [text for text in table.texts_at(index)[:100] if text.lower() not in MISSING]
    if not texts or (column.is_amount and is_ratio(table.description_at(index))):
        return False
    if not column.numeric:
        return len(set(texts)) > 1 and not all(map(is_time, texts))
    return all(is_number(text.removesuffix("%") if column.percent else text) for text in texts)


def _check_no_totals(table: Table) -> None:
    """Refuse a row that is named as a total, and warn of one that adds up like a total."""
    keys = {
        name: table.texts_at(index)
        for name, (index, column) in table.columns.items()
        if not column.numeric
    }
    amounts = []
    for name, (_, column) in table.columns.items():
        if column.is_amount and "" not in table:
            mark = table.reading.decimal or decimal_mark(table.cells(name)) or "."
            amounts.append([parse_or_nan(cell, mark) for cell in table.cells(name)])
    for key, names in keys.items():
        if total := next(filter(is_sum, dict.fromkeys(names)), None):
            raise InputError(
                f"{table.place(names.index(total), key)}: {total} looks like a row of sums. "
                f"Remove it, or rename the {key or 'bank'}"
            )
        other_keys = [texts for other, texts in keys.items() if other != key]
        groups = list(zip(*other_keys, strict=True)) or [()] * len(table)
        if total := _name_of_totals(names, groups, amounts):
            notify(
                f"{table.place(names.index(total), key)}: {total} equals the sum of the other "
                "rows. If it is a row of totals, remove it, or its amounts count twice."
            )


def _name_of_totals(
    names: list[str], groups: list[tuple[str, ...]], amounts: list[list[float]]
) -> str | None:
    """Return the name whose amounts are the sum of the other rows', in every group and column.

    A group is the rows that agree in the table's other names, such as one bank's holdings.
    """
    rows_by_group = defaultdict(list)
    for row, group in enumerate(groups):
        rows_by_group[group].append(row)
    suspects = set(names)
    for column in amounts:
        for rows in rows_by_group.values():
            half = sum(column[row] for row in rows) / 2
            suspects &= {
                names[row] for row in rows if math.isclose(column[row], half, rel_tol=1e-3)
            }
            if not suspects:
                return None
    if len(suspects) > 1:
        return None
    parts = {
        column[row] for column in amounts for row, name in enumerate(names) if name not in suspects
    }
    return suspects.pop() if len(parts) >= 4 else None  # fewer could add up by chance
