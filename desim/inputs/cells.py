"""What every kind of source is turned into: rows of cells."""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from desim.kernel.errors import InputError

MOST_BYTES = 500 * 2**20
MOST_CELLS = 50_000_000
"""Real use is far below both: ten thousand banks with a million links take some 30 MB."""

_UNSEEN = str.maketrans("\u00a0\u202f", "  ", "\u200b")
"""Spaces that look like ordinary ones, or like nothing."""

Row = tuple[int, list[Any]]
"""A row's number, as a spreadsheet or an editor shows it, and its cells."""


@dataclass(frozen=True)
class Reading:
    """What the user says of their files, where the files do not say it themselves."""

    columns: dict[str, str] = field(default_factory=dict)
    """Our name of a column, and theirs."""
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name in ("encoding", "decimal", "sheet"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {value!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")


@dataclass(eq=False)
class Grid:
    """One way to read a source, such as a sheet or a delimiter. Empty rows are left out."""

    name: str
    rows: Iterator[Row]
    delimiter: str = ""
    quoted: bool = False
    """Whether the text begins with a quotation mark, as R's does."""
    indexed: bool = False
    """Whether the first column holds the rows' names, whatever stands above it."""
    bare: bool = False
    """Whether it may do without a header, as Python's tuples do."""
    graph: Any = None
    """The graph that it comes from."""
    suspicion: str = ""
    """What the file seems to be instead, should no table be found in it."""


class Labelled(str):
    """A number that Stata shows as a label. It is the label as a name, and else the number."""

    value: float


class Unreadable(str):
    """A cell that is an error only if it is used. Its text says why."""


def text_of(cell: Any) -> str:
    if isinstance(cell, str):
        text = cell.strip()
        if text[:2] in ("'=", "'+", "'-", "'@"):  # the mark of text that is no formula
            text = text[1:]
        return (
            text
            if text.isascii()
            else unicodedata.normalize("NFC", text.translate(_UNSEEN).strip())
        )
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def check_size(cells: int, name: Any) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{name} has more than the limit of {MOST_CELLS:,} cells")


def check_bytes(size: int, subject: str) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{subject} more than the limit of {MOST_BYTES // 2**20} MB")
