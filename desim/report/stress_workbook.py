"""The tables of a stress test's report, as one xlsx workbook."""

import io
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from desim.kernel.formatting import format_amount, printable
from desim.report.stress_page import StressReport
from desim.report.stress_tables import Table
from desim.stress_tests.text_report import on_reverse_test

_WIDEST = 100


def workbook(report: StressReport) -> bytes:
    results, analysis = report.results, report.analysis
    said = [report.title, *report.warnings(), *report.summary(), *on_reverse_test(results)]
    tolls = analysis.attribution.tolls.by_id.values() if analysis.logged else ()
    sheets = {
        "Summary": Table([{"summary": x} for x in [*said, " ".join(report.method())]]),
        **report.tables,
        "Prices by round": Table(results.prices),
        "Reverse test": Table(results.studies.get("reverse", []), ("shock_share", "searched_to")),
        "Culprits": Table(
            [{"culprit": x.culprit.agent, "toll": len(x.victims), "loss": x.loss} for x in tolls]
        ),
        "Notices": Table([{"notice": text} for text in results.inputs.notices]),
    }
    book, content = Workbook(write_only=True), io.BytesIO()
    for title, table in sheets.items():
        if table.rows:
            _fill(book.create_sheet(title), table)
    book.save(content)
    return content.getvalue()


def _fill(sheet: Any, table: Table) -> None:
    sheet.freeze_panes = "B2" if len(table.rows[0]) > 1 else "A2"
    for number, name in enumerate(table.rows[0], 1):
        texts = [
            x if isinstance(x := row[name], str) else format_amount(x or 0) for row in table.rows
        ]
        width = max(len(name), *map(len, texts), 9) + 3
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST)
    headings = [_cell(sheet, name, False) for name in table.rows[0]]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for row in table.rows:
        sheet.append([_cell(sheet, value, name in table.shares) for name, value in row.items()])


def _cell(sheet: Any, value: Any, is_share: bool) -> Any:
    """Text is marked as text, so that a name such as `=1+1` is no formula."""
    cell = WriteOnlyCell(sheet, printable(value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type = "s"
        if len(value) > _WIDEST:
            cell.alignment = Alignment(wrap_text=True, vertical="top")
    elif is_share:
        cell.number_format = "0.00%"
    elif value is not None:
        cell.number_format = "#,##0" if value == round(value) else "#,##0.000"
    return cell
