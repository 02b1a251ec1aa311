"""Recognition of a labelled matrix: a table whose rows begin with the labels of its header."""

from typing import Any

from desim.inputs.columns import Column
from desim.inputs.grid import Grid, ReadOptions, Row, text_of
from desim.inputs.notices import notify
from desim.inputs.numbers import is_number, parse_or_nan
from desim.inputs.table import Table
from desim.kernel.errors import InputError


def find_matrix(grid: Grid, rows: list[Row], options: ReadOptions) -> Table | None:
    """Return the matrix whose header is among a grid's first `rows`, if there is one.

    The table's columns are "" for the labels of the rows, and each label of the header.
    """
    for position, (number, cells) in enumerate(rows[:-1]):
        header = [text_of(cell) for cell in cells]
        below = [row for _, row in rows[position + 1 :]]
        if header[0] and all(len(row) == len(header) + 1 and text_of(row[-1]) for row in below):
            header.insert(0, "")  # R writes no corner
        has_first_column = header[0] or any(text_of(row[0]) for row in below)
        corner = 0 if has_first_column else 1
        by_label = {text_of(row[corner]).casefold(): row for row in below if len(row) > corner}
        labels = [label.casefold() for label in header[corner + 1 :] if label]
        matched = len(by_label.keys() & labels)
        if len(labels) < 2 or 2 * matched <= min(len(by_label), len(labels)):
            continue
        if _may_be_data(header[corner:]):
            labels_are_unique = len(set(labels)) == len(labels) and len(by_label) == len(below)
            only_titles_above = all(
                len([cell for cell in row if text_of(cell)]) < 2 for _, row in rows[:position]
            )
            diagonal = _diagonal(header, corner, by_label)
            if not (labels_are_unique and only_titles_above and is_empty(diagonal)):
                continue
        columns = _columns(grid, number, header, corner)
        table = Table(grid, header, [*rows[position + 1 :], *grid.rows], options, columns)
        if any(is_number(cell) for row in below for cell in row[corner + len(columns) :]):
            notify(f"{grid.name}: the numbers to the right of the last label are left out")
        return table
    return None


def _diagonal(header: list[str], corner: int, by_label: dict[str, list[Any]]) -> list[Any]:
    """Return the cells whose row and column have the same label."""
    cells = []
    for index in range(corner + 1, len(header)):
        row = by_label.get(header[index].casefold(), [])
        cells += row[index : index + 1]
    return cells


def is_empty(diagonal: list[object]) -> bool:
    """Whether a diagonal has only zeros, blanks or marks such as "x": no bank lends to itself."""
    if any(parse_or_nan(cell, mark) > 0 for cell in diagonal for mark in ".,"):
        return False
    return all(is_number(cell) or len(text_of(cell)) < 4 for cell in diagonal)


def _may_be_data(header: list[str]) -> bool:
    """Whether a row may be a link, as `1, 2, 3` and `Alder, Birch, 20` may, and `to, 1, 2` not."""
    corner, *labels = header
    numbered = [is_number(label) for label in labels if label]
    return bool(corner) and (is_number(corner) or (any(numbered) and not all(numbered)))


def _columns(
    grid: Grid, number: int, header: list[str], corner: int
) -> dict[str, tuple[int, Column]]:
    """Return the columns of a matrix whose header is row `number`, refusing faulty labels."""
    columns = {"": (corner, Column(""))}
    last = max(index for index, label in enumerate(header) if label)
    for index, label in enumerate(header[corner + 1 : last + 1], corner + 1):
        if not label or label in columns:
            raise InputError(
                f"{grid.name}, row {number}, column {index + 1}: "
                f"the label is {'repeated' if label else 'empty'}"
            )
        columns[label] = (index, Column(label, numeric=True, may_be_empty=True))
    return columns
