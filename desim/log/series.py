"""`series.csv`: a row a period."""

import csv
import io
from pathlib import Path

from desim.kernel.errors import InputError
from desim.log.folder import write_atomically
from desim.log.text_files import LineFile, read_lines

Row = dict[str, float]


def write_row(file: LineFile, row: Row) -> None:
    if row["period"] == 0:
        file.write(",".join(row).encode())
    file.write(",".join(map(str, row.values())).encode())


def write_series(path: Path, rows: list[Row]) -> None:
    file = LineFile(content := io.BytesIO())
    for row in rows:
        write_row(file, row)
    write_atomically(path, content.getvalue())


def read_series(path: Path, last_period: int) -> list[Row]:
    if last_period < 0:
        return []
    lines = read_lines(path)
    header, *table = [cells for cells in csv.reader(lines) if any(cells)] or [[]]
    if header[:2] != ["period", "output"]:
        raise InputError(f"{path} is damaged: its first line should begin with period,output")
    rows = []
    for period, cells in enumerate(table[: last_period + 1]):
        try:
            rows.append({name: _number(cell) for name, cell in zip(header, cells, strict=True)})
            if rows[-1]["period"] != period:
                raise ValueError
            rows[-1]["period"] = period
        except ValueError:
            raise InputError(f"{path} is damaged in the row for period {period}") from None
    if len(rows) <= last_period:
        raise InputError(f"{path} is damaged: it ends before period {len(rows)}")
    return rows


def _number(cell: str) -> float:
    return int(cell) if cell.lstrip("-").isdigit() else float(cell)
