"""Tables that are Python's objects: DataFrames, Series, graphs, arrays, dicts and rows."""

import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from desim.inputs.cells import Grid, Row, check_size
from desim.kernel.errors import InputError

_NOTHING = ("NoneType", "NAType", "NaTType")


def grids(source: Any, what: str) -> list[Grid]:
    """`what` is the argument that it was given as, for messages."""
    if is_graph(source):
        return of_graph(source, f"the graph of {what}")
    if isinstance(source, type) or hasattr(source, "read"):
        raise _no_table(source, what)
    if (
        hasattr(source, "to_pandas") and len(getattr(source, "shape", ())) <= 2
    ):  # Arrow, Polars, xarray
        source = source.to_pandas()
    if hasattr(source, "itertuples"):
        return [of_frame(source, f"the DataFrame of {what}")]
    name = f"the {type(source).__name__} of {what}"
    if hasattr(source, "to_frame") and hasattr(source, "items"):  # a Series
        header = [*(x or "" for x in source.index.names), source.name]
        rows = [[*_spread(key), value] for key, value in source.items()]
        return [Grid(name, _numbered(rows, header), indexed=True), _bare(name, rows)]
    if isinstance(source, Mapping):
        return _of_mapping(source, name)
    if hasattr(source, "toarray"):  # SciPy's sparse arrays
        check_size(source.shape[0] * source.shape[-1], name)
        source = source.toarray()
    if hasattr(source, "dtype") and _is_row(source):
        check_size(source.size, name)
        if source.dtype.names:
            return [Grid(name, _numbered(source.tolist(), source.dtype.names))]
        source = source.tolist()
    if not _is_row(source):
        raise _no_table(source, what)
    items = list(source)
    if items and all(isinstance(item, Mapping) for item in items):
        return [_of_records(name, [((), item) for item in items], [])]
    if not all(_is_row(item) and not isinstance(item, set | frozenset) for item in items):
        raise _no_table(source, what)
    fields = getattr(items[0], "_fields", None) if items else None
    return [Grid(name, _numbered(items, fields)) if fields else _bare(name, items)]


def is_graph(source: Any) -> bool:
    return hasattr(source, "is_directed") and not isinstance(source, type)


def of_frame(frame: Any, name: str) -> Grid:
    """An index is a column, unless it only numbers the rows."""
    check_size(frame.size, name)
    index = frame.index
    labelled = index.name is not None or index.nlevels > 1 or index.dtype.kind not in "iu"
    if indexed := labelled or set(index) == set(frame.columns):
        frame = frame.reset_index(allow_duplicates=True)
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return Grid(name, _numbered(rows, frame.columns), indexed=indexed and index.names == [None])


def of_graph(graph: Any, name: str) -> list[Grid]:
    """Its links, each from lender to borrower, and its nodes."""
    links = [((a, b), data) for a, b, data in graph.edges(data=True)]
    nodes = [((node,), data) for node, data in graph.nodes(data=True)]
    found = [_of_records(name, links, ["lender", "borrower"]), _of_records(name, nodes, [""])]
    for grid in found:
        grid.graph = graph
    return found


def _of_mapping(source: Mapping[Any, Any], name: str) -> list[Grid]:
    """Its keys may name the rows or the columns, and only the header that fits can tell."""
    values = list(source.values())
    if values and all(isinstance(value, Mapping) for value in values):
        nested = [[a, b, x] for a, inner in source.items() for b, x in inner.items()]
        records = [((key,), value) for key, value in source.items()]
        return [_of_records(name, records, [""]), _bare(name, nested)]
    spread = [_spread(value) for value in values]
    by_row = _bare(name, [[*_spread(key), *x] for key, x in zip(source, spread, strict=True)])
    if values and all(map(_is_row, values)) and len(set(map(len, spread))) == 1:
        return [Grid(name, _numbered(zip(*spread, strict=True), source)), by_row]
    return [by_row]


def _of_records(name: str, records: Sequence[tuple[Any, Any]], first: list[str]) -> Grid:
    """A record is the cells of the `first` columns, and a dict of the others."""
    keys = list(dict.fromkeys(key for _, data in records for key in data))
    rows = [[*start, *map(data.get, keys)] for start, data in records]
    return Grid(name, _numbered(rows, [*first, *keys]), indexed=first == [""])


def _bare(name: str, rows: Iterable[Any]) -> Grid:
    return Grid(name, _numbered(rows, None), bare=True)


def _numbered(rows: Iterable[Any], header: Iterable[Any] | None) -> Iterator[Row]:
    """Rows count from 1, below the header."""
    if header is not None:
        yield 0, list(map(_plain, header))
    for number, row in enumerate(rows, 1):
        cells = list(map(_plain, row))
        if not all(isinstance(cell, str) and not cell for cell in cells):
            yield number, cells


def _plain(cell: Any) -> Any:
    """Python's own value for NumPy's, and an empty cell for one that is missing."""
    if getattr(cell, "ndim", None) == 0 and cell.dtype.kind not in "mM":
        cell = cell.item()
    missing = cell != cell if isinstance(cell, float) else type(cell).__name__ in _NOTHING
    return "" if missing else cell


def _is_row(item: Any) -> bool:
    text = isinstance(item, str | bytes | bytearray | Mapping)
    return isinstance(item, Iterable) and not text and getattr(item, "ndim", 1) > 0


def _spread(item: Any) -> list[Any]:
    return list(item) if _is_row(item) else [item]


def _no_table(source: Any, what: str) -> InputError:
    return InputError(
        f"{what} must be a table, such as a path, a DataFrame, a dict or a list of rows, "
        f"not {reprlib.repr(source)}"
    )
