"""The message for a table that lacks the wanted columns, with what would help."""

import shlex
from collections.abc import Sequence
from typing import Any

from desim.inputs.columns import Column, key_of
from desim.inputs.date_formats import holds_times, is_time
from desim.inputs.grid import ReadOptions, Row, text_of
from desim.inputs.header_search import Candidate, Layout
from desim.inputs.matrix_detection import is_empty
from desim.inputs.numbers import is_number
from desim.inputs.units import is_ratio
from desim.kernel.formatting import format_list

_LINK_ENDS = (("source", "target"), ("from", "to"), ("origin", "destination"), ("src", "dst"))


def explain_missing_columns(
    candidate: Candidate,
    rows: list[Row],
    layout: Layout,
    missing: list[Column],
    options: ReadOptions,
    *,
    other_layouts: Sequence[Layout],
    optional: Layout,
    or_matrix: bool,
) -> str:
    """Say why the likeliest header lacks the `missing` columns. `rows` are its grid's first."""
    name = candidate.grid.name
    header = candidate.header
    columns = [*(column for column in optional if column.time), *layout]
    delimiter = candidate.grid.delimiter or ","
    wanted = delimiter.join(options.columns.get(column.name, column.name) for column in columns)
    times = [text for text in header if is_time(text)]
    if holds_times(times) and any(column.time for column in columns):
        return (
            f"{name} is a wide table: the times {times[0]} to {times[-1]} run across its "
            f"columns. Reshape it to a long one, with a row for each time and the header {wanted}"
        )
    if any("{'" in text or text.endswith("{}") for text in header):
        return (
            f"{name} has no header, and keeps its data in braces, as NetworkX's "
            "write_edgelist does. Save the graph with write_graphml."
        )
    if len(missing) == len(layout):
        if or_matrix and _is_unlabelled_matrix([cells for _, cells in rows]):
            return (
                f"{name} is a matrix with no labels on one side or both. Add the banks' names "
                "as a first row and as a first column, and leave the corner empty."
            )
        if any(is_number(text) and not is_time(text) for text in header):
            return (
                f"{name} has no header: it begins with {_list_headings(header)}. Add a first row "
                f"that names the columns in their order, such as: {wanted}"
            )
    if not or_matrix and _has_names_across(candidate, layout, missing):
        across = missing[0].name
        return (
            f"{name} has no column {across}. If it has one for each {across}, reshape it to "
            f"have a row for each {layout[0].name} and {across}, under the header {wanted}. If the "
            f"{across}s are numbered: {_column_flags(missing)}"
        )
    absent = " or ".join(options.columns.get(column.name, column.name) for column in missing)
    message = f"{name} has no column {absent}. It has: {_list_headings(header)}."
    message += _advice(header, layout, missing, options)
    if other_layouts:
        others = [", ".join(column.name for column in each) for each in other_layouts]
        message += f" Or give the columns {'; or '.join(others)}."
    if or_matrix:
        message += " Or give a matrix with the same labels on both sides."
    return message


def _advice(header: list[str], layout: Layout, missing: list[Column], options: ReadOptions) -> str:
    """Say how the `missing` columns could be supplied from the headings that are left over."""
    advice = ""
    taken = {index for column in layout for index in column.places(header, options)}
    spare = [text for index, text in enumerate(header) if text and index not in taken]
    ratios = [text for text in spare if is_ratio(text)]
    if ratios and all(column.is_amount for column in missing):
        advice += f" {ratios[0]!r} is a ratio, and an amount is needed."
        spare = [text for text in spare if not is_ratio(text)]
    if not any(column.synonyms for column in layout):  # the user has named every column
        return advice
    if len(spare) < len(missing):
        return f"{advice} Add what is missing."
    advice += f" Say which is which: {_column_flags(missing)}."
    ends = _link_ends(spare)
    if ends and {"lender", "borrower"} <= {column.name for column in missing}:
        forward, backward = (
            f"--column {shlex.quote(f'lender={lender}')} {shlex.quote(f'borrower={borrower}')}"
            for lender, borrower in (ends, ends[::-1])
        )
        advice += (
            f" It is a list of links, but which way do they lend? If {ends[0]} lends to "
            f"{ends[1]}: {forward}. If not: {backward}."
        )
    return advice


def _column_flags(columns: list[Column]) -> str:
    return " ".join(f"--column {column.name}=NAME" for column in columns)


def _list_headings(header: list[str]) -> str:
    return format_list([repr(text[:40]) for text in header if text], 20)


def _link_ends(header: list[str]) -> list[str]:
    """Return the two headings of a graph's links, such as Source and Target, if there are such."""
    for pair in _LINK_ENDS:
        ends = [text for end in pair for text in header if key_of(text) in (end, f"{end}id")]
        if len(ends) == 2:
            return ends
    return []


def _has_names_across(candidate: Candidate, layout: Layout, missing: list[Column]) -> bool:
    """Whether a table of two names and an amount has a column for each of the second names."""
    if [column.numeric for column in layout] != [False, False, True] or missing != list(layout[1:]):
        return False
    width = len(candidate.header)
    return width > 2 and all(map(candidate.has_amounts_under, range(1, width)))


def _is_unlabelled_matrix(rows: list[list[Any]]) -> bool:
    """Whether the rows are numbers with an empty diagonal, with labels on one side at most."""
    for top, left in ((0, 0), (1, 0), (0, 1)):
        body = [cells[left:] for cells in rows[top:]]
        square = len(body) > 1 and all(len(body) <= len(cells) == len(body[0]) for cells in body)
        numeric = all(is_number(cell) or not text_of(cell) for cells in body for cell in cells)
        if square and numeric and is_empty([cells[index] for index, cells in enumerate(body)]):
            return True
    return False
