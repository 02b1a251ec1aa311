"""Grids of cells, the common form of every file or object that is read, and limits on size."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from desim.kernel.errors import InputError

MAX_BYTES = 500 * 2**20
MAX_CELLS = 50_000_000
"""Real use is far below both: ten thousand banks with a million links take some 30 MB."""

_ODD_SPACES = str.maketrans("\u00a0\u202f", "  ", "\u200b")
"""Spaces that look like ordinary ones, or like nothing."""

Row = tuple[int, list[Any]]
"""A row's number, as a spreadsheet or an editor shows it, and its cells."""


@dataclass(frozen=True)
class ReadOptions:
    """The user's instructions for reading a table: `--column`, `--encoding` and the like."""

    columns: dict[str, str] = field(default_factory=dict)
    """The user's heading for each of desim's names of columns."""
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    where: dict[str, str] = field(default_factory=dict)
    """The value that rows must have, by heading."""

    def __post_init__(self) -> None:
        for name in ("encoding", "decimal", "sheet"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {value!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")


@dataclass(eq=False)
class Grid:
    """The non-empty rows of one sheet or object, or of a text split at one possible delimiter."""

    name: str
    rows: Iterable[Row]
    delimiter: str = ""
    quoted: bool = False
    """Whether the text begins with a quotation mark, as R's does."""
    indexed: bool = False
    """Whether the first column holds the rows' names, whatever stands above it."""
    header_optional: bool = False
    """Whether the rows may come without a header, as a list of tuples does."""
    graph: Any = None
    """The NetworkX graph that the rows come from, if any."""
    other_format: str = ""
    """What the file looks like, such as "JSON". It is reported if no table is found."""


class LabelledNumber(str):
    """A value label of Stata's. Read as a name it is the label, and as a number `value`."""

    value: float


class UnreadableCell(str):
    """A cell that is an error only if it is used. Its text says why."""


def text_of(cell: Any) -> str:
    """Return a cell as normalised text, without spaces around it. The number 7.0 becomes "7"."""
    if isinstance(cell, str):
        text = cell.strip()
        if text[:2] in ("'=", "'+", "'-", "'@"):  # how a spreadsheet marks text that is no formula
            text = text[1:]
        if text.isascii():
            return text
        return unicodedata.normalize("NFC", text.translate(_ODD_SPACES).strip())
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def check_size(cells: int, name: Any) -> None:
    """Refuse the source called `name` if it has too many cells."""
    if cells > MAX_CELLS:
        raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells")


def check_bytes(size: int, subject: str) -> None:
    """Refuse too many bytes. `subject` begins the message, as in "x.gz unpacks to"."""
    if size > MAX_BYTES:
        raise InputError(f"{subject} more than the limit of {MAX_BYTES // 2**20} MB")
