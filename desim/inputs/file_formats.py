"""Opening of a user's file: its format is told from its first bytes, and its reader is called."""

import importlib
import io
import re
from pathlib import Path
from typing import Any

from desim.inputs import delimited_text, grid, python_objects, workbooks
from desim.inputs.grid import Grid, LabelledNumber, ReadOptions, check_bytes, check_size
from desim.inputs.numbers import is_number
from desim.kernel.errors import InputError

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ\0": "lzma"}
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    rb"%PDF": "a PDF",
    rb"RD[XAB][23]\n|X\n\0\0\0": "an R data file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"ARROW1\0|FEA1": "a Feather file",
    rb"\x89HDF": "an HDF5 file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "an archive",
}


def read_grids(path: Path, options: ReadOptions) -> list[Grid]:
    """Return a grid for each sheet or delimiter of a file. `book.xlsx#NAME` names a sheet."""
    sheet = options.sheet
    try:
        path = path.expanduser()
        with_sheet = re.fullmatch(r"(?i)(.+\.xls[xm])#(.+)", str(path))
        if with_sheet and not path.exists():
            path = Path(with_sheet[1])
            sheet = with_sheet[2]
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a table")
        check_bytes(path.stat().st_size, f"{path} has")
        with path.open("rb") as file:
            raw = file.read(grid.MAX_BYTES + 1)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    check_bytes(len(raw), f"{path} has")  # a pipe has no size until it is read
    try:
        return _read_by_format(_decompress(raw, path), path, sheet, options.encoding)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # each library raises its own kinds of exception
        raise InputError(f"{path} is damaged: {error}") from None


def _decompress(raw: bytes, path: Path) -> bytes:
    for start, module in _COMPRESSIONS.items():
        if re.match(start, raw):
            with importlib.import_module(module).open(io.BytesIO(raw)) as file:
                raw = file.read(grid.MAX_BYTES + 1)
            check_bytes(len(raw), f"{path} unpacks to")
            break
    return raw


def _read_by_format(raw: bytes, path: Path, sheet: str | None, encoding: str | None) -> list[Grid]:
    for start, what in _UNSUPPORTED.items():
        if re.match(start, raw):
            raise InputError(f"{path} is {what}. Save it as .xlsx, or save it as CSV.")
    if raw.startswith(b"PK\x03\x04"):
        return workbooks.read_grids(raw, path, sheet)
    if raw.startswith(b"PAR1"):
        return [python_objects.frame_grid(_read_parquet(raw, path), str(path))]
    if raw.startswith(b"<stata_dta>") or (path.suffix.lower() == ".dta" and b"\0" in raw):
        return [python_objects.frame_grid(_read_stata(raw), str(path))]
    if re.match(rb"(?s)(\xef\xbb\xbf)?\s*(?=<).{0,2000}?<graphml[\s>]", raw):
        return python_objects.graph_grids(_read_graphml(raw, path), str(path))
    return delimited_text.read_grids(raw, path, encoding)


def _read_parquet(raw: bytes, path: Path) -> Any:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(raw))
    check_size(file.metadata.num_rows * file.metadata.num_columns, path)
    return file.read().to_pandas(integer_object_nulls=True)


def _read_stata(raw: bytes) -> Any:
    """Read a Stata file as a DataFrame, with its value labels and dates.

    Those are converted a column at a time, so that a faulty column spoils no other.
    """
    import pandas as pd

    def reader(**options: Any) -> Any:
        return pd.read_stata(io.BytesIO(raw), iterator=True, convert_categoricals=False, **options)

    with reader(convert_dates=False) as file:
        frame = file.read()
        labels = file.value_labels()
        # pandas has no public way to say which labels and which format belong to a column.
        styles = list(zip(frame.columns, file._lbllist, file._fmtlist, strict=True))
    for name, label_set, form in styles:
        if re.match(r"%-?[td]", form):  # one of Stata's formats for dates, such as %tq
            try:
                with reader(columns=[name]) as file:
                    frame[name] = file.read()[name]
            except (ValueError, OverflowError, NotImplementedError):  # the dates stay numbers
                continue
        elif label_set in labels:
            shown = {
                value: _labelled_cell(value, text) for value, text in labels[label_set].items()
            }
            frame[name] = pd.Series([shown.get(x, x) for x in frame[name].tolist()], dtype=object)
    return frame


def _labelled_cell(value: float, text: str) -> str:
    """Return the cell for a Stata value that has the label `text`."""
    if is_number(text):  # Stata's `encode` has numbered the texts of numbers
        return text
    cell = LabelledNumber(text)
    cell.value = float(value)
    return cell


def _read_graphml(raw: bytes, path: Path) -> Any:
    """Read a GraphML file as a NetworkX graph, with default attributes and names filled in."""
    import networkx as nx
    from defusedxml import ElementTree  # type: ignore[import-untyped]

    check_size(raw.count(b"<"), path)
    ElementTree.fromstring(raw)  # refuses entities, which can expand beyond any limit
    graph = nx.read_graphml(io.BytesIO(raw))
    for *_, data in graph.edges(data=True):
        data |= graph.graph.get("edge_default", {}) | data
    names = nx.get_node_attributes(graph, "name")  # igraph keeps them here, and numbers the nodes
    numbered = all(re.fullmatch(r"n\d+", node) for node in graph)
    if numbered and len(set(names.values())) == len(graph):
        return nx.relabel_nodes(graph, names)
    return graph
