"""Reading of CSV and other delimited text, in any encoding."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from desim.inputs.grid import MAX_BYTES, Grid, Row, UnreadableCell, check_size
from desim.inputs.notices import notify
from desim.kernel.errors import InputError

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    r"<.*office:spreadsheet": "an XML spreadsheet of Excel 2003",
    r"<.*<gexf": "a GEXF graph",
    r"(?=<).*<(html|table)": "a web page",
    r"<[?!\w]": "XML",
    r'\{\s*"|\[\s*[\[{]': "JSON",
    r"(Creator\b.*)?graph\s*\[": "a GML graph",
    r"\*(vertices|network)\b": "a Pajek graph",
    r"(strict\s+)?(di)?graph\b[^\n]*\{": "a Graphviz graph",
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_NOT_UTF8 = UnreadableCell("the file is UTF-8, but this row is not")


def read_grids(raw: bytes, path: Path, encoding: str | None) -> list[Grid]:
    """Return a grid for each delimiter that the text may have."""
    text = _decode(raw, path, encoding)
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text):  # Excel's way to name the delimiter
        delimiters = [declared[1]]
    else:
        delimiters = [each for each in DELIMITERS if each in text[:100_000]] or [","]
    check_size(max(text.count(each) for each in [*delimiters, "\n"] if each != " "), path)
    start = text[:2000].lstrip()
    formats = (name for form, name in _OTHER_FORMATS.items() if re.match(f"(?is){form}", start))
    other_format = next(formats, "")
    quoted = start.startswith('"')
    return [
        Grid(str(path), _rows(text, each, path), each, quoted=quoted, other_format=other_format)
        for each in delimiters
    ]


def check_one_delimiter(grid: Grid, width: int, rows: list[Row]) -> None:
    """Refuse a row that is one cell, but that another delimiter would split into `width` cells."""
    if not grid.delimiter or width == 1:
        return
    unsplit = [(number, cells[0]) for number, cells in rows if len(cells) == 1]
    others = [each for each in DELIMITERS if each != grid.delimiter]
    if len(unsplit) < len(rows) and " " in others:  # a note has spaces too
        others.remove(" ")
    for number, text in unsplit:
        for other in others:
            if len(text.split(None if other == " " else other)) == width:
                raise InputError(
                    f"{grid.name}, row {number}: the delimiters are mixed. The header has "
                    f"{DELIMITERS.get(grid.delimiter, grid.delimiter)} between its cells, "
                    f"and this row {DELIMITERS[other]}. Use one kind throughout."
                )


def _decode(raw: bytes, path: Path, given: str | None) -> str:
    """Decode a file. A byte-order mark outweighs `given`, which may be meant for another file."""
    known = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    start = raw[:200]
    if not known and start.count(0) > len(start) / 4:  # UTF-16 without a mark
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    no_table = InputError(
        f"{path} is not a table that desim reads: CSV, TSV, xlsx, Parquet, Stata or GraphML. "
        "Open it in the program that made it, and save it as CSV."
    )
    first_nul = raw.rstrip(b"\0").find(0)
    if first_nul >= 0 and not (known or given):
        if re.search(rb"[\x01-\x08\x0e-\x1a]", raw):
            raise no_table
        row = raw.count(b"\n", 0, first_nul) + 1
        raise InputError(f"{path}, row {row}: it has a NUL character, which text should not have")
    try:
        text = raw.decode(known or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode("utf-8", "surrogateescape")
        stray = len(_STRAY_BYTE.findall(text))
        mostly_utf8 = not (known or given) and sum(x > "\x7f" for x in text[:100_000]) > 3 * stray
        if not (mostly_utf8 or known == "utf-8-sig"):
            if known:
                raise no_table from None
            text = _decode_code_page(raw, path, given)
    if "\0" in text.rstrip("\0"):
        raise no_table
    return text.rstrip("\0\x1a").replace("\ufeff", "")


def _decode_code_page(raw: bytes, path: Path, given: str | None) -> str:
    """Decode text that is not Unicode: in the `given` encoding, or else as Windows-1252."""
    try:
        text = raw.decode(given or "cp1252")
    except LookupError:
        raise InputError(f"unknown encoding {given!r}. Write one such as cp1250.") from None
    except UnicodeError:
        raise InputError(
            f"{path} is not text in {given or 'cp1252'}. Say what it is in: --encoding NAME"
        ) from None
    if not given:
        notify(
            f"{path} is not Unicode, and is read as Windows-1252. "
            "If names look wrong, say what it is in: --encoding cp1250"
        )
    return text


def _rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    """Yield the rows that are not empty, each with the number of its first line."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_BYTES))  # a long note is no fault
    lines = io.StringIO(text, newline="").readlines()
    has_stray_bytes = not text.isascii() and _STRAY_BYTE.search(text)
    number = 1
    cell_count = 0
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > number:  # a stray quotation mark must not swallow the rows below
                spanned = lines[number - 1 : reader.line_num]
                next(csv.reader(spanned, delimiter=delimiter, skipinitialspace=True, strict=True))
            if delimiter == " ":
                cell_count += len(cells)
                check_size(cell_count, path)
                if cells[:1] == ["#"]:  # NumPy begins its header so
                    del cells[0]
            if has_stray_bytes:
                cells = [_NOT_UTF8 if _STRAY_BYTE.search(cell) else cell for cell in cells]
            if "".join(cells).strip():
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, row {number}: a quotation mark is not closed") from None
