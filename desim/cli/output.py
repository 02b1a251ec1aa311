"""Printing: tables, JSON, and notes on standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from desim.analysis.wording import printable, table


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
    print(table(rows))
