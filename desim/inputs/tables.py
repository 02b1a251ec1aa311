"""The one reader of users' tables. It finds the header, and turns cells into names and numbers.

Nothing is guessed silently: what a file leaves open gets a message with the flag that settles it.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from desim.inputs import numbers
from desim.inputs.cells import Grid, Reading, Row, grids
from desim.kernel.errors import InputError

HEADER_WITHIN = 50
"""The header is among the first so many rows that are not empty."""

_UNSEEN = str.maketrans("\u00a0\u202f", "  ", "\u200b")
"""Spaces that look like ordinary ones, or like nothing."""


class TableFile:
    """A file to be read in a stated way, wherever a parameter takes a table.

    `columns` maps desim's names of columns to those in the file.
    """

    def __init__(
        self,
        source: Any,
        *,
        columns: Mapping[str, str] | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> None:
        self.source, self.reading = source, Reading(dict(columns or {}), encoding, decimal, sheet)


class Column:
    """A column that is wanted, with other names that it often has."""

    def __init__(
        self,
        name: str,
        *synonyms: str,
        numeric: bool = False,
        may_be_empty: bool = False,
        percent: bool = False,
        shared: bool = False,
    ) -> None:
        self.name, self.synonyms = name, synonyms
        self.numeric, self.may_be_empty = numeric, may_be_empty
        self.percent = percent
        """Whether 5% may stand for 0.05."""
        self.shared = shared
        """Whether several tables have it, so that the user's name for it may fit only some."""

    def places(self, header: list[Any], reading: Reading) -> list[int]:
        """Where it stands: by its very name, or else whatever the case and spacing."""
        chosen = reading.columns.get(self.name)
        texts = [text_of(cell) for cell in header]
        usual = (self.name, *self.synonyms)
        for name in (chosen, *usual * self.shared) if chosen else usual:
            found = [i for i, text in enumerate(texts) if text == name]
            if found := found or [
                i for i, text in enumerate(texts) if text and _key(text) == _key(name)
            ]:
                return found
        return []


class Table:
    def __init__(self, grid: Grid, header: list[Any], rows: list[Row], reading: Reading) -> None:
        self.name, self._delimiter, self._mark = grid.name, grid.delimiter, reading.decimal
        self.header = [text_of(cell) for cell in header]
        while self.header and not self.header[-1]:
            self.header.pop()
        self.row_numbers = [number for number, _ in rows]
        self._rows, width = [cells for _, cells in rows], len(header)
        self.columns: dict[str, tuple[int, Column]] = {}
        if not rows:
            raise InputError(f"{self.name} has a header, but no rows")
        for row, cells in enumerate(self._rows):
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif len(cells) > width and any(map(text_of, cells[width:])):
                raise InputError(
                    f"{self.place(row)}: it has {len(cells)} cells, and the header {width}. "
                    "A name or a number with a comma in it needs quotation marks."
                )

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def place(self, row: int, name: str | None = None) -> str:
        column = f", column {self.header[self.columns[name][0]] or 1}" if name else ""
        return f"{self.name}, row {self.row_numbers[row]}{column}"

    def texts(self, name: str) -> list[str]:
        """Names stay as they are, but for the spaces around them."""
        index, column = self.columns[name]
        found = [text_of(cells[index]) for cells in self._rows]
        if not column.may_be_empty and "" in found:
            raise InputError(f"{self.place(found.index(''), name)}: the name is empty")
        return found

    def numbers(self, name: str) -> list[float]:
        """NaN stands for a missing value, where the column may have any."""
        (index, column), found = self.columns[name], list[float]()
        mark = self._mark = self._mark or self._decimal_mark()
        try:
            for cells in self._rows:
                found.append(numbers.parse(cells[index], mark, column.percent))
        except (ValueError, OverflowError):
            cell = self._rows[len(found)][index]
            other = isinstance(cell, str) and numbers.marks_that_fit(numbers.tidy(cell))
            why = (
                f" if the decimal mark is {mark!r}, as it is elsewhere"
                if other and mark not in other
                else ""
            )
            raise InputError(
                f"{self.place(len(found), name)}: {str(cell)[:40]!r} is not a number{why}"
            ) from None
        if not column.may_be_empty:
            for row in (row for row, value in enumerate(found) if math.isnan(value)):
                raise InputError(
                    f"{self.place(row, name)}: the amount is missing. Write 0 if there is none."
                )
        return found

    def _decimal_mark(self) -> str:
        """The first number that can be read in one way only decides for the whole file."""
        doubtful = None
        for name, (index, column) in self.columns.items():
            for row, cells in enumerate(self._rows if column.numeric else ()):
                text = (
                    numbers.tidy(cells[index]).rstrip("% ") if isinstance(cells[index], str) else ""
                )
                if "," in text or "." in text:
                    fits = numbers.marks_that_fit(text)
                    if len(fits) == 1:
                        return fits[0]
                    if fits and not (doubtful and "," in doubtful[2]):
                        doubtful = (row, name, text)
        if doubtful is None:
            return "."
        row, name, text = doubtful
        if "." in text and self._delimiter == ",":
            return "."
        raise InputError(
            f"{self.place(row, name)}: {text} may be {text.replace(',', '').replace('.', '')} or "
            f"{text.replace(',', '.')}0. Say which is the decimal mark: --decimal . or --decimal ,"
        )


