"""Why a source has none of the tables that were looked for, and what would help."""

import shlex
from collections.abc import Sequence
from typing import Any

from desim.inputs.cells import Grid, ReadOptions, Row, text_of
from desim.inputs.columns import Column, key_of
from desim.inputs.date_formats import is_time
from desim.inputs.matrices import is_empty
from desim.inputs.numbers import is_number
from desim.inputs.units import is_ratio
from desim.kernel.errors import InputError

_ENDS = (("source", "target"), ("from", "to"), ("origin", "destination"), ("src", "dst"))


def no_table(
    starts: list[tuple[Grid, list[Row]]],
    layouts: Sequence[Sequence[Column]],
    reading: ReadOptions,
    or_matrix: bool,
    purpose: str,
) -> InputError:
    """It speaks of the row that is most like a header, in the sheet named `purpose` if any."""
    if what := starts[0][0].other_format:
        name = starts[0][0].name
        return InputError(f"{name} is {what}. Open it in its own program, and save it as CSV.")
    tries = [
        (grid, rows, [text_of(cell) for cell in cells], layout)
        for grid, rows in starts
        for _, cells in (rows[:1] if grid.delimiter == " " else rows)
        for layout in layouts
    ]
    if not tries:
        return InputError(f"{starts[0][0].name} is empty")

    def likeness(each: tuple[Grid, list[Row], list[str], Sequence[Column]]) -> tuple[int, ...]:
        grid, _, header, layout = each
        found = sum(bool(column.places(header, reading)) for column in layout)
        found -= bool(found) and any(map(is_number, header))  # one word in a row of data
        plausible = len(header) > 1 and (grid.delimiter != " " or _only_spaces(starts))
        named = grid.name.lower().endswith(f"sheet {purpose}")
        return named, plausible, found, not grid.header_optional, len(header)

    grid, rows, header, layout = max(tries, key=likeness)
    missing = [column for column in layout if not column.places(header, reading)]
    wanted = (grid.delimiter or ",").join(reading.columns.get(x.name, x.name) for x in layout)
    if any(column.time for column in missing) and (times := _times_across(rows)):
        return InputError(
            f"{grid.name} is a wide table: the times {times[0]} to {times[-1]} run across its "
            f"columns. Reshape it to a long one, with a row for each time and the header {wanted}"
        )
    if any(text.startswith(("{'", "{}")) for text in header):
        return InputError(
            f"{grid.name} has no header, and keeps its data in braces, as NetworkX's "
            "write_edgelist does. Save the graph with write_graphml."
        )
    if len(missing) == len(layout):
        if or_matrix and _is_bare_matrix([cells for _, cells in rows]):
            return InputError(
                f"{grid.name} is a matrix with no labels on one side or both. Add the banks' names "
                "as a first row and as a first column, and leave the corner empty."
            )
        if any(map(is_number, header)) and not all(map(is_time, filter(is_number, header[1:]))):
            return InputError(
                f"{grid.name} has no header: it begins with {_listed(header)}. Add a first row "
                f"that names the columns in their order, such as: {wanted}"
            )
    if not or_matrix and _is_wide(layout, missing, rows):
        kept, across = layout[0].name, missing[0].name
        return InputError(
            f"{grid.name} has no column {across}. If it has one for each {across}, reshape it to "
            f"have a row for each {kept} and {across}, under the header {wanted}. If the "
            f"{across}s are numbered: {' '.join(f'--column {x.name}=NAME' for x in missing)}"
        )
    others = [", ".join(x.name for x in each) for each in layouts if each is not layout]
    return InputError(
        _lacking(grid, header, layout, missing, reading)
        + (f" Or give the columns {'; or '.join(others)}." if others else "")
        + (" Or give a matrix with the same labels on both sides." if or_matrix else "")
    )


def _is_wide(layout: Sequence[Column], missing: list[Column], rows: list[Row]) -> bool:
    """Of two names and an amount, it has the first name, and beside it only amounts."""
    if [x.numeric for x in layout] != [False, False, True] or missing != list(layout[1:]):
        return False
    cells = [cell for _, row in rows[1:] for cell in row[1:] if text_of(cell)]
    return len(rows[0][1]) > 2 and bool(cells) and all(map(is_number, cells))


def _lacking(
    grid: Grid,
    header: list[str],
    layout: Sequence[Column],
    missing: list[Column],
    reading: ReadOptions,
) -> str:
    names = [column.name for column in missing]
    wanted = " or ".join(reading.columns.get(name, name) for name in names)
    message = f"{grid.name} has no column {wanted}. It has: {_listed(header)}."
    taken = {index for column in layout for index in column.places(header, reading)}
    spare = [text for index, text in enumerate(header) if text and index not in taken]
    if all(column.numeric and not column.percent for column in missing):
        if ratios := [text for text in spare if is_ratio(text)]:
            message += f" {ratios[0]!r} is a ratio, and an amount is needed."
        spare = [text for text in spare if text not in ratios]
    if not any(column.synonyms for column in layout):  # the user has named every column
        return message
    if len(spare) < len(missing):
        return f"{message} Add what is missing."
    message += f" Say which is which: {' '.join(f'--column {x}=NAME' for x in names)}."
    if {"lender", "borrower"} <= set(names) and (ends := _ends(spare)):
        flags = [
            f"--column {shlex.quote(f'lender={a}')} {shlex.quote(f'borrower={b}')}"
            for a, b in (ends, ends[::-1])
        ]
        message += (
            f" It is a list of links, but which way do they lend? If {ends[0]} lends to "
            f"{ends[1]}: {flags[0]}. If not: {flags[1]}."
        )
    return message


def _listed(header: list[str]) -> str:
    shown = [text[:40] for text in header if text]
    return ", ".join(shown[:20]) + (", ..." if len(shown) > 20 else "")


def _ends(header: list[str]) -> list[str]:
    """The two columns of a graph's links, under names that say nothing of lending."""
    for pair in _ENDS:
        ends = [x for end in pair for x in header if key_of(x) in (end, f"{end}id")]
        if len(ends) == 2:
            return ends
    return []


def _only_spaces(starts: list[tuple[Grid, list[Row]]]) -> bool:
    """Whether no other delimiter splits the rows, but for commas inside NetworkX's braces."""
    split = (x for grid, rows in starts if grid.delimiter != " " for _, x in rows if len(x) > 1)
    return all("{" in cells[0] for cells in split)


def _times_across(rows: list[Row]) -> list[str]:
    for _, cells in rows[:5]:
        times = [text for text in map(text_of, cells) if is_time(text)]
        if len(set(times)) >= 3 and 2 * len(times) >= min(len(cells), 12):
            return times
    return []


def _is_bare_matrix(rows: list[list[Any]]) -> bool:
    """Numbers with an empty diagonal, and labels on one side at most."""
    for top, left in ((0, 0), (1, 0), (0, 1)):
        body = [cells[left:] for cells in rows[top:]]
        square = len(body) > 1 and all(len(body) <= len(x) == len(body[0]) for x in body)
        numeric = all(is_number(cell) or not text_of(cell) for cells in body for cell in cells)
        if square and numeric and is_empty([cells[i] for i, cells in enumerate(body)]):
            return True
    return False
