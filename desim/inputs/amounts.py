"""Columns that the tables of a stress test have in common: sums of money, fractions, names."""

import re

from desim.inputs.names import check_name, notice_near_names
from desim.inputs.notices import and_more, notify
from desim.inputs.repeated_rows import explain_repeats
from desim.inputs.table import Table
from desim.inputs.units import is_ratio
from desim.kernel.errors import InputError

LARGEST = 1e100


def amounts(table: Table, column: str, *, signed: bool = False) -> list[float]:
    found, lowest = table.numbers(column), -LARGEST if signed else 0
    if bad := [row for row, amount in enumerate(found) if amount < lowest or amount > LARGEST]:
        what = "too large" if abs(found[bad[0]]) > LARGEST else "negative"
        raise InputError(
            f"{table.place(bad[0], column)}: {found[bad[0]]:g} is {what}{and_more(len(bad))}. "
            "Correct or remove such rows."
        )
    if "" not in table and is_ratio(table.heading(column)):
        notify(
            f"{table.name}: {table.heading(column)!r} looks like a ratio, "
            f"but is read as an amount of money, for {column}"
        )
    return found


def fractions(table: Table, column: str) -> list[float]:
    """From 0 to 1, or with a sign of per cent in the cell or in the header."""
    found, cells = table.numbers(column), table.cells(column)
    if re.search(r"%|pct|per ?cent", table.heading(column), re.IGNORECASE):
        bare = [row for row, cell in enumerate(cells) if "%" not in str(cell) and found[row] > 0]
        if bare and all(found[row] <= 1 for row in bare):
            value = found[bare[0]]
            raise InputError(
                f"{table.place(bare[0], column)}: {value:g} may be {value:g}% or {value * 100:g}%. "
                "Write the % in each cell, or give fractions under a header without it."
            )
        for row in bare:
            found[row] /= 100
    if bad := [row for row, share in enumerate(found) if share < 0 or share > 1]:
        raise InputError(
            f"{table.place(bad[0], column)}: {found[bad[0]]:g} is outside 0 to 1"
            f"{and_more(len(bad))}. Write a loss of a fifth as 0.2, or as 20%."
        )
    return found


def each_once(table: Table, column: str) -> list[str]:
    rows: dict[str, int] = {}
    names = table.texts(column)
    for row, name in enumerate(names):
        if name in rows:
            raise InputError(
                f"{table.place(row, column)}: {name} is in row {table.row_numbers[rows[name]]} "
                f"already{explain_repeats(table, names)}"
            )
        rows[check_name(name, table.place(row, column))] = row
    notice_near_names(rows, column, table.name)
    return list(rows)
