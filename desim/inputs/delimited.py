"""Tables as text, in any encoding and with any usual delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from desim.inputs.cells import MOST_BYTES, Grid, Row, Unreadable, check_size
from desim.inputs.notices import notify
from desim.kernel.errors import InputError

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_TEXTS = {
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
_NOT_UTF8 = Unreadable("the file is UTF-8, but this row is not")


def grids(raw: bytes, path: Path, encoding: str | None) -> list[Grid]:
    """One for each delimiter that the text may have."""
    text = _decode(raw, path, encoding)
    said = re.match(r'"?sep=(.)"?[\r\n]', text)
    delimiters = [said[1]] if said else [x for x in DELIMITERS if x in text[:100_000]] or [","]
    check_size(max(text.count(each) for each in [*delimiters, "\n"] if each != " "), path)
    start = text[:2000].lstrip()
    other = next((what for x, what in _OTHER_TEXTS.items() if re.match(f"(?is){x}", start)), "")
    return [
        Grid(str(path), _rows(text, each, path), each, quoted=start[:1] == '"', suspicion=other)
        for each in delimiters
    ]


def _decode(raw: bytes, path: Path, given: str | None) -> str:
    """A mark at the start of the file outweighs `given`, which may be meant for another file."""
    known = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    start = raw[:200]
    if not known and start.count(0) > len(start) / 4:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    no_table = InputError(
        f"{path} is not a table that desim reads: CSV, TSV, xlsx, Parquet, Stata or GraphML. "
        "Open it in the program that made it, and save it as CSV."
    )
    if not (known or given) and (nul := raw.rstrip(b"\0").find(0)) >= 0:
        if re.search(rb"[\x01-\x08\x0e-\x1a]", raw):
            raise no_table
        row = raw.count(b"\n", 0, nul) + 1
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
            text = _in_code_page(raw, path, given)
    if "\0" in text.rstrip("\0"):
        raise no_table
    return text.rstrip("\0\x1a").replace("\ufeff", "")


def _in_code_page(raw: bytes, path: Path, given: str | None) -> str:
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
    csv.field_size_limit(max(csv.field_size_limit(), MOST_BYTES))  # a long note is no fault
    lines, number, seen = io.StringIO(text, newline="").readlines(), 1, 0
    spoilt = not text.isascii() and _STRAY_BYTE.search(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > number:  # a stray quotation mark must not swallow the rows below
                spanned = lines[number - 1 : reader.line_num]
                next(csv.reader(spanned, delimiter=delimiter, skipinitialspace=True, strict=True))
            if delimiter == " ":
                check_size(seen := seen + len(cells), path)
                cells = cells[cells[:1] == ["#"] :]  # NumPy marks its header so
            if spoilt:
                cells = [_NOT_UTF8 if _STRAY_BYTE.search(cell) else cell for cell in cells]
            if "".join(cells).strip():
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, row {number}: a quotation mark is not closed") from None
