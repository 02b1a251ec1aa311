"""Printing: tables, JSON, and notes on standard error."""

import io
import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from desim.kernel.formatting import counted, format_table, printable
from desim.log.line_files import storable

_LOOKALIKES = {
    "└": "`",
    "├": "+",
    "│": "|",
    "─": "-",
    "−": "-",
    "–": "-",
    "—": "-",
    "→": "->",
    "←": "<-",
    "≤": "<=",
    "≥": ">=",
    "×": "x",
    "±": "+/-",
    "…": "...",
}


def stand_in(error: UnicodeError) -> tuple[str, int]:
    """Replace characters that the console lacks by lookalikes, or else by their codes."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    text = "".join(_LOOKALIKES.get(char, char) for char in lacking)
    return text.encode("ascii", "backslashreplace").decode(), error.end


def note(message: str) -> None:
    """Print a message on standard error, where it does not mix with a result."""
    print(f"desim: {printable(storable(message))}", file=sys.stderr)


def print_utf8(text: str) -> None:
    """Print text for another program, as UTF-8 whatever the console's code page."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    print(text)


def print_json(result: Any) -> None:
    print(json.dumps(result, indent=2))


def print_result(result: Any, as_json: bool) -> None:
    """Print a result as its own report, or as the JSON of its `to_dict()`."""
    if as_json:
        print_json(result.to_dict())
    else:
        print(result)


def print_json_list(items: Iterable[Any]) -> None:
    """Print a JSON list with one item a line, each as soon as it is ready."""
    is_empty = True
    for item in items:
        print("[" if is_empty else ",", json.dumps(item), sep="\n", end="")
        is_empty = False
    print("[]" if is_empty else "\n]")


def rows_of(frame: Any) -> list[dict[str, Any]]:
    """A DataFrame's rows, with None for what is missing, since JSON has no NaN."""
    frame = frame.replace([math.inf, -math.inf], math.nan)
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def print_table(rows: Sequence[Mapping[str, Any]]) -> None:
    print(format_table(rows))


def print_rest(count: int, noun: str) -> None:
    """Say how many rows a table has left out, if any."""
    if count > 0:
        print(f"and {counted(count, noun)}; --top N shows more")
