"""Formatting of amounts, shares, counts, lists and tables for people to read."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

LINE_WIDTH = 96

_IRREGULAR_PLURALS = {"crisis": "crises"}


def format_amount(value: float, *, signed: bool = False) -> str:
    """Write an amount with at least three significant digits, and no exponent for everyday sizes.

    With `signed`, a positive amount gets a plus sign, as a change should.
    """
    sign = "+" if signed and value > 0 else ""
    if 100 <= abs(value) < 1e12:
        return f"{sign}{value:,.0f}"
    return f"{sign}{value + 0.0:.3g}"  # adding zero turns -0.0 into 0.0


def format_percent(share: float, decimals: int | None = None) -> str:
    """Write a measured share as a percentage: 0.356 is `36%`, or `35.6%` with one decimal.

    Unless `decimals` is given, a share that is neither nothing nor all never reads 0% or 100%.
    """
    if decimals is not None:
        return f"{share:,.{decimals}%}"
    if 0 < share < 0.0005:
        return "under 0.1%"
    if 0 < share < 0.0095:
        return f"{share:.1%}"
    if 0.995 <= share < 1 - 1e-9:
        return "over 99%"
    return f"{share:.0%}"


def format_exact_percent(share: float) -> str:
    """Write a share that a user chose with all its digits: 0.0425 is `4.25%`."""
    return f"{share * 100:.10f}".rstrip("0").rstrip(".") + "%"


def format_list(items: Sequence[str], limit: int | None = None, *, last: str = "and") -> str:
    """Write `a, b and c`, or with a `limit` of two, `a, b and 5 others`.

    One item beyond the limit is still named, since "1 other" would be no shorter.
    `last` is the word before the last item, such as "or".
    """
    if limit is not None and len(items) > limit + 1:
        items = [*items[:limit], counted(len(items) - limit, "other")]
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} {last} {items[-1]}"


def format_periods(first: int, last: int) -> str:
    """Write `period 3`, or `periods 3 to 7`."""
    return f"period {first}" if first == last else f"periods {first} to {last}"


def counted(number: int, noun: str) -> str:
    """Write a number with its noun: `1 bank`, or `1,200 banks`."""
    return f"{number:,} {noun if number == 1 else plural(noun)}"


def plural(noun: str) -> str:
    """Return a noun's plural. The noun may be a user's, such as a role or a kind of event."""
    if noun in _IRREGULAR_PLURALS:
        return _IRREGULAR_PLURALS[noun]
    if noun.endswith(("ss", "x", "ch", "sh")):
        return f"{noun}es"
    if re.search("[^aeiou]y$", noun):
        return f"{noun[:-1]}ies"
    return noun if noun.endswith("s") else f"{noun}s"


def format_counts(counts: Mapping[str, int]) -> str:
    """Write agents counted by role: `3 firms and 1 bank`, or `nobody`. Zeros are left out."""
    parts = [counted(number, role) for role, number in counts.items() if number]
    return format_list(parts) or "nobody"


def paragraph(text: str) -> str:
    """Wrap text to the width of a terminal, and make it safe to print."""
    return textwrap.fill(printable(text), LINE_WIDTH, break_on_hyphens=False)


def printable(text: str) -> str:
    """Spell out the control characters in a user's text, which a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def format_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Lay out rows under their keys, with numbers aligned to the right and text to the left."""
    columns = []
    for name in rows[0]:
        values = [row[name] for row in rows]
        cells = [name, *map(format_cell, values)]
        width = max(map(len, cells))
        align = str.rjust if all(map(_is_number_or_blank, values)) else str.ljust
        columns.append([align(text, width) for text in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def format_cell(value: Any) -> str:
    """Write one value of a table. A missing value is left blank."""
    if isinstance(value, float):
        return format_amount(value)
    return "" if value is None else printable(str(value))


def _is_number_or_blank(value: Any) -> bool:
    if isinstance(value, str):
        return value == "" or bool(re.fullmatch(r"-?[\d,.]+%", value))
    return value is None or type(value) in (int, float)
