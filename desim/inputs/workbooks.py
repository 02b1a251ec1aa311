"""Reading of the sheets of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from typing import Any

from desim.inputs.grid import Grid, Row, UnreadableCell, check_bytes, check_size
from desim.inputs.notices import notify
from desim.kernel.errors import InputError, unknown

_RECALCULATE = "Open the workbook in a spreadsheet, recalculate it, and save it again."


def read_grids(raw: bytes, path: Path, wanted: str | None) -> list[Grid]:
    """Return a grid for each sheet, or only for the sheet called `wanted`."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        check_bytes(sum(part.file_size for part in archive.infolist()), f"{path} unpacks to")
        _check_is_xlsx(archive.namelist(), path)
        sheets = _load_sheets(raw, values=True)
        has_formulas = _mentions(archive, "worksheets/", rb"<(\w+:)?f[\s>/]")
        formulas = _load_sheets(raw, values=False) if has_formulas else {}
        stale = _mentions(archive, "workbook.xml", rb'fullCalcOnLoad="(1|true)"')
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is not a workbook that can be read ({error}). Save it as .xlsx or CSV."
        ) from None
    if wanted is not None and wanted not in sheets:
        raise unknown(f"sheet of {path}", wanted, sheets)
    names = {title: f"{path}, sheet {title}" if len(sheets) > 1 else str(path) for title in sheets}
    return [
        Grid(names[title], _rows(sheet, formulas.get(title), stale, names[title]))
        for title, sheet in sheets.items()
        if wanted in (None, title)
    ]


def _check_is_xlsx(parts: list[str], path: Path) -> None:
    """Refuse any other kind of zip archive, judging by the names of its `parts`."""
    for part, what in (
        ("content.xml", "an OpenDocument file"),
        ("xl/workbook.bin", "a binary Excel workbook"),
        ("word/document.xml", "a Word document"),
    ):
        if part in parts:
            raise InputError(f"{path} is {what}. Save it as .xlsx, or save it as CSV.")
    if "[Content_Types].xml" not in parts:
        raise InputError(f"{path} is a zip archive. Unpack the table, and save it as CSV.")


def _mentions(archive: zipfile.ZipFile, part: str, pattern: bytes) -> bool:
    """Whether `pattern` occurs in a file of the archive whose name contains `part`."""
    return any(re.search(pattern, archive.read(x)) for x in archive.namelist() if part in x)


def _load_sheets(raw: bytes, *, values: bool) -> dict[str, Any]:
    """Load the sheets by title, with either the formulas or the `values` saved with them."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs write a wrong size
    return {sheet.title: sheet for sheet in book.worksheets}


def _rows(sheet: Any, formulas: Any, stale: bool, name: str) -> Iterator[Row]:
    """Yield the rows of a sheet that are not empty. `formulas` is the same sheet with formulas.

    A workbook is `stale` if the program that wrote it did not work out its formulas.
    """
    cell_count = 0
    zeros = []
    both = zip(sheet.iter_rows(), formulas.iter_rows() if formulas else repeat(()), strict=False)
    try:
        for number, (cells, written) in enumerate(both, 1):
            cell_count += len(cells) + 1
            check_size(cell_count, name)
            values = [_displayed_value(cell) for cell in cells]
            for index in (i for i, cell in enumerate(written) if cell.data_type == "f"):
                cell = cells[index]
                place = written[index].coordinate
                if cell.value is None and cell.data_type != "str":
                    values[index] = UnreadableCell(
                        f"the formula in {place} was saved without its value. {_RECALCULATE}"
                    )
                elif stale and cell.value == 0:
                    zeros.append(place)
            if any(str(value).strip() for value in values):
                yield number, values
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} is damaged: {error}") from None
    if zeros:
        notify(
            f"{name}: {len(zeros):,} of its formulas, the first in {zeros[0]}, count as 0 and may "
            f"never have been worked out. {_RECALCULATE}"
        )


def _displayed_value(cell: Any) -> Any:
    """Return a cell's value, as text where its format changes the meaning: 007, or 70%."""
    value = cell.value
    if type(value) in (int, float) and (cell.number_format or "").endswith("%"):
        return f"{100 * value:.15g}%"
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else value
