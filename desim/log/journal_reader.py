"""Reading the journal, a segment at a time so that memory stays bounded."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from desim.kernel.errors import InputError
from desim.log import checksum
from desim.log.journal import COLUMNS

Table = Any


def segments(
    folder: Path, first: int, last: int, columns: Sequence[str] | None = None
) -> Iterator[Table]:
    """The events of the periods `first` to `last`."""
    for path in sorted(folder.glob("[!._]*.parquet")):
        try:
            with pq.ParquetFile(path) as file:
                names = file.schema_arrow.names
                if missing := [name for name in (*COLUMNS, "causes", "check") if name not in names]:
                    raise InputError(f"{path} is damaged: it has no column {missing[0]}")
                wanted = [name for name in columns or names if name in names and name[0] != "_"]
                if _lies_outside(file.metadata, first, last):
                    continue
                table = file.read(wanted)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{path} is damaged: {error}") from None
        period = table["period"]
        inside = pc.and_(pc.greater_equal(period, first), pc.less_equal(period, last))
        yield table if pc.all(inside).as_py() else table.filter(inside)


def _lies_outside(metadata: Any, first: int, last: int) -> bool:
    column = metadata.schema.names.index("period")
    spans = [
        metadata.row_group(i).column(column).statistics for i in range(metadata.num_row_groups)
    ]
    return all(
        span and span.has_min_max and (span.max < first or span.min > last) for span in spans
    )


def records(table: Table) -> Iterator[dict[str, Any]]:
    """Rows in the form of the cascade log's lines."""
    for batch in table.to_batches(4096):
        for row in batch.to_pylist():
            cause, causes = row.pop("cause"), row.pop("causes") or []
            del row["posting"], row["check"]
            if cause is not None and not causes:
                causes = [{"id": int(cause), "amount": row["amount"]}]
            yield {key: value for key, value in row.items() if value is not None} | {
                "causes": causes
            }


def expected_checks(table: Table) -> NDArray[np.int32]:
    """What the `check` column should hold, given the other columns."""
    total = np.zeros(len(table), np.uint64)
    for name in table.column_names:
        column = table[name].combine_chunks()
        if name == "causes":
            total += checksum.of_causes(*cause_lists(table))
        elif name != "check" and column.null_count < len(column):
            filled = column.is_valid().to_numpy(zero_copy_only=False)
            total[filled] += checksum.terms(name, _as_numbers(column.drop_null()))
    return checksum.finish(total)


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
    if pa.types.is_primitive(column.type):
        return np.asarray(column.to_numpy(zero_copy_only=False))
    coded = column.cast(pa.string()).dictionary_encode()
    return np.asarray(checksum.of_texts(coded.dictionary.to_pylist())[coded.indices.to_numpy()])
