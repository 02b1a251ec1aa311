"""Writing and reading `series.csv`, which has a row of aggregates for each period."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from desim.kernel.errors import InputError
from desim.log.line_files import LineFile, read_lines

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, float]

COLUMNS = (
    "period",
    "output",
    "credit",
    "leverage",
    "firm_defaults",
    "bank_defaults",
    "bad_debt_ratio",
    "mean_rate",
    "firms",
    "banks",
    "induced_defaults",
)
"""The columns of every model's series. A model's own come after them."""


def write_row(file: LineFile, row: Row) -> None:
    """Write one row, and before that of period 0 the header."""
    if row["period"] == 0:
        file.write(",".join(row).encode())
    file.write(",".join(map(str, row.values())).encode())


def as_text(rows: list[Row]) -> bytes:
    """The content of a series' file."""
    file = LineFile(content := io.BytesIO())
    for row in rows:
        write_row(file, row)
    return content.getvalue()


def read_frame(path: Path, last_period: int) -> "pd.DataFrame":
    """A series as a data frame, indexed by period.

    Arrow reads a regular file quickly. `read_series` reads any other, or says what is wrong.
    """
    import pandas as pd
    from pyarrow import csv as arrow

    with suppress(OSError, ValueError), path.open("rb") as file:
        table = arrow.read_csv(
            file, arrow.ReadOptions(use_threads=False), None, arrow.ConvertOptions(null_values=[])
        )
        names = table.column_names
        if (
            tuple(names[: len(COLUMNS)]) == COLUMNS
            and len(set(names)) == len(names)
            and all(kind in ("int64", "double") for kind in map(str, table.schema.types))
            and str(table.schema.types[0]) == "int64"
            and table["period"].to_pylist() == list(range(last_period + 1))
        ):
            return table.to_pandas(use_threads=False).set_index("period")
    return pd.DataFrame(list(read_series(path, last_period))).set_index("period")


def read_series(path: Path, last_period: int) -> Iterator[Row]:
    """The rows of a series up to `last_period`. Raises at any damage, and says where it is."""
    if last_period < 0:
        return
    table = (cells for cells in csv.reader(read_lines(path)) if any(cells))
    header = next(table, [])
    if header[:2] != ["period", "output"]:
        raise InputError(f"{path} is damaged: its first line should begin with period,output")
    for name in (*COLUMNS, *header):
        if header.count(name) != 1:
            what = "more than one column" if name in header else "no column"
            raise InputError(f"{path} is damaged: it has {what} {name}")
    for period in range(last_period + 1):
        try:
            row = {name: _number(cell) for name, cell in zip(header, next(table), strict=True)}
            if row["period"] != period:
                raise ValueError
        except (ValueError, csv.Error):
            raise InputError(f"{path} is damaged in the row for period {period}") from None
        except StopIteration:
            raise InputError(f"{path} is damaged: it ends before period {period}") from None
        yield row | {"period": period}


def _number(cell: str) -> float:
    """A cell as a whole number if it is written as one, and otherwise as a float."""
    return int(cell) if cell.lstrip("-").isdigit() else float(cell)
