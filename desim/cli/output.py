"""Printing: tables, JSON, and notes on standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from desim.analysis.wording import amount, printable


def note(message: str) -> None:
    print(f"desim: {printable(message)}", file=sys.stderr)


def print_json(result: Any) -> None:
    print(json.dumps(result, indent=2))


def print_json_list(items: Iterable[Any]) -> None:
    """One item a line, each as soon as it is there."""
    before = "["
    for item in items:
        print(before, json.dumps(item), sep="\n", end="")
        before = ","
    print("[]" if before == "[" else "\n]")


def print_table(rows: Sequence[Mapping[str, Any]]) -> None:
    """Numbers to the right, text to the left."""
    columns = []
    for name in rows[0]:
        values = [row[name] for row in rows]
        cells = [name, *map(cell, values)]
        numbers = all(value is None or type(value) in (int, float) for value in values)
        width = max(map(len, cells))
        columns.append([text.rjust(width) if numbers else text.ljust(width) for text in cells])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def cell(value: Any) -> str:
    if isinstance(value, float):
        return amount(value)
    return "" if value is None else printable(str(value))
