"""Writing CSV files that are safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from desim.log.folder import write_atomically
from desim.log.line_files import storable

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write or replace a CSV file with these rows."""
    write_atomically(path, as_csv(rows))


def as_csv(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """Rows as CSV. The columns are all their keys, in the order in which those first appear."""
    columns = list({name: None for row in rows for name in row})
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(map(_cell, columns))
    table.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return storable(text.getvalue()).encode()


def _cell(value: Any) -> Any:
    """A value as it is written: NaN as blank, and text that looks like a formula after a `'`."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value
    return None if isinstance(value, float) and math.isnan(value) else value