def read_table(given: Any, *layouts: Sequence[Column], or_matrix: bool = False) -> Table:
    """The table in a file or a DataFrame, with the first of `layouts` that its header has.

    With `or_matrix`, one without such a header may be a labelled matrix: see `_as_matrix`.
    """
    file = given if isinstance(given, TableFile) else TableFile(given)
    source, reading = file.source, file.reading
    starts = _beginnings(grids(source, reading))
    found = [
        table for grid, rows in starts if (table := _with_header(grid, rows, layouts, reading))
    ]
    if not found and or_matrix:
        found = [table for grid, rows in starts if (table := _as_matrix(grid, rows, reading))]
    if not found:
        raise _no_header(starts, layouts, reading, or_matrix)
    if len({table.name for table in found}) > 1:
        raise InputError(
            f"both {found[0].name} and {found[1].name} fit. "
            "Say which: --sheet NAME, or for this table alone FILE.xlsx#NAME"
        )
    return found[0]


def _beginnings(ways: list[Grid]) -> list[tuple[Grid, list[Row]]]:
    """A way to read the file may fail just because its delimiter is the wrong one."""
    found, faults = [], []
    for grid in ways:
        rows: list[Row] = []
        try:
            rows += islice(grid.rows, HEADER_WITHIN)
        except InputError as fault:
            faults.append(fault)
            grid.rows = _raising(fault)
        found.append((grid, rows))
    if len(faults) == len(ways):
        raise faults[0]
    return found


def _raising(fault: InputError) -> Iterator[Row]:
    yield from ()
    raise fault


def _with_header(
    grid: Grid, rows: list[Row], layouts: Sequence[Sequence[Column]], reading: Reading
) -> Table | None:
    # A layout with a column that the user has named comes first.
    layouts = sorted(layouts, key=lambda each: -sum(x.name in reading.columns for x in each))
    for first, (number, header) in enumerate(rows):
        for layout in layouts:
            places = [column.places(header, reading) for column in layout]
            if all(places):
                table = Table(grid, header, [*rows[first + 1 :], *grid.rows], reading)
                for column, (index, *others) in zip(layout, places, strict=True):
                    if others:
                        raise InputError(
                            f"{grid.name}, row {number}: two columns are {table.header[index]}"
                        )
                    table.columns[column.name] = (index, column)
                return table
    return None


def _as_matrix(grid: Grid, rows: list[Row], reading: Reading) -> Table | None:
    """Its header has, after the corner, the labels that the rows below begin with.

    The table's columns are "" for the rows' labels, and each label of the header.
    """
    for first, (number, header) in enumerate(rows[:-1]):
        labels = [text_of(cell) for cell in header]
        corner = 0 if any(map(text_of, (cells[0] for _, cells in rows[first:]))) else 1
        below = {
            text_of(cells[corner]).casefold()
            for _, cells in rows[first + 1 :]
            if len(cells) > corner
        }
        names = [label.casefold() for label in labels[corner + 1 :] if label]
        if len(names) < 2 or 2 * len(below.intersection(names)) <= min(len(below), len(names)):
            continue
        table = Table(grid, header, [*rows[first + 1 :], *grid.rows], reading)
        table.columns[""] = (corner, Column(""))
        for index, label in islice(enumerate(table.header), corner + 1, None):
            if not label or label in table.columns:
                raise InputError(
                    f"{grid.name}, row {number}, column {index + 1}: "
                    f"the label is {'repeated' if label else 'empty'}"
                )
            table.columns[label] = (index, Column(label, numeric=True, may_be_empty=True))
        return table
    return None


def _no_header(
    starts: list[tuple[Grid, list[Row]]],
    layouts: Sequence[Sequence[Column]],
    reading: Reading,
    or_matrix: bool,
) -> InputError:
    """Names what is missing from the row that is most like a header."""
    tries = [
        (sum(bool(x.places(cells, reading)) for x in layout), len(cells), grid.name, cells, layout)
        for grid, rows in starts
        for _, cells in rows
        for layout in layouts
    ]
    if not tries:
        return InputError(f"{starts[0][0].name} is empty")
    *_, name, cells, layout = max(tries, key=lambda each: each[:2])
    missing = [column.name for column in layout if not column.places(cells, reading)]
    shown = [text_of(cell)[:40] for cell in cells if text_of(cell)]
    has = ", ".join(shown[:20]) + (", ..." if len(shown) > 20 else "")
    wanted = " or ".join(reading.columns.get(each, each) for each in missing)
    message = f"{name} has no column {wanted}. It has: {has}."
    if any(column.synonyms for column in layout):
        message += f" Say which is which: {' '.join(f'--column {x}=NAME' for x in missing)}."
    if others := [", ".join(x.name for x in each) for each in layouts if each is not layout]:
        message += f" Or give the columns {'; or '.join(others)}."
    return InputError(
        message + (" Or give a matrix with the same labels on both sides." if or_matrix else "")
    )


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


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()) or name
