"""The one reader of users' tables. It opens any source, and finds the table in it.

Nothing is guessed silently: what a file leaves open gets a message with the flag that settles it.
"""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from desim.inputs import file_formats, matrices, python_objects
from desim.inputs.cells import Grid, ReadOptions, Row, text_of
from desim.inputs.columns import Column
from desim.inputs.header_errors import no_table
from desim.inputs.notices import notify
from desim.inputs.table import Table
from desim.kernel.errors import InputError

HEADER_WITHIN = 50
"""The header is among the first so many rows that are not empty."""

Layout = Sequence[Column]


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
        try:
            names = {str(ours): str(theirs) for ours, theirs in dict(columns or {}).items()}
        except (TypeError, ValueError):
            raise InputError(
                f"columns must be a dict such as {{'bank': 'Name'}}, not {columns!r}"
            ) from None
        self.source, self.reading = source, ReadOptions(names, encoding, decimal, sheet)


def read_table(
    given: Any, *layouts: Layout, optional: Layout = (), what: str = "the data"
) -> Table:
    """The table in a file or an object, with the first of `layouts` that its header has.

    Rows from Python that have no header hold the columns of the first layout, and then as many of
    the `optional` ones as there are cells.
    """
    source = Source(given, what)
    if table := source.table(*layouts):
        table.include(*optional)
        return table
    further = max((len(cells) - len(layouts[0]) for _, cells in source.bare_rows()), default=0)
    if table := source.in_order([*layouts[0], *optional[: max(further, 0)]]):
        return table
    raise source.complaint(*layouts)


class Source:
    """A file or an object in which to look for a table. It gives one table, once.

    `what` names an object in messages, as its path does a file.
    """

    def __init__(self, given: Any, what: str) -> None:
        file = given if isinstance(given, TableFile) else TableFile(given)
        self.reading, self._what = file.reading, what
        if isinstance(file.source, str | os.PathLike):
            ways = file_formats.read_grids(Path(os.fsdecode(file.source)), self.reading)
        else:
            ways = python_objects.read_grids(file.source, what)
        self.name, self.graph = ways[0].name, ways[0].graph
        self._starts = _beginnings(ways)

    def table(self, *layouts: Layout, or_matrix: bool = False) -> Table | None:
        """With `or_matrix`, one without such a header may be a labelled matrix: see `matrices`."""
        # A layout with a column that the user has named comes first.
        ordered = sorted(layouts, key=lambda x: -sum(c.name in self.reading.columns for c in x))
        searches: list[Callable[[Grid, list[Row]], Table | None]] = [
            lambda grid, rows: self._with_header(grid, rows, ordered)
        ]
        if or_matrix and self.graph is None:
            searches.append(lambda grid, rows: matrices.find(grid, rows, self.reading))
        for spaced in (False, True):  # most files have spaces, and few are delimited by them
            for search in searches:
                found: dict[str, Table] = {}
                for grid, rows in self._starts:
                    due = (grid.delimiter == " ") == spaced and grid.name not in found
                    if due and (table := search(grid, rows)):
                        found[grid.name] = table
                if len(found) > 1:
                    raise InputError(
                        f"both {' and '.join(list(found)[:2])} fit. "
                        "Say which: --sheet NAME, or for this table alone FILE.xlsx#NAME"
                    )
                if found:
                    return found.popitem()[1]
        return None

    def bare_rows(self) -> list[Row]:
        """All the rows of an object that has no header, such as a list of tuples."""
        for grid, rows in self._starts:
            if grid.header_optional:
                rows += grid.rows
                return rows
        return []

    def in_order(self, layout: Layout) -> Table | None:
        """Such rows, as the columns of `layout`."""
        rows = self.bare_rows()
        for number, cells in rows:
            if len(cells) != len(layout):
                raise InputError(
                    f"{self.name}, row {number}: it should hold "
                    f"{', '.join(column.name for column in layout)}, but has {len(cells)} values"
                )
        columns = {column.name: (index, column) for index, column in enumerate(layout)}
        grid = Grid(self.name, iter(()))
        return Table(grid, list(columns), rows, self.reading, columns) if rows else None

    def complaint(self, *layouts: Layout, or_matrix: bool = False) -> InputError:
        """Why it has no such table."""
        or_matrix = or_matrix and self.graph is None
        return no_table(self._starts, layouts, self.reading, or_matrix, self._what)

    def _with_header(self, grid: Grid, rows: list[Row], layouts: list[Layout]) -> Table | None:
        for first, (number, cells) in enumerate(rows):
            header, below = [text_of(cell) for cell in cells], rows[first + 1 :]
            if grid.delimiter == " " and not _as_wide(header, below):
                continue
            if short := _lacks_row_names(grid, header, below):
                header.insert(0, "")
            for layout in layouts:
                places = [column.places(header, self.reading) for column in layout]
                unnamed = not places[0] and self._names_rows(layout[0], grid, header, below)
                if unnamed:
                    places[0] = [0]
                if not all(places):
                    continue
                columns = {}
                for column, (index, *others) in zip(layout, places, strict=True):
                    if others:
                        raise InputError(
                            f"{grid.name}, row {number}: two columns are {column.name}: "
                            f"{header[index]!r} and {header[others[0]]!r}. Rename one."
                        )
                    columns[column.name] = (index, column)
                if short and not grid.quoted:
                    notify(
                        f"{grid.name}: the header has one cell too few, so the first cell of each "
                        "row is taken for the row's number, as R writes it"
                    )
                if unnamed and not grid.indexed:
                    notify(
                        f"{grid.name}: column 1 has no header, and is taken for {layout[0].name}"
                    )
                return Table(grid, header, [*below, *grid.rows], self.reading, columns)
        return None

    def _names_rows(self, column: Column, grid: Grid, header: list[str], below: list[Row]) -> bool:
        """pandas and R write the names of rows in a first column without a header."""
        headless = grid.indexed or (not header[0] and any(text_of(x[0]) for _, x in below))
        return column.shared and headless


def _as_wide(header: list[str], below: list[Row]) -> bool:
    """A title splits at its spaces too, but not into as many cells as the next row."""
    return bool(below) and len(below[0][1]) in (1, *range(len(header) - 1, len(header) + 2))


def _lacks_row_names(grid: Grid, header: list[str], below: list[Row]) -> bool:
    """R's `write.table` begins each row with its name or number, and the header with nothing."""
    if not (grid.delimiter and below) or any(len(x) != len(header) + 1 for _, x in below):
        return False
    names = [cells[0] for _, cells in below]
    return (
        any(text_of(cells[-1]) for _, cells in below)
        and len(set(names)) == len(names)
        and (grid.quoted or all(name.isdecimal() for name in names))
    )


def _beginnings(ways: list[Grid]) -> list[tuple[Grid, list[Row]]]:
    """A way to read the file may fail just because its delimiter is the wrong one."""
    found, faults = [], []
    likely = [grid for grid in ways if grid.delimiter != " "] or ways
    for grid in ways:
        rows: list[Row] = []
        try:
            rows += islice(grid.rows, HEADER_WITHIN)
        except InputError as fault:
            faults += [fault] * (grid in likely)
            grid.rows = _raising(fault)
        found.append((grid, rows))
    if len(faults) == len(likely) and not ways[0].other_format:
        raise faults[0]
    return found


def _raising(fault: InputError) -> Iterator[Row]:
    yield from ()
    raise fault
