"""Reading the journal, a segment at a time so that memory stays bounded."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from desim.kernel.errors import InputError
from desim.log import row_checksum
from desim.log.journal_writer import COLUMNS

Table = Any


def segments(
    paths: Iterable[Path], first: int, last: int, columns: Sequence[str] | None = None
) -> Iterator[Table]:
    """An Arrow table from each segment, with its events of the periods `first` to `last`."""
    for path in paths:
        with opened(path) as file:
            periods = bounds(file, "period")
            if periods and (periods[1] < first or periods[0] > last):
                continue
            names = file.schema_arrow.names
            wanted = [name for name in columns or names if name in names]
            table = file.read([name for name in wanted if not name.startswith("_")])
            period = table["period"]
            inside = pc.and_(pc.greater_equal(period, first), pc.less_equal(period, last))
        yield table if pc.all(inside).as_py() else table.filter(inside)


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open a segment as a Parquet file. Any damage to it becomes an `InputError`.

    Arrow is given the file's name as bytes, since that name need not be UTF-8.
    """
    try:
        with pa.OSFile(os.fsencode(path)) as source, pq.ParquetFile(source) as file:
            names = file.schema_arrow.names
            if missing := [name for name in (*COLUMNS, "causes", "check") if name not in names]:
                raise InputError(f"{path} is damaged: it has no column {missing[0]}")
            yield file
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def bounds(file: Any, column: str) -> tuple[int, int] | None:
    """A column's least and greatest value, if the file's footer has them."""
    footer = file.metadata
    place = [footer.schema.column(i).path for i in range(footer.num_columns)].index(column)
    parts = [footer.row_group(i).column(place).statistics for i in range(footer.num_row_groups)]
    if parts and all(x and x.has_min_max and isinstance(x.min, int) for x in parts):
        return min(x.min for x in parts), max(x.max for x in parts)
    return None


def records(table: Table) -> Iterator[dict[str, Any]]:
    """The rows of a table of events, as dicts in the form of the cascade log's lines."""
    for batch in table.to_batches(4096):
        for row in batch.to_pylist():
            cause, causes = row.pop("cause"), row.pop("causes") or []
            del row["posting"], row["check"]
            if cause is not None and not causes:
                causes = [{"id": int(cause), "amount": row["amount"]}]
            filled = {key: value for key, value in row.items() if value is not None}
            yield filled | {"causes": causes}


def expected_checks(table: Table) -> NDArray[np.int32]:
    """What the `check` column should hold, given the other columns."""
    total = np.zeros(len(table), np.uint64)
    for name in table.column_names:
        column = table[name].combine_chunks()
        if name == "causes":
            total += row_checksum.of_causes(*cause_lists(table))
        elif name != "check" and column.null_count < len(column):
            filled = column.is_valid().to_numpy(zero_copy_only=False)
            total[filled] += row_checksum.terms(name, _as_numbers(column.drop_null()))
    return row_checksum.finish(total)


def cause_lists(table: Table) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The `causes` column as offsets, ids and amounts."""
    column = table["causes"].combine_chunks()
    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    pairs = column.flatten()
    ids, amounts = (
        pairs.field(name).to_numpy(zero_copy_only=False) if len(pairs) else np.zeros(0)
        for name in ("id", "amount")
    )
    return np.concatenate([[0], lengths.cumsum(dtype=np.int64)]), ids, amounts


def _as_numbers(column: Any) -> NDArray[Any]:
    """A column without nulls as the numbers that its checksum terms are made from."""
    if pa.types.is_primitive(column.type):
        return np.asarray(column.to_numpy(zero_copy_only=False))
    coded = column.cast(pa.string()).dictionary_encode()
    return np.asarray(row_checksum.of_texts(coded.dictionary.to_pylist())[coded.indices.to_numpy()])
