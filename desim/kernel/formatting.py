"""Formatting of amounts, shares, counts, lists and tables for people to read."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any


def format_amount(value: float) -> str:
    """At least three significant digits, and no exponent for everyday sizes."""
    if 100 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:.3g}"


def percent(share: float) -> str:
    """Never 0% or 100% for a share that is neither."""
    if 0 < share < 0.0095:
        return f"{share:.1%}" if share >= 0.0005 else "under 0.1%"
    return "over 99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def counted(number: int, noun: str) -> str:
    plural = "crises" if noun == "crisis" else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"


def firms_and_banks(firms: int, banks: int) -> str:
    counts = [counted(*each) for each in ((firms, "firm"), (banks, "bank")) if each[0]]
    return " and ".join(counts) or "nobody"


def some_of(names: Sequence[str], most: int) -> str:
    """`a, b and c`, or `a, b and 5 others`."""
    if len(names) > most + 1:
        names = [*names[:most], counted(len(names) - most, "other")]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def first_of(names: Sequence[str], most: int) -> str:
    """`a, b, c`, or `a, b and 5 more`."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), 96, break_on_hyphens=False)


def periods(first: int, last: int) -> str:
    return f"period {first}" if first == last else f"periods {first} to {last}"


def printable(text: str) -> str:
    """A user's text, with what a terminal would obey spelled out instead."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Numbers to the right, text to the left."""
    columns = []
    for name in rows[0]:
        values = [row[name] for row in rows]
        cells = [name, *map(cell, values)]
        numbers = all(x in (None, "") or type(x) in (int, float) or _is_percent(x) for x in values)
        width = max(map(len, cells))
        columns.append([text.rjust(width) if numbers else text.ljust(width) for text in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _is_percent(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"-?[\d,.]+%", value))


def cell(value: Any) -> str:
    if isinstance(value, float):
        return format_amount(value)
    return "" if value is None else printable(str(value))
