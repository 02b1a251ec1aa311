"""A file is known by its first bytes, never by its name alone, and goes to its format's reader."""

import importlib
import io
import re
from pathlib import Path
from typing import Any

from desim.inputs import cells, delimited, python_objects, workbooks
from desim.inputs.cells import Grid, Labelled, Reading, check_bytes, check_size
from desim.inputs.numbers import is_number
from desim.kernel.errors import InputError

_PACKED = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ\0": "lzma"}
_FOREIGN = {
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


def grids(path: Path, reading: Reading) -> list[Grid]:
    sheet = reading.sheet
    try:
        path = path.expanduser()
        if not path.exists() and (named := re.fullmatch(r"(?i)(.+\.xls[xm])#(.+)", str(path))):
            path, sheet = Path(named[1]), named[2]
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a table")
        check_bytes(path.stat().st_size, f"{path} has")
        with path.open("rb") as file:
            raw = file.read(cells.MOST_BYTES + 1)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    check_bytes(len(raw), f"{path} has")  # a pipe has no size until it is read
    try:
        return _by_format(_unpacked(raw, path), path, sheet, reading.encoding)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # each library has its own kinds
        raise InputError(f"{path} is damaged: {error}") from None


def _unpacked(raw: bytes, path: Path) -> bytes:
    for start, module in _PACKED.items():
        if re.match(start, raw):
            with importlib.import_module(module).open(io.BytesIO(raw)) as file:
                raw = file.read(cells.MOST_BYTES + 1)
            check_bytes(len(raw), f"{path} unpacks to")
            break
    return raw


def _by_format(raw: bytes, path: Path, sheet: str | None, encoding: str | None) -> list[Grid]:
    for start, what in _FOREIGN.items():
        if re.match(start, raw):
            raise InputError(f"{path} is {what}. Save it as .xlsx, or save it as CSV.")
    if raw.startswith(b"PK\x03\x04"):
        return workbooks.grids(raw, path, sheet)
    if raw.startswith(b"PAR1"):
        return [python_objects.of_frame(_parquet(raw, path), str(path))]
    if raw.startswith(b"<stata_dta>") or (path.suffix.lower() == ".dta" and b"\0" in raw):
        return [python_objects.of_frame(_stata(raw), str(path))]
    if re.match(rb"(?s)(\xef\xbb\xbf)?\s*(?=<).{0,2000}?<graphml[\s>]", raw):
        return python_objects.of_graph(_graphml(raw, path), str(path))
    return delimited.grids(raw, path, encoding)


def _parquet(raw: bytes, path: Path) -> Any:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(raw))
    check_size(file.metadata.num_rows * file.metadata.num_columns, path)
    return file.read().to_pandas(integer_object_nulls=True)


def _stata(raw: bytes) -> Any:
    """Labels and dates are put in a column at a time, so that a faulty one spoils no other."""
    import pandas as pd

    def reader(**options: Any) -> Any:
        return pd.read_stata(io.BytesIO(raw), iterator=True, convert_categoricals=False, **options)

    with reader(convert_dates=False) as file:
        frame, labels = file.read(), file.value_labels()
        # pandas has no public way to say which labels and which format belong to a column.
        styles = list(zip(frame.columns, file._lbllist, file._fmtlist, strict=True))
    for name, label_set, form in styles:
        if re.match(r"%-?[td]", form):
            try:
                with reader(columns=[name]) as file:
                    frame[name] = file.read()[name]
            except (ValueError, OverflowError, NotImplementedError):
                continue
        elif label_set in labels:
            shown = {value: _labelled(value, text) for value, text in labels[label_set].items()}
            frame[name] = pd.Series([shown.get(x, x) for x in frame[name].tolist()], dtype=object)
    return frame


def _labelled(value: float, text: str) -> str:
    if is_number(text):  # Stata's `encode` has numbered the texts of numbers
        return text
    cell = Labelled(text)
    cell.value = float(value)
    return cell


def _graphml(raw: bytes, path: Path) -> Any:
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
