"""Ranking of the rows that may be a table's header, by how well each explains the rows beneath.

A header has words above columns of numbers or times. A title leaves some of those columns
without a word, a row of data has numbers above them, and a sheet of notes has no such columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from desim.inputs.columns import TIME, Column
from desim.inputs.date_formats import holds_times, is_time
from desim.inputs.grid import Grid, ReadOptions, Row, text_of
from desim.inputs.numbers import MISSING, is_number

Layout = Sequence[Column]
"""The columns that one form of a table must have."""


@dataclass
class Candidate:
    """A row near the top of a grid, considered as its header."""

    grid: Grid
    number: int
    header: list[str]
    below: list[Row]
    """The rows beneath it, as far as the grid has been sampled."""
    lacks_corner: bool
    """Whether an empty heading was put in front, for the row names that R writes."""
    explained: int
    """How many numbers and times stand beneath its words."""
    misfits: int
    """How many words stand among those numbers and times."""
    is_title: bool = False
    """Whether a row beneath it is plainly a better header."""

    @property
    def score(self) -> int:
        """How well the row explains those beneath. The highest is the likeliest header."""
        return self.explained - self.misfits

    @cached_property
    def width(self) -> int:
        """The number of headings that are not empty."""
        return sum(map(bool, self.header))

    @cached_property
    def time_column(self) -> int | None:
        """The position at which this row has a heading such as `date` above times, if any."""
        places = TIME.places(self.header, ReadOptions())
        return next((index for index in places if holds_times(self.column(index))), None)

    def supersedes(self, upper: "Candidate") -> bool:
        """Whether this row shows that a row above it is only a title.

        It does if it has more headings and explains much more. It also does if it names a column
        of times, above which the upper row has another word, as in `Indicator, GDP`.
        """
        if self.width > upper.width and 0.75 * self.explained > upper.explained:
            return True
        if self.time_column is None or upper.time_column is not None:
            return False
        return any(upper.header[self.time_column : self.time_column + 1])

    def places(self, layout: Layout, options: ReadOptions) -> list[list[int]]:
        """Return the positions that match each column of `layout`.

        pandas and R write the names of rows in a first column without a heading, so that column
        will do for a shared one, such as `bank`.
        """
        places = [column.places(self.header, options) for column in layout]
        if layout[0].shared and not places[0]:
            has_unnamed_column = not self.header[0] and any(self.column(0))
            if has_unnamed_column or self.grid.indexed:
                places[0] = [0]
        return places

    def column(self, index: int) -> list[str]:
        """Return the sampled cells beneath a heading, as text."""
        return [text_of(cells[index]) for _, cells in self.below if index < len(cells)]

    def has_amounts_under(self, index: int) -> bool:
        """Whether the cells beneath a heading are mostly numbers, and are not a run of years."""
        texts = [text for text in self.column(index) if text.lower() not in MISSING]
        return 2 * sum(map(_is_amount, texts)) > len(texts) and not holds_times(texts)


def find_candidates(grid: Grid, rows: list[Row]) -> list[Candidate]:
    """Score each of a grid's first `rows` as its header. Return them from the top."""
    width = max((len(cells) for _, cells in rows), default=0)
    values_below = [0] * width
    words_below = [0] * width
    candidates: list[Candidate] = []
    for position, (number, cells) in reversed(list(enumerate(rows))):
        texts = [text_of(cell) for cell in cells]
        is_value = [_is_value(text) for text in texts]
        below = rows[position + 1 :]
        lacks_corner = _lacks_corner(grid, texts, below)
        if lacks_corner or holds_times(texts):  # years across the columns are headings too
            named = list(range(len(texts) + 1 if lacks_corner else len(texts)))
        else:
            named = [index for index, text in enumerate(texts) if text and not is_value[index]]
            if named and not texts[0]:
                named.append(0)
        candidate = Candidate(
            grid,
            number,
            ["", *texts] if lacks_corner else texts,
            below,
            lacks_corner,
            explained=sum(values_below[index] for index in named),
            misfits=sum(min(values_below[index], words_below[index]) for index in named),
        )
        candidate.is_title = any(lower.supersedes(candidate) for lower in candidates)
        candidates.append(candidate)
        for index, text in enumerate(texts):
            if is_value[index]:
                values_below[index] += 1
            elif text.lower() not in MISSING:
                words_below[index] += 1
    return candidates[::-1]


def closest_header(
    candidates: list[Candidate], layouts: Sequence[Layout], options: ReadOptions, purpose: str
) -> tuple[Candidate, Layout, list[Column]]:
    """Return the likeliest header, the layout that it comes closest to, and the columns it lacks.

    A sheet named `purpose` comes first. Two or more of the wanted names outweigh the shape of the
    rows, but a single one does not: it may be a word in a title, a note or a row of data.
    """

    def missing(candidate: Candidate, layout: Layout) -> list[Column]:
        if len(layout) == 1 and any(map(_is_value, candidate.header)):  # no header, but data
            return list(layout)
        places = candidate.places(layout, options)
        return [column for column, found in zip(layout, places, strict=True) if not found]

    def rank(pair: tuple[Candidate, Layout]) -> tuple[int, ...]:
        candidate, layout = pair
        found = len(layout) - len(missing(candidate, layout))
        split_at_spaces = candidate.grid.delimiter == " "
        return (
            candidate.grid.name.lower().endswith(f"sheet {purpose}"),
            not split_at_spaces or candidate.explained > 0,
            found if found > 1 else 0,
            not candidate.is_title,
            candidate.score,
            not candidate.grid.header_optional,
            candidate.width > 1,
            not split_at_spaces,
            -candidate.number,
            found,
        )

    candidate, layout = max(((each, layout) for each in candidates for layout in layouts), key=rank)
    return candidate, layout, missing(candidate, layout)


def _is_amount(text: str) -> bool:
    return is_number(text.removesuffix("%"))


def _is_value(text: str) -> bool:
    return _is_amount(text) or is_time(text)


def _lacks_corner(grid: Grid, header: list[str], below: list[Row]) -> bool:
    """Whether each row begins with a name or number that has no heading, as R's `write.table`."""
    if not (grid.delimiter and below) or any(len(cells) != len(header) + 1 for _, cells in below):
        return False
    names = [cells[0] for _, cells in below]
    return (
        any(text_of(cells[-1]) for _, cells in below)
        and len(set(names)) == len(names)
        and (grid.quoted or all(name.isdecimal() for name in names))
    )
