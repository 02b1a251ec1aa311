"""`Table`: the rows of data under a header, and their conversion to names and numbers."""

import math
import re
from collections.abc import Collection, Iterable
from typing import Any

from desim.inputs import numbers
from desim.inputs.columns import Column
from desim.inputs.date_formats import holds_times, is_remark, is_time
from desim.inputs.delimited_text import DELIMITERS, check_one_delimiter
from desim.inputs.grid import Grid, LabelledNumber, ReadOptions, Row, UnreadableCell, text_of
from desim.inputs.notices import and_more, notify
from desim.kernel.errors import InputError
from desim.kernel.formatting import counted, format_list

_CODES = re.compile(r"(?i)((row|column|series|item)[ _])?(codes?|mnemonics?):?|series[ _]id:?")
_NOTES = re.compile(r"(?i)(units?|sources?|notes?|description|currency|label)(:.*)?|.*:")


class Table:
    """The rows of data in a user's table. Methods count rows from 0, and messages as the user does.

    `columns` has the position and description of each column in use, by desim's name for it.
    """

    def __init__(
        self,
        grid: Grid,
        header: list[str],
        rows: list[Row],
        reading: ReadOptions,
        columns: dict[str, tuple[int, Column]],
    ) -> None:
        self.name = grid.name
        self.header = header
        self.reading = reading
        self.columns = columns
        self.has_optional_columns = False
        self.absent: list[Column] = []
        """The optional columns that were looked for in vain."""
        self.skipped: dict[int, str] = {}
        """When each known column that this task has no use for would count, by position."""
        self.filters: dict[str, str] = {}
        """The conditions of `--where` that applied to this table."""
        self.titles: list[str] = []
        """The text of each row above the header."""
        self._delimiter = grid.delimiter
        self._mark = reading.decimal
        self._searched_for_mark = 0
        """How many columns were in use when they were last searched for a decimal mark."""
        self._consulted: set[int] = set()
        self._metadata: list[list[Any]] = []
        """The cells of the rows between the header and the data."""

        check_one_delimiter(grid, len(header), rows)
        if not any(text_of(cell) for _, cells in rows for cell in cells):
            raise InputError(f"{self.name} has a header, but no rows")
        for _, cells in rows:
            cells += [""] * (len(header) - len(cells))
        # A row with nothing but a note in some other column is no row of the table.
        used = [index for index, _ in columns.values()]
        self._set_rows([row for row in rows if any(text_of(row[1][index]) for index in used)])
        if not self._rows:
            wanted = " or ".join(header[index] for index in used)
            raise InputError(f"{self.name}: no row has a value under {wanted}")
        self._metadata += [cells for number, cells in rows if number < self.row_numbers[0]]
        self._drop_metadata()
        self._check_widths()
        for heading, value in reading.where.items():
            self._keep_where(heading, value)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def include(self, *optional: Column) -> None:
        """Use those of these columns that the table has. One that the user named must be there."""
        for column in optional:
            taken = {index for index, _ in self.columns.values()}
            matches = column.places(self.header, self.reading)
            places = [index for index in matches if index not in taken]
            users_heading = self.reading.columns.get(column.name)
            if len(places) > 1:
                first, second = (self.header[index] for index in places[:2])
                raise InputError(
                    f"{self.name}: two columns are {column.name}: {first!r} and {second!r}. "
                    "Rename one."
                )
            if users_heading and not places:
                raise InputError(
                    f"{self.name} has no column {users_heading}, to be read as {column.name}"
                )
            if column.time and not users_heading and not any(map(self._varies, places)):
                places = self._columns_of_times() or places
            if not places:
                self.absent.append(column)
                continue
            self.columns[column.name] = (places[0], column)
            self.has_optional_columns = True
            if column.time:
                self._drop_metadata()

    def skip(self, *columns: Column, unless: str) -> None:
        """Note that these columns are not read, but would be with `unless`, such as "outflows"."""
        for column in columns:
            self.skipped |= dict.fromkeys(column.places(self.header, self.reading), unless)

    def unused_columns(self) -> list[int]:
        """Return the positions of the columns that were neither read, filtered on nor compared."""
        used = self._consulted | {index for index, _ in self.columns.values()}
        return [index for index in range(len(self.header)) if index not in used]

    def heading(self, name: str) -> str:
        """Return what the user calls a column, or its number if it has no heading."""
        index = self.columns[name][0]
        return self.header[index] or str(index + 1)

    def description(self, name: str) -> str:
        """Return a column's heading, followed by its cells in any rows of units or codes."""
        return self.description_at(self.columns[name][0])

    def description_at(self, index: int) -> str:
        """Return the `description` of any column, by its position."""
        notes = [text_of(cells[index]) for cells in self._metadata]
        filled = [note for note in notes if note.lower() not in numbers.MISSING]
        words = [note for note in filled if not numbers.is_number(note)]
        return " ".join([self.header[index] or str(index + 1), *words])

    def remarks(self) -> list[str]:
        """Return what is said of the whole table: its titles, and columns that never vary."""
        constant = [index for index in range(len(self.header)) if not self._varies(index)]
        return [*self.titles, *(text_of(self._rows[0][1][index]) for index in constant)]

    def conditions(self) -> str:
        """Return " where country=Norland" for the `--where` that applied, or "" if none did."""
        applied = [f"{heading}={value}" for heading, value in self.filters.items()]
        return f" where {format_list(applied)}" if applied else ""

    def amount_headings(self) -> Iterable[tuple[str, str]]:
        """Return the table's name with each heading of money, for `units.check_same_unit`."""
        if "" in self:  # a matrix, whose headings are names
            return []
        amounts = [name for name, (_, column) in self.columns.items() if column.is_amount]
        return [(self.name, self.description(name)) for name in amounts]

    def place(self, row: int, name: str | None = None) -> str:
        """Say where a row or a cell is, for a message."""
        column = "" if name is None else f", column {self.heading(name)}"
        return f"{self.name}, row {self._rows[row][0]}{column}"

    def cells(self, name: str) -> list[Any]:
        index = self.columns[name][0]
        return [cells[index] for _, cells in self._rows]

    def texts_at(self, index: int) -> list[str]:
        """Return any column as text, by its position, without checking it."""
        return [text_of(cells[index]) for _, cells in self._rows]

    def texts(self, name: str) -> list[str]:
        """Return a column of names or times as text. Refuse empty cells unless it may have them."""
        index, column = self.columns[name]
        for row, cell in enumerate(self.cells(name)):
            if isinstance(cell, UnreadableCell):
                raise InputError(f"{self.place(row)}: {cell}")
        found = self.texts_at(index)
        empty = found.count("")
        if empty and not column.may_be_empty:
            raise InputError(
                f"{self.place(found.index(''), name)}: the {'time' if column.time else 'name'} is "
                f"empty{and_more(empty)}. Fill in or remove "
                f"{f'these {empty:,} rows' if empty > 1 else 'the row'}."
            )
        return found

    def numbers(self, name: str, *, unused: Collection[int] = (), advice: str = "") -> list[float]:
        """Return a column as numbers, with NaN for a missing value if it may have any.

        A cell that is no number is an error, which `advice` follows. In `unused` rows it is NaN.
        """
        column = self.columns[name][1]
        mark = self._decimal_mark() or "."
        found = []
        for row, cell in enumerate(self.cells(name)):
            try:
                found.append(numbers.parse(cell, mark, column.percent, column.logical))
            except ValueError:
                if row not in unused:
                    why = self._why_no_number(cell, mark, advice)
                    raise InputError(f"{self.place(row, name)}: {why}") from None
                found.append(math.nan)
        missing = [row for row, value in enumerate(found) if math.isnan(value)]
        if missing and not column.may_be_empty:
            raise InputError(
                f"{self.place(missing[0], name)}: the amount is missing{and_more(len(missing))}. "
                "Write 0 if there is none."
            )
        return found

    def numbers_at(self, index: int) -> list[float]:
        """Return any column by its position, for a cross-check. What is no number becomes NaN."""
        self._consulted.add(index)
        cells = [cells[index] for _, cells in self._rows]
        mark = self._mark or numbers.decimal_mark(cells) or "."
        return [numbers.parse_or_nan(cell, mark) for cell in cells]

    def _varies(self, index: int) -> bool:
        return len(set(self.texts_at(index))) > 1

    def _columns_of_times(self) -> list[int]:
        """Return the unused columns whose values are times, the likeliest first.

        More distinct times come first. Among equals, written dates come before plain numbers.
        """
        distinct = {index: set(self.texts_at(index)) for index in self.unused_columns()}
        found = [index for index, texts in distinct.items() if holds_times(texts)]
        is_plain = {index: all(map(numbers.is_number, distinct[index])) for index in found}
        return sorted(found, key=lambda index: (-len(distinct[index]), is_plain[index]))

    def _drop_metadata(self) -> None:
        """Leave out rows of codes, units or notes at the top and the bottom, with a notice."""
        start = 0
        while start < len(self) and (self._is_metadata(start) or self._numbers_columns(start)):
            start += 1
        if start == len(self):  # so the columns are the wrong ones, which another error will say
            return
        end = len(self)
        while self._is_metadata(end - 1):
            end -= 1
        dropped = self._rows[:start] + self._rows[end:]
        self._metadata += [cells for _, cells in self._rows[:start]]
        self._set_rows(self._rows[start:end])
        if dropped:
            shown = [f"{number} ({_filled(cells)[0][:30]!r})" for number, cells in dropped]
            notify(
                f"{self.name}: left out as codes or notes: "
                f"{'rows' if len(dropped) > 1 else 'row'} {format_list(shown, 3)}"
            )

    def _is_metadata(self, row: int) -> bool:
        """Whether a row has a word in place of its time, or is marked as codes or as a note."""
        cells = self._rows[row][1]
        amounts = []
        names = []
        for index, column in self.columns.values():
            text = text_of(cells[index])
            if column.time and is_remark(text) and not isinstance(cells[index], LabelledNumber):
                return True
            if column.numeric:
                amounts.append(text)
            else:
                names.append(text)
        label = _filled(cells)[0]
        if not amounts or any(numbers.is_number(text.removesuffix("%")) for text in amounts):
            return bool(_CODES.fullmatch(label))
        is_unnamed = bool(names) and not any(names)
        return is_unnamed or bool(_CODES.fullmatch(label) or _NOTES.fullmatch(label))

    def _numbers_columns(self, row: int) -> bool:
        """Whether a row counts the columns, as (1), (2), (3) or 010, 020, above names or times."""
        texts = [text.strip("()") for text in _filled(self._rows[row][1])]
        if len(texts) < 2 or row + 1 == len(self) or not all(map(str.isdecimal, texts)):
            return False
        beneath = _filled(self._rows[row + 1][1])[0]
        counts = [text.lstrip("0") for text in texts]
        ones = [str(count) for count in range(1, len(texts) + 1)]
        is_counting = counts in (ones, [f"{count}0" for count in ones])
        return is_counting and (is_time(beneath) or not numbers.is_number(beneath))

    def _check_widths(self) -> None:
        """Refuse a row of delimited text that has more cells than the header."""
        width = len(self.header)
        for number, cells in self._rows:
            if self._delimiter and any(map(text_of, cells[width:])):
                raise InputError(
                    f"{self.name}, row {number}: it has {len(cells)} cells, and the header "
                    f"{width}. A name or a number with {DELIMITERS.get(self._delimiter, 'these')} "
                    "in it needs quotation marks."
                )

    def _keep_where(self, heading: str, value: str) -> None:
        """Keep the rows that have `value` under `heading`, if the table has that column."""
        places = Column(heading).places(self.header, ReadOptions())
        if not places:
            return
        texts = [as_condition(text) for text in self.texts_at(places[0])]
        wanted = as_condition(value)
        if wanted not in texts:
            values = [repr(text) for text in dict.fromkeys(texts)]
            raise InputError(
                f"{self.name}: none of its {counted(len(self), 'row')} has {value!r} under "
                f"{self.header[places[0]]}, which holds {format_list(values, 8)}"
            )
        self._set_rows([row for row, text in zip(self._rows, texts, strict=True) if text == wanted])
        self._consulted.add(places[0])
        self.filters[heading] = value

    def _set_rows(self, rows: list[Row]) -> None:
        self._rows: list[Row] = rows
        self.row_numbers: list[int] = [number for number, _ in rows]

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
        """Return the table's decimal mark, or None if no number has one.

        The first number that can be read in one way only decides. If all can be read in two, ask,
        but for a point in a file delimited by commas.
        """
        if self._mark or self._searched_for_mark == len(self.columns):
            return self._mark
        self._searched_for_mark = len(self.columns)
        numeric = [name for name, (_, column) in self.columns.items() if column.numeric]
        self._mark = numbers.decimal_mark(cell for name in numeric for cell in self.cells(name))
        if not self._mark:
            self._refuse_ambiguous(numeric, ",")
            if self._delimiter != ",":
                self._refuse_ambiguous(numeric, ".")
        return self._mark

    def _refuse_ambiguous(self, names: list[str], sign: str) -> None:
        """Refuse any number in these columns in which `sign` may or may not be the decimal mark."""
        for name in names:
            for row, cell in enumerate(self.cells(name)):
                if numbers.is_ambiguous(cell, sign):
                    text = numbers.tidy(cell).rstrip("% ")
                    raise InputError(
                        f"{self.place(row, name)}: {text} may be {text.replace(sign, '')} or "
                        f"{text.replace(',', '.')}0. "
                        "Say which is the decimal mark: --decimal . or --decimal ,"
                    )


def as_condition(text: str) -> str:
    """Return a cell as `--where` compares it: a date without midnight, and 2024.0 as 2024."""
    return re.sub(r"(?<=\d)[ T]00:00:00$|(?<=^\d{4})\.0$", "", text)


def _filled(cells: list[Any]) -> list[str]:
    return [text for text in map(text_of, cells) if text]
