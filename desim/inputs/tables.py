"""Reading a user's table."""

import csv
import os
from pathlib import Path

from desim.kernel.errors import InputError


class Column:
    def __init__(self, name: str, *synonyms: str, may_be_empty: bool = False) -> None:
        self.name, self.synonyms = name, synonyms


class Table:
    def __init__(self, path: Path, rows: list[dict[str, str]]) -> None:
        self.path, self.rows = path, rows

    def texts(self, column: str) -> list[str]:
        return [(row[column] or "").strip() for row in self.rows]

    def place(self, row: int) -> str:
        return f"{self.path}, row {row + 2}"


def read_table(source: str | os.PathLike[str], columns: list[Column]) -> Table:
    path = Path(source)
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    for column in columns:
        if not rows or column.name not in rows[0]:
            raise InputError(f"{path} has no column {column.name}")
    return Table(path, rows)
