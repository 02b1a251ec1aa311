"""A column of crises, as people code it."""

import math
from collections.abc import Collection

from desim.inputs.notices import notify
from desim.inputs.table import Table
from desim.kernel.errors import InputError

_HOLDS = "A crisis column holds 1 or TRUE in a crisis, and 0 or FALSE otherwise."


def read(table: Table, name: str, unused: Collection[int]) -> list[float]:
    """1, 0, or NaN where it is not known."""
    values = table.numbers(name, unused=unused, advice=_HOLDS)
    for row, value in enumerate(values):
        if value not in (0, 1) and not math.isnan(value):
            if row not in unused:
                raise InputError(f"{table.place(row, name)}: a crisis is 0 or 1, not {value:g}")
            values[row] = math.nan
    if 0 not in values and 0 < (ones := values.count(1)) < len(values):
        notify(
            f"{table.name}: {table.heading(name)} has only ones and blanks, "
            f"so its {len(values) - ones:,} blanks count as no crisis"
        )
        return [float(value == 1) for value in values]
    return values
