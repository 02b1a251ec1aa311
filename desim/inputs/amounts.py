"""Columns that the tables of a stress test have in common: sums of money, and unique names."""

from desim.inputs.names import check_name, is_sum, notice_near_names
from desim.inputs.notices import and_more, notify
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


def each_once(table: Table, column: str) -> list[str]:
    rows: dict[str, int] = {}
    for row, name in enumerate(table.texts(column)):
        if name in rows or is_sum(name):
            problem = (
                f"is in row {table.row_numbers[rows[name]]} already"
                if name in rows
                else f"looks like a row of sums. Remove it, or rename the {column}"
            )
            raise InputError(f"{table.place(row, column)}: {name} {problem}")
        rows[check_name(name, table.place(row, column))] = row
    notice_near_names(rows, column, table.name)
    return list(rows)
