"""The reader of users' tables: it opens any file or object, and finds the wanted table in it.

Nothing is guessed silently: what a file leaves open gets a message with the flag that settles it.
"""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from desim.inputs import file_formats, python_objects
from desim.inputs.cross_table_checks import register
from desim.inputs.grid import Grid, ReadOptions, Row, text_of
from desim.inputs.header_errors import explain_missing_columns
from desim.inputs.header_search import Candidate, Layout, closest_header, find_candidates
from desim.inputs.matrix_detection import find_matrix
from desim.inputs.notices import notify
from desim.inputs.table import Table
from desim.kernel.errors import InputError

SAMPLED_ROWS = 60
"""The header is looked for among the first so many rows that are not empty."""


class TableFile:
    """A file to be read in a stated way, wherever a parameter takes a table.

    `columns` maps desim's names of columns to those in the file. `where` keeps only the rows that
    have the given value in each of the given columns.
    """

    def __init__(
        self,
        source: Any,
        *,
        columns: Mapping[str, str] | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> None:
        headings = _as_dict("columns", columns, "{'bank': 'Name'}")
        conditions = _as_dict("where", where, "{'country': 'Norland'}")
        self.source = source
        self.reading = ReadOptions(
            {name: str(heading) for name, heading in headings.items()},
            encoding,
            decimal,
            sheet,
            {heading: text_of(value) for heading, value in conditions.items()},
        )


def read_table(
    given: Any, *layouts: Layout, optional: Layout = (), what: str = "the data"
) -> Table:
    """Read the table in a file or an object, with the first of `layouts` that its header has.

    Rows from Python that have no header hold the columns of the first layout, and then as many of
    the `optional` ones as there are cells.
    """
    source = Source(given, what)
    if table := source.table(*layouts):
        table.include(*optional)
        return table
    width = max((len(cells) for _, cells in source.headerless_rows()), default=0)
    if table := source.headerless_table([*layouts[0], *optional][: max(width, len(layouts[0]))]):
        return table
    raise source.layout_error(*layouts, optional=optional)


class Source:
    """A file or an object in which to look for a table. It gives one table, once.

    `what` names an object in messages, as its path does a file.
    """

    def __init__(self, given: Any, what: str) -> None:
        file = given if isinstance(given, TableFile) else TableFile(given)
        self.reading = file.reading
        self._what = what
        if isinstance(file.source, str | os.PathLike):
            grids = file_formats.read_grids(Path(os.fsdecode(file.source)), self.reading)
        else:
            grids = python_objects.read_grids(file.source, what)
        self.name = grids[0].name
        self.graph = grids[0].graph
        self._other_format = grids[0].other_format
        self._samples = _sample(grids)

    def table(self, *layouts: Layout, or_matrix: bool = False) -> Table | None:
        """Return the table that has one of the `layouts`, or with `or_matrix` a labelled matrix."""
        if not self._candidates:
            return None
        ordered = sorted(layouts, key=self._count_named_by_user, reverse=True)
        headers: dict[str, tuple[Candidate, Layout]] = {}
        for candidate in self._candidates:
            layout = self._layout_under(candidate, ordered)
            if layout:
                headers.setdefault(candidate.grid.name, (candidate, layout))
        if headers:
            _check_one_sheet(list(headers))
            return self._table_under(*headers.popitem()[1])
        if or_matrix and self.graph is None and (matrix := self._matrix()):
            return register(matrix)
        # A header with no amounts beneath it still makes a table, whose errors name the cells.
        candidate, layout, missing = closest_header(
            self._candidates, ordered, self.reading, self._what
        )
        return None if missing else self._table_under(candidate, layout)

    def headerless_rows(self) -> list[Row]:
        """Return all the rows of an object that needs no header, such as a list of tuples."""
        for grid, rows in self._samples.items():
            if grid.header_optional:
                return _all_rows(grid, rows)
        return []

    def headerless_table(self, layout: Layout) -> Table | None:
        """Return the `headerless_rows`, if there are any, as the columns of `layout` in order."""
        rows = self.headerless_rows()
        if not rows:
            return None
        for number, cells in rows:
            if len(cells) != len(layout):
                raise InputError(
                    f"{self.name}, row {number}: it should hold "
                    f"{', '.join(column.name for column in layout)}, but has {len(cells)} values"
                )
        columns = {column.name: (index, column) for index, column in enumerate(layout)}
        return register(Table(Grid(self.name, ()), list(columns), rows, self.reading, columns))

    def layout_error(
        self, *layouts: Layout, or_matrix: bool = False, optional: Layout = ()
    ) -> InputError:
        """Return the error that says why the source has none of the `layouts`."""
        if self._other_format:
            return InputError(
                f"{self.name} is {self._other_format}. "
                "Open it in its own program, and save it as CSV."
            )
        if not self._candidates:
            return InputError(f"{self.name} is empty")
        candidate, layout, missing = closest_header(
            self._candidates, layouts, self.reading, self._what
        )
        message = explain_missing_columns(
            candidate,
            self._samples[candidate.grid],
            layout,
            missing,
            self.reading,
            other_layouts=[each for each in layouts if each is not layout],
            optional=optional,
            or_matrix=or_matrix and self.graph is None,
        )
        return InputError(message)

    @cached_property
    def _candidates(self) -> list[Candidate]:
        """The possible headers, best first. Most files have spaces, and few are split by them."""
        found = [each for sample in self._samples.items() for each in find_candidates(*sample)]
        return sorted(found, key=lambda each: (each.grid.delimiter == " ", -each.score))

    def _count_named_by_user(self, layout: Layout) -> int:
        return sum(column.name in self.reading.columns for column in layout)

    def _layout_under(self, candidate: Candidate, layouts: list[Layout]) -> Layout | None:
        """Return the first layout that a row names, provided that the rows beneath bear it out."""
        if candidate.is_title:
            return None
        for layout in layouts:
            places = candidate.places(layout, self.reading)
            if all(places):
                pairs = zip(layout, places, strict=True)
                numeric = [found[0] for column, found in pairs if column.numeric]
                fits = not numeric or any(map(candidate.has_amounts_under, numeric))
                return layout if fits else None
        return None

    def _table_under(self, candidate: Candidate, layout: Layout) -> Table:
        """Read the whole table whose header is `candidate`."""
        grid = candidate.grid
        header = candidate.header
        columns = {}
        places = candidate.places(layout, self.reading)
        for column, (index, *others) in zip(layout, places, strict=True):
            if others:
                raise InputError(
                    f"{grid.name}, row {candidate.number}: two columns are {column.name}: "
                    f"{header[index]!r} and {header[others[0]]!r}. Rename one."
                )
            columns[column.name] = (index, column)
        if candidate.lacks_corner and not grid.quoted:
            notify(
                f"{grid.name}: the header has one cell too few, so the first cell of each "
                "row is taken for the row's number, as R writes it"
            )
        if not grid.indexed and not layout[0].places(header, self.reading):
            notify(f"{grid.name}: column 1 has no header, and is taken for {layout[0].name}")
        table = Table(grid, header, _all_rows(grid, candidate.below), self.reading, columns)
        above = [cells for number, cells in self._samples[grid] if number < candidate.number]
        table.titles = [" ".join(map(text_of, cells)) for cells in above]
        return register(table)

    def _matrix(self) -> Table | None:
        """Return the labelled matrix in the source, if it has one."""
        matrices: dict[str, Table] = {}
        for grid, rows in self._samples.items():
            if grid.name not in matrices and (matrix := find_matrix(grid, rows, self.reading)):
                matrices[grid.name] = matrix
        _check_one_sheet(list(matrices))
        return next(iter(matrices.values()), None)


def _as_dict(argument: str, given: Any, example: str) -> dict[str, Any]:
    """Return an argument of `TableFile` as a dict whose keys are text."""
    try:
        return {str(key): value for key, value in dict(given or {}).items()}
    except (TypeError, ValueError):
        raise InputError(f"{argument} must be a dict such as {example}, not {given!r}") from None


def _check_one_sheet(names: list[str]) -> None:
    if len(names) > 1:
        raise InputError(
            f"both {' and '.join(sorted(names)[:2])} fit. "
            "Say which: --sheet NAME, or for this table alone FILE.xlsx#NAME"
        )


def _all_rows(grid: Grid, sampled: list[Row]) -> list[Row]:
    """Return the `sampled` rows and the rest of the grid, which is kept for a second call."""
    grid.rows = list(grid.rows)
    return [*sampled, *grid.rows]


def _sample(grids: list[Grid]) -> dict[Grid, list[Row]]:
    """Take the first rows out of each grid.

    Reading a grid may fail just because its delimiter is the wrong one. So an error is put off
    until that grid is used, unless every likely delimiter gives one.
    """
    samples: dict[Grid, list[Row]] = {}
    errors = {}
    for grid in grids:
        samples[grid] = []
        try:
            samples[grid] += islice(grid.rows, SAMPLED_ROWS)
        except InputError as error:
            errors[grid] = error
            grid.rows = _raise_when_read(error)
    likely = [grid for grid in grids if grid.delimiter != " "] or grids
    if all(grid in errors for grid in likely) and not grids[0].other_format:
        raise errors[likely[0]]
    return samples


def _raise_when_read(error: InputError) -> Iterator[Row]:
    yield from ()
    raise error
