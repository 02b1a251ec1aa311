"""Checked columns that the tables of a stress test have in common: money, fractions and names."""

import re

from desim.inputs.names import check_name, notice_near_names
from desim.inputs.notices import and_more, notify
from desim.inputs.repeated_rows import explain_repeats
from desim.inputs.table import Table
from desim.inputs.units import is_ratio
from desim.kernel.errors import InputError

LARGEST = 1e100
"""The largest amount that is accepted. Sums and products of such amounts stay finite."""


def amounts(table: Table, column: str, *, signed: bool = False) -> list[float]:
    """Return a column of money. Refuse a negative amount, unless the column is `signed`."""
    values = table.numbers(column)
    lowest = -LARGEST if signed else 0
    bad_rows = [row for row, amount in enumerate(values) if amount < lowest or amount > LARGEST]
    if bad_rows:
        amount = values[bad_rows[0]]
        problem = "too large" if abs(amount) > LARGEST else "negative"
        raise InputError(
            f"{table.place(bad_rows[0], column)}: {amount:g} is {problem}"
            f"{and_more(len(bad_rows))}. Correct or remove such rows."
        )
    is_matrix = "" in table
    if not is_matrix and is_ratio(table.description(column)):
        notify(
            f"{table.name}: {table.heading(column)!r} looks like a ratio, "
            f"but is read as an amount of money, for {column}"
        )
    return values


def has_percent_heading(table: Table, column: str) -> bool:
    """Whether a column's heading, or its row of units, says that its numbers are percentages."""
    return bool(re.search(r"%|pct|per ?cent", table.description(column), re.IGNORECASE))


def fractions(table: Table, column: str) -> list[float]:
    """Return a column of shares from 0 to 1. A % in a cell or in the heading marks percentages."""
    values = table.numbers(column)
    if has_percent_heading(table, column):
        cells = table.cells(column)
        bare = [row for row, cell in enumerate(cells) if "%" not in str(cell) and values[row] > 0]
        if bare and all(values[row] <= 1 for row in bare):
            value = values[bare[0]]
            raise InputError(
                f"{table.place(bare[0], column)}: {value:g} may be {value:g}% or {value * 100:g}%. "
                "Write the % in each cell, or give fractions under a header without it."
            )
        for row in bare:
            values[row] /= 100
    bad_rows = [row for row, share in enumerate(values) if share < 0 or share > 1]
    if bad_rows:
        raise InputError(
            f"{table.place(bad_rows[0], column)}: {values[bad_rows[0]]:g} is outside 0 to 1"
            f"{and_more(len(bad_rows))}. Write a fifth as 0.2, or as 20%."
        )
    return values


def each_once(table: Table, column: str, advice: str = "") -> list[str]:
    """Return a column of names. Refuse any name that is in it twice, and end with `advice`."""
    names = table.texts(column)
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if name in rows:
            raise InputError(
                f"{table.place(row, column)}: {name} is in row {table.row_numbers[rows[name]]} "
                f"already{explain_repeats(table, names)}{advice}"
            )
        rows[check_name(name, table.place(row, column))] = row
    notice_near_names(names, column, table.name)
    return names
