"""Reading of a panel's column of crises, as people code it."""

import math
from collections.abc import Collection

from desim.inputs.notices import notify
from desim.inputs.table import Table
from desim.kernel.errors import InputError

_ADVICE = "A crisis column holds 1 or TRUE in a crisis, and 0 or FALSE otherwise."


def read_crises(table: Table, name: str, unused: Collection[int]) -> list[float]:
    """Return 1, 0 or NaN (not known) for each row. The `unused` rows may hold anything."""
    values = table.numbers(name, unused=unused, advice=_ADVICE)
    for row, value in enumerate(values):
        if value not in (0, 1) and not math.isnan(value):
            if row not in unused:
                raise InputError(f"{table.place(row, name)}: a crisis is 0 or 1, not {value:g}")
            values[row] = math.nan
    ones = values.count(1)
    if 0 not in values and 0 < ones < len(values):
        notify(
            f"{table.name}: {table.heading(name)} has only ones and blanks, "
            f"so its {len(values) - ones:,} blanks count as no crisis"
        )
        return [1.0 if value == 1 else 0.0 for value in values]
    return values
