"""A labelled matrix: its header has, after the corner, the labels that its rows begin with."""

from desim.inputs.cells import Grid, ReadOptions, Row, text_of
from desim.inputs.columns import Column
from desim.inputs.notices import notify
from desim.inputs.numbers import is_number, parse_or_nan
from desim.inputs.table import Table
from desim.kernel.errors import InputError


def find(grid: Grid, rows: list[Row], reading: ReadOptions) -> Table | None:
    """The table's columns are "" for the rows' labels, and each label of the header."""
    for first, (number, cells) in enumerate(rows[:-1]):
        header, below = [text_of(cell) for cell in cells], [x for _, x in rows[first + 1 :]]
        if header[0] and all(len(x) == len(header) + 1 and text_of(x[-1]) for x in below):
            header.insert(0, "")  # R writes no corner
        corner = 0 if header[0] or any(text_of(x[0]) for x in below) else 1
        by_label = {text_of(x[corner]).casefold(): x for x in below if len(x) > corner}
        names = [label.casefold() for label in header[corner + 1 :] if label]
        matched = len(by_label.keys() & names)
        if len(names) < 2 or 2 * matched <= min(len(by_label), len(names)):
            continue
        diagonal = [
            row[index]
            for index, label in enumerate(header)
            if index > corner and len(row := by_label.get(label.casefold(), [])) > index
        ]
        sound = len(set(names)) == len(names) and len(by_label) == len(below)
        topmost = all(sum(bool(text_of(cell)) for cell in x) < 2 for _, x in rows[:first])
        if _may_be_data(header[corner:]) and not (topmost and sound and is_empty(diagonal)):
            continue
        below_all = [*rows[first + 1 :], *grid.rows]
        columns = _columns(grid, number, header, corner)
        table = Table(grid, header, below_all, reading, columns)
        if any(is_number(cell) for x in below for cell in x[corner + len(columns) :]):
            notify(f"{grid.name}: the numbers to the right of the last label are left out")
        return table
    return None


def is_empty(diagonal: list[object]) -> bool:
    """No bank lends to itself, which tells a matrix from a list of numbered banks."""
    return not any(parse_or_nan(cell, mark) > 0 for cell in diagonal for mark in ".,") and all(
        is_number(cell) or len(text_of(cell)) < 4 for cell in diagonal
    )


def _may_be_data(header: list[str]) -> bool:
    """Such as `1, 2, 3` or `Alder, Birch, 20`, but not `lender, 1, 2`."""
    corner, *labels = header
    numbered = [is_number(label) for label in labels if label]
    return bool(corner) and (is_number(corner) or (any(numbered) and not all(numbered)))


def _columns(
    grid: Grid, number: int, header: list[str], corner: int
) -> dict[str, tuple[int, Column]]:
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
