"""Reading of tables given as Python objects: DataFrames, Series, graphs, arrays, dicts and rows."""

import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from desim.inputs.date_formats import holds_times
from desim.inputs.grid import Grid, Row, check_size, text_of
from desim.kernel.errors import InputError

_MISSING_TYPES = ("NoneType", "NAType", "NaTType")


def read_grids(source: Any, what: str) -> list[Grid]:
    """Return a grid for each way to read an object. `what` names the argument, for messages."""
    if is_graph(source):
        return graph_grids(source, f"the graph of {what}")
    if isinstance(source, type) or hasattr(source, "read"):
        raise _not_a_table(source, what)
    if hasattr(source, "to_pandas") and len(getattr(source, "shape", ())) <= 2:
        source = source.to_pandas()  # Arrow, Polars, xarray
    if hasattr(source, "itertuples"):
        return [frame_grid(source, f"the DataFrame of {what}")]
    name = f"the {type(source).__name__} of {what}"
    if hasattr(source, "to_frame") and hasattr(source, "items"):  # a Series
        header = [*(x or "" for x in source.index.names), source.name]
        rows = [[*_as_cells(key), value] for key, value in source.items()]
        return [Grid(name, _numbered(rows, header), indexed=True), _headerless_grid(name, rows)]
    if isinstance(source, Mapping):
        return _mapping_grids(source, name)
    if hasattr(source, "toarray"):  # SciPy's sparse arrays
        check_size(source.shape[0] * source.shape[-1], name)
        source = source.toarray()
    if hasattr(source, "dtype") and _is_row(source):
        check_size(source.size, name)
        if source.dtype.names:
            return [Grid(name, _numbered(source.tolist(), source.dtype.names))]
        source = source.tolist()
    if not _is_row(source):
        raise _not_a_table(source, what)
    items = list(source)
    if items and all(isinstance(item, Mapping) for item in items):
        return [_records_grid(name, [((), item) for item in items], [])]
    if not all(_is_row(item) and not isinstance(item, set | frozenset) for item in items):
        raise _not_a_table(source, what)
    fields = getattr(items[0], "_fields", None) if items else None
    return [Grid(name, _numbered(items, fields)) if fields else _headerless_grid(name, items)]


def is_graph(source: Any) -> bool:
    """Whether an object is a NetworkX graph, without importing NetworkX."""
    return hasattr(source, "is_directed") and not isinstance(source, type)


def frame_grid(frame: Any, name: str) -> Grid:
    """Return a DataFrame as a grid. Its index is a column, unless it only numbers the rows."""
    check_size(frame.size, name)
    index = frame.index
    indexed = index.name is not None or index.nlevels > 1 or index.dtype.kind not in "iu"
    if not indexed:  # whole numbers may still be years, or the labels of a matrix
        labels = set(map(text_of, index))
        headings = set(map(text_of, frame.columns))
        is_matrix = labels == headings or (
            frame.columns.dtype.kind not in "iu" and 2 * len(labels & headings) > len(headings)
        )
        indexed = is_matrix or (holds_times(labels))
    if indexed:
        frame = frame.reset_index(allow_duplicates=True)
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return Grid(name, _numbered(rows, frame.columns), indexed=indexed and index.names == [None])


def graph_grids(graph: Any, name: str) -> list[Grid]:
    """Return a grid of a graph's links, each from lender to borrower, and one of its nodes."""
    links = [((a, b), data) for a, b, data in graph.edges(data=True)]
    nodes = [((node,), data) for node, data in graph.nodes(data=True)]
    found = [_records_grid(name, links, ["lender", "borrower"]), _records_grid(name, nodes, [""])]
    for grid in found:
        grid.graph = graph
    return found


def _mapping_grids(source: Mapping[Any, Any], name: str) -> list[Grid]:
    """Return the ways to read a dict, whose keys may name either the rows or the columns."""
    values = list(source.values())
    if values and all(isinstance(value, Mapping) for value in values):
        nested = [[key, *item] for key, inner in source.items() for item in inner.items()]
        headerless = _headerless_grid(name, nested)
        inner_keys = {key for inner in values for key in inner}
        if len(values) * len(inner_keys) > 10 * len(nested) + 10_000:  # too sparse to lay out
            return [headerless]
        records = [((key,), value) for key, value in source.items()]
        return [_records_grid(name, records, [""]), headerless]
    cells = [_as_cells(value) for value in values]
    rows = [[*_as_cells(key), *row] for key, row in zip(source, cells, strict=True)]
    by_row = _headerless_grid(name, rows)
    if values and all(map(_is_row, values)) and len(set(map(len, cells))) == 1:
        by_column = Grid(name, _numbered(zip(*cells, strict=True), source))
        return [by_column, by_row]
    return [by_row]


def _records_grid(name: str, records: Sequence[tuple[Any, Any]], first: list[str]) -> Grid:
    """Return a grid of records. Each has the cells of the `first` columns, and a dict of others."""
    keys = list(dict.fromkeys(key for _, data in records for key in data))
    rows = ([*start, *map(data.get, keys)] for start, data in records)
    return Grid(name, _numbered(rows, [*first, *keys]), indexed=first == [""])


def _headerless_grid(name: str, rows: Iterable[Any]) -> Grid:
    return Grid(name, _numbered(rows, None), header_optional=True)


def _numbered(rows: Iterable[Any], header: Iterable[Any] | None) -> Iterator[Row]:
    """Yield the header, if any, as row 0, and then the rows that are not empty, from 1."""
    if header is not None:
        yield 0, list(map(_plain_value, header))
    for number, row in enumerate(rows, 1):
        cells = list(map(_plain_value, row))
        if not all(isinstance(cell, str) and not cell for cell in cells):
            yield number, cells


def _plain_value(cell: Any) -> Any:
    """Convert a NumPy scalar to Python's, and a missing value to an empty cell."""
    if getattr(cell, "ndim", None) == 0 and cell.dtype.kind not in "mM":
        cell = cell.item()
    if isinstance(cell, float):
        return "" if math.isnan(cell) else cell
    return "" if type(cell).__name__ in _MISSING_TYPES else cell


def _is_row(item: Any) -> bool:
    """Whether an object is a sequence of cells, and not one value or a dict."""
    if isinstance(item, str | bytes | bytearray | Mapping):
        return False
    return isinstance(item, Iterable) and getattr(item, "ndim", 1) > 0


def _as_cells(item: Any) -> list[Any]:
    return list(item) if _is_row(item) else [item]


def _not_a_table(source: Any, what: str) -> InputError:
    return InputError(
        f"{what} must be a table, such as a path, a DataFrame, a dict or a list of rows, "
        f"not {reprlib.repr(source)}"
    )
