"""The tables of a stress test's report, as one xlsx workbook."""

import io
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from desim.kernel.formatting import format_cell, printable
from desim.report.stress_page import StressReport
from desim.stress_tests.summary_tables import Table

MAX_ROWS = 200_000
"""A longer table of paths is left to `equity_by_period.csv`, since it takes minutes to write."""
_MAX_WIDTH = 100

_HEADINGS = {
    "leverage ratio before": "ratio before",
    "leverage ratio after": "ratio after",
    "mark-to-market": "markdowns",
}
"""Headings that differ from the page's, since users' formulas and programs refer to them."""


def workbook(report: StressReport) -> bytes:
    """Return the content of the xlsx file, with a sheet for each table that has rows."""
    results = report.results
    sheets = {
        "Summary": _summary(report),
        **report.tables,
        "Banks by period": Table(results.paths[:MAX_ROWS], ["capital_ratio"]),
        "Prices by round": Table(results.prices),
        "Reverse test": Table(results.studies.get("reverse", []), ["shock_share", "searched_to"]),
        "Culprits": _culprits(report),
        "Notices": Table([{"notice": text} for text in results.inputs.notices]),
    }
    book = Workbook(write_only=True)
    for title, table in sheets.items():
        if table.rows:
            _fill(book.create_sheet(title), table)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _summary(report: StressReport) -> Table:
    """The words of the first page, and the method."""
    page = report.first_page
    lines = [page.title, page.dateline(), *page.warnings(), page.scenario(), *page.findings()]
    lines += [f"A placeholder, not an estimate: {text}" for text in page.placeholders()]
    lines += [page.limits(), report.method()]
    if len(report.results.paths) > MAX_ROWS:
        lines.append(f"Banks by period ends after {MAX_ROWS:,} rows: see equity_by_period.csv.")
    return Table([{"summary": line} for line in lines if line])


def _culprits(report: StressReport) -> Table:
    tolls = report.analysis.attribution.tolls.by_id.values() if report.analysis.logged else ()
    return Table(
        [
            {"culprit": toll.culprit.agent, "toll": len(toll.victims), "loss": toll.loss}
            for toll in tolls
        ]
    )


def _fill(sheet: Any, table: Table) -> None:
    """Write a table to a sheet, under bold headings that stay in view."""
    columns = list(table.rows[0])
    sheet.freeze_panes = "B2" if len(columns) > 1 else "A2"
    for number, column in enumerate(columns, 1):
        longest = max(len(format_cell(row[column])) for row in table.rows)
        width = max(len(column), longest, 9) + 3
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _MAX_WIDTH)
    headings = [_cell(sheet, _HEADINGS.get(column, column), is_share=False) for column in columns]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for row in table.rows:
        sheet.append([_cell(sheet, row[column], column in table.shares) for column in columns])


def _cell(sheet: Any, value: Any, is_share: bool) -> Any:
    """Make a cell. Text is marked as text, so that a name such as `=1+1` is no formula."""
    cell = WriteOnlyCell(sheet, printable(value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type = "s"
        if len(value) > _MAX_WIDTH:
            cell.alignment = Alignment(wrap_text=True, vertical="top")
    elif is_share:
        cell.number_format = "0.00%"
    elif value is not None and not isinstance(value, bool):
        cell.number_format = "#,##0" if value == round(value) else "#,##0.000"
    return cell
