"""A table whose header is known. It turns cells into names and numbers."""

import math
import shlex
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher
from typing import Any

from desim.inputs import numbers
from desim.inputs.cells import Grid, ReadOptions, Row, UnreadableCell, text_of
from desim.inputs.columns import Column, key_of
from desim.inputs.delimited_text import DELIMITERS
from desim.inputs.notices import and_more, notify
from desim.kernel.errors import InputError


class Table:
    def __init__(
        self,
        grid: Grid,
        header: list[str],
        rows: list[Row],
        reading: ReadOptions,
        columns: dict[str, tuple[int, Column]],
    ) -> None:
        self.name, self.header, self.reading, self.columns = grid.name, header, reading, columns
        self._delimiter, self._mark = grid.delimiter, reading.decimal
        if self._delimiter:
            self._check_delimiter(rows)
        width, used = len(header), [index for index, _ in columns.values()]
        for number, cells in rows:
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif self._delimiter and len(cells) > width and any(map(text_of, cells[width:])):
                raise InputError(
                    f"{self.name}, row {number}: it has {len(cells)} cells, and the header "
                    f"{width}. A name or a number with {DELIMITERS.get(self._delimiter, 'these')} "
                    "in it needs quotation marks."
                )
        if not any(text_of(cell) for _, cells in rows for cell in cells):
            raise InputError(f"{self.name} has a header, but no rows")
        # A row with nothing but a note in some other column is no row of the table.
        rows = [row for row in rows if any(text_of(row[1][index]) for index in used)]
        if not rows:
            wanted = " or ".join(header[index] for index in used)
            raise InputError(f"{self.name}: no row has a value under {wanted}")
        self.row_numbers = [number for number, _ in rows]
        self._rows = [cells for _, cells in rows]

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def include(self, *optional: Column) -> None:
        """Add those of these columns that it has. One that the user has named must be there."""
        for column in optional:
            taken = {index for index, _ in self.columns.values()}
            places = [x for x in column.places(self.header, self.reading) if x not in taken]
            spare = [text for index, text in enumerate(self.header) if index not in taken]
            if len(places) > 1:
                first, second = (self.header[index] for index in places[:2])
                raise InputError(
                    f"{self.name}: two columns are {column.name}: {first!r} and {second!r}. "
                    "Rename one."
                )
            if places:
                self.columns[column.name] = (places[0], column)
            elif named := self.reading.columns.get(column.name):
                raise InputError(f"{self.name} has no column {named}, to be read as {column.name}")
            elif near := [text for text in spare if _is_like(text, column.name)]:
                notify(
                    f"{self.name} has no column {column.name}, and {near[0]!r} is left out. "
                    f"To use it: --column {shlex.quote(f'{column.name}={near[0]}')}"
                )

    def heading(self, name: str) -> str:
        """What the user calls a column."""
        index = self.columns[name][0]
        return self.header[index] or str(index + 1)

    def place(self, row: int, name: str | None = None) -> str:
        column = "" if name is None else f", column {self.heading(name)}"
        return f"{self.name}, row {self.row_numbers[row]}{column}"

    def cells(self, name: str) -> list[Any]:
        index = self.columns[name][0]
        return [cells[index] for cells in self._rows]

    def texts(self, name: str) -> list[str]:
        """Names stay as they are, but for the spaces around them."""
        cells, column = self.cells(name), self.columns[name][1]
        for row, cell in enumerate(cells):
            if isinstance(cell, UnreadableCell):
                raise InputError(f"{self.place(row)}: {cell}")
        found = [text_of(cell) for cell in cells]
        if not column.may_be_empty and (empty := found.count("")):
            raise InputError(
                f"{self.place(found.index(''), name)}: the {'time' if column.time else 'name'} is "
                f"empty{and_more(empty)}. Fill in or remove "
                f"{f'these {empty:,} rows' if empty > 1 else 'the row'}."
            )
        return found

    def numbers(self, name: str, *, unused: Collection[int] = (), advice: str = "") -> list[float]:
        """NaN stands for a missing value, where the column may have any.

        In `unused` rows it also stands for what is no number. `advice` follows that error.
        """
        column, found = self.columns[name][1], list[float]()
        mark = self._mark or self._decimal_mark() or "."
        for row, cell in enumerate(self.cells(name)):
            try:
                found.append(numbers.parse(cell, mark, column.percent, column.logical))
            except ValueError:
                if row not in unused:
                    why = self._why_no_number(cell, mark, advice)
                    raise InputError(f"{self.place(row, name)}: {why}") from None
                found.append(math.nan)
        missing = [] if column.may_be_empty else [i for i, x in enumerate(found) if math.isnan(x)]
        if missing:
            raise InputError(
                f"{self.place(missing[0], name)}: the amount is missing{and_more(len(missing))}. "
                "Write 0 if there is none."
            )
        return found

    def aside(self, index: int) -> list[float]:
        """The numbers in a column that is only looked at, so it is never an error: NaN instead."""
        cells = [cells[index] for cells in self._rows]
        mark = self._mark or numbers.decimal_mark(cells) or "."
        return [numbers.parse_or_nan(cell, mark) for cell in cells]

    def amount_headings(self) -> Iterable[tuple[str, str]]:
        """For `units.check_same_unit`."""
        amounts = (x for x, (_, y) in self.columns.items() if y.numeric and not y.percent)
        return [] if "" in self else [(self.name, self.heading(name)) for name in amounts]

    def _why_no_number(self, cell: Any, mark: str, advice: str) -> str:
        if isinstance(cell, UnreadableCell):
            return cell
        why = f"{str(cell)[:40]!r} is not a number"
        fits = numbers.marks_that_fit(numbers.tidy(cell)) if isinstance(cell, str) else []
        if fits and mark not in fits:
            source = "--decimal says" if self.reading.decimal else "it is elsewhere"
            return f"{why} if the decimal mark is {mark!r}, as {source}"
        return f"{why}. {advice}" if advice else why

    def _decimal_mark(self) -> str | None:
        """The first number that can be read in one way only decides for the whole file."""
        numeric = [name for name, (_, column) in self.columns.items() if column.numeric]
        self._mark = numbers.decimal_mark(cell for name in numeric for cell in self.cells(name))
        if self._mark:
            return self._mark
        for sign in "," if self._delimiter == "," else ",.":
            for name in numeric:
                for row, cell in enumerate(self.cells(name)):
                    if numbers.is_ambiguous(cell, sign):
                        text = numbers.tidy(cell).rstrip("% ")
                        raise InputError(
                            f"{self.place(row, name)}: {text} may be {text.replace(sign, '')} or "
                            f"{text.replace(',', '.')}0. "
                            "Say which is the decimal mark: --decimal . or --decimal ,"
                        )
        return None

    def _check_delimiter(self, rows: list[Row]) -> None:
        """A row in one cell may have another delimiter. Spaces count only if every row is so."""
        whole = [(number, cells[0]) for number, cells in rows if len(cells) == 1]
        for number, text in whole if len(self.header) > 1 else ():
            for other, word in DELIMITERS.items():
                parts = text.split(other.strip(" ") or None)
                possible = other != self._delimiter and (other != " " or len(whole) == len(rows))
                if possible and len(parts) == len(self.header):
                    raise InputError(
                        f"{self.name}, row {number}: the delimiters are mixed. The header has "
                        f"{DELIMITERS.get(self._delimiter, self._delimiter)} between its cells, "
                        f"and this row {word}. Use one kind throughout."
                    )


def _is_like(heading: str, name: str) -> bool:
    key = key_of(heading)
    return name in key or SequenceMatcher(None, key, name).ratio() >= 0.75
