"""From a file, however it was saved, to rows of cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from desim.kernel.errors import InputError, unknown

MOST_BYTES = 500 * 2**20
MOST_CELLS = 50_000_000
"""Real use is far below both: ten thousand banks with a million links take some 30 MB."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or CSV.",
    b"\x1f\x8b": "compressed. Unpack it first.",
    b"%PDF": "a PDF. Save the table as .xlsx or CSV.",
}

Row = tuple[int, list[Any]]
"""A row's number, as a spreadsheet or an editor shows it, and its cells."""


@dataclass(frozen=True)
class Reading:
    """What the user says of their files, where the files do not say it themselves."""

    columns: dict[str, str] = field(default_factory=dict)
    """Our name of a column, and theirs."""
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")


@dataclass
class Grid:
    """One way to read a file: a sheet, or text with one delimiter. Empty rows are left out."""

    name: str
    rows: Iterator[Row]
    delimiter: str = ""


def grids(source: Any, reading: Reading) -> list[Grid]:
    if hasattr(source, "itertuples"):
        return [Grid("the DataFrame", _of_frame(source, "the DataFrame"))]
    path, sheet = Path(source).expanduser(), reading.sheet
    if not path.exists() and (named := re.fullmatch(r"(?i)(.+\.xls[xm])#(.+)", str(path))):
        path, sheet = Path(named[1]), named[2]
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a table")
        too_large = path.stat().st_size > MOST_BYTES
        with path.open("rb") as file:
            raw = b"" if too_large else file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if too_large or len(raw) > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES // 2**20} MB")
    for magic, what in _UNREADABLE.items():
        if raw.startswith(magic):
            raise InputError(f"{path} is {what}")
    if raw.startswith(b"PK\x03\x04"):
        return _sheets(raw, path, sheet)
    if raw.startswith((b"PAR1", b"<stata_dta>")) or path.suffix.lower() == ".dta":
        return [Grid(str(path), _of_frame(_data_file(raw, path), path))]
    return _delimited(_decode(raw, path, reading.encoding), path)


def check_size(cells: int, name: Any) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{name} has more than the limit of {MOST_CELLS:,} cells")


def _decode(raw: bytes, path: Path, given: str | None) -> str:
    """A mark at the start of the file outweighs `given`, which may be meant for another file."""
    known = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    start = raw[:200]
    if not known and start.count(0) > len(start) / 4:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        mended = raw.decode("utf-8", "replace")
        broken = mended.count("\ufffd")
        if not (known or given) and sum(char > "\x7f" for char in mended[:100_000]) > 3 * broken:
            row = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, row {row}: the file is UTF-8, but this row is not") from None
        encoding = known or given or "cp1252"
        try:
            text = raw.decode(encoding)
        except LookupError:
            raise InputError(f"unknown encoding {given!r}. Write one such as cp1250.") from None
        except UnicodeError:
            raise InputError(
                f"{path} is not text in {encoding}. Say what it is in: --encoding cp1250"
            ) from None
        if not given:
            warnings.warn(
                f"{path} is not Unicode, and is read as Windows-1252. "
                "If names look wrong, say what it is in: --encoding cp1250",
                stacklevel=2,
            )
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path} is not a table: desim reads CSV, TSV, xlsx, Parquet and Stata")
    return text.rstrip("\0\x1a").replace("\ufeff", "")


def _delimited(text: str, path: Path) -> list[Grid]:
    said = re.match(r'"?sep=(.)"?[\r\n]', text)
    delimiters = (
        [said[1]] if said else [each for each in ",;\t|" if each in text[:100_000]] or [","]
    )
    check_size(max(text.count(each) for each in [*delimiters, "\n"]), path)
    return [Grid(str(path), _of_text(text, each, path), each) for each in delimiters]


def _of_text(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    lines, number = io.StringIO(text, newline="").readlines(), 1
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > number:  # a stray quotation mark must not swallow the rows below
                spanned = lines[number - 1 : reader.line_num]
                next(csv.reader(spanned, delimiter=delimiter, skipinitialspace=True, strict=True))
            if "".join(cells).strip():
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, row {number}: a quotation mark is not closed") from None


def _sheets(raw: bytes, path: Path, wanted: str | None) -> list[Grid]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MOST_BYTES:
            raise InputError(f"{path} unpacks to more than the limit of {MOST_BYTES // 2**20} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is not a workbook that can be read ({error}). Save it as .xlsx or CSV."
        ) from None
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None and wanted not in sheets:
        raise unknown(f"sheet of {path}", wanted, sheets)
    names = {title: f"{path}, sheet {title}" if len(sheets) > 1 else str(path) for title in sheets}
    return [Grid(names[x], _of_sheet(sheets[x], names[x])) for x in sheets if wanted in (None, x)]


def _of_sheet(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write a wrong size
    seen = 0
    try:
        for number, cells in enumerate(sheet.iter_rows(), 1):
            check_size(seen := seen + len(cells) + 1, name)
            values = [_shown(cell) for cell in cells]
            if any(str(value).strip() for value in values):
                yield number, values
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} is damaged: {error}") from None


def _shown(cell: Any) -> Any:
    """The number 7 in the format 000 is the name 007, and 0.7 shown as 70% is no amount."""
    value = cell.value
    if type(value) in (int, float) and (cell.number_format or "").endswith("%"):
        return f"{100 * value:.15g}%"
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else value


def _data_file(raw: bytes, path: Path) -> Any:
    import pandas as pd
    import pyarrow.parquet as pq

    try:
        if not raw.startswith(b"PAR1"):
            return pd.read_stata(io.BytesIO(raw))
        file = pq.ParquetFile(io.BytesIO(raw))
        check_size(file.metadata.num_rows * file.metadata.num_columns, path)
        return file.read().to_pandas(integer_object_nulls=True)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _of_frame(frame: Any, name: Any) -> Iterator[Row]:
    """Rows count from 1, below the header. An index is a column, unless it only numbers them."""
    check_size(frame.size, name)
    labelled = (
        frame.index.name is not None
        or frame.index.nlevels > 1
        or frame.index.dtype.kind not in "iu"
    )
    if labelled or list(frame.index) == list(frame.columns):
        frame = frame.reset_index(allow_duplicates=True)
    yield 0, list(frame.columns)
    for number, cells in enumerate(
        frame.astype(object).where(frame.notna(), "").to_numpy().tolist(), 1
    ):
        if any(cell != "" for cell in cells):
            yield number, cells
