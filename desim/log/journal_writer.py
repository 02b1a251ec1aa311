"""Writing the journal: every event, in Parquet segments that each hold whole periods.

This is the hottest code outside the kernel. Events are packed into bytes while they are still in
the processor's cache, and Arrow arrays are made from buffers, as `pyarrow.array` imports pandas.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, count
from operator import itemgetter
from pathlib import Path
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from desim.kernel.errors import SimulationError
from desim.kernel.events import KINDS, NO_EVENT, Cause, Event, Repayment
from desim.kernel.period_events import PeriodEvents
from desim.log import row_checksum
from desim.log.folder import write_atomically
from desim.log.row_encoder import FORMATS, RepaymentEncoder, RowEncoder

COLUMNS: dict[str, type] = {
    "id": int,
    "t": float,
    "period": int,
    "event": str,
    "sender": str,
    "receiver": str,
    "amount": float,
    "posting": str,
    "cause": int,
}
"""The journal's first columns. Then come the kinds' own fields, `causes` and `check`."""

_ARROW = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.int32()}
_RISING = ("id", "period", "cause")
"""Columns whose values grow from row to row, and so compress well as differences."""


class JournalWriter:
    """Collects events, and writes them to `folder` in segments. The next event's id is `first`.

    In memory, a text is kept as a code: its place among the texts of the segment.
    """

    def __init__(self, folder: Path, kinds: Iterable[type[Event]], first: int = 0) -> None:
        folder.mkdir(exist_ok=True)
        for segment in folder.glob("[0-9]*.parquet"):
            if segment.stem >= _name(first):  # written after the last checkpoint
                segment.unlink()
        self._folder = folder
        self._first = first
        self._columns = dict(COLUMNS)
        self._encoders: dict[type[Event], RowEncoder] = {}
        for kind in chain(KINDS, kinds):
            self._learn(kind)
        self._start_segment()

    def _learn(self, kind: type[Event]) -> None:
        """Give each field of a kind of event a column. A later segment may so have more columns."""
        for name, type_ in kind.own_fields().items():
            clashes = name in (*COLUMNS, "check") or self._columns.get(name, type_) != type_
            if clashes or type_ not in FORMATS:
                raise SimulationError(
                    f"the field {name!r} of {kind.__name__} cannot go in the journal: it must be "
                    "an int, float, bool or str, and clash with no other column"
                )
            self._columns[name] = type_
        fields = [name for name in kind.__struct_fields__ if name != "causes"]
        encoder_class = RepaymentEncoder if kind is Repayment else RowEncoder
        self._encoders[kind] = encoder_class({name: self._columns[name] for name in fields})

    def _start_segment(self) -> None:
        self.rows = 0
        self._packed: dict[type[Event], list[bytes]] = defaultdict(list)
        self._codes: dict[str, int] = defaultdict(count().__next__)
        self._causes: list[tuple[int, tuple[Cause, ...]]] = []

    def add(self, events: PeriodEvents) -> None:
        """Add the events of a finished period to the segment that is being collected."""
        for kind, of_kind in events.by_class.items():
            if kind not in self._encoders:
                self._learn(kind)
            self._packed[kind].append(self._encoders[kind].pack(of_kind, self._codes))
            self._causes += [(each.id, each.causes) for each in of_kind if each.causes]
        if events.instalments:
            encoder = cast(RepaymentEncoder, self._encoders[Repayment])
            self._packed[Repayment].append(encoder.pack_legs(events.instalments, self._codes))
        self.rows += sum(events.counts().values())

    def flush(self) -> None:
        """Write what has been added as one segment, named after its first event."""
        if not self.rows:
            return
        table, sink = self._table(), pa.BufferOutputStream()
        pq.write_table(
            table,
            sink,
            use_dictionary=[name for name, type_ in self._columns.items() if type_ is str],
            column_encoding=dict.fromkeys(_RISING, "DELTA_BINARY_PACKED"),
            write_statistics=["id", "period"],
            write_batch_size=1 << 16,
            store_schema=False,  # so that text reads as text, not as categories
        )
        write_atomically(
            self._folder / f"{_name(self._first)}.parquet", memoryview(sink.getvalue())
        )
        self._first += self.rows
        self._start_segment()

    def _table(self) -> Any:
        """The collected events as an Arrow table in the order of their ids, with checksums."""
        by_kind = [self._unpack(kind) for kind in self._packed]
        texts = row_checksum.of_texts(self._codes)
        values = {
            name: np.zeros(self.rows, FORMATS[type_]) for name, type_ in self._columns.items()
        }
        filled = {name: np.zeros(self.rows, bool) for name in self._columns}
        causes, check = self._cause_lists()
        for columns in by_kind:
            rows = columns["id"] - self._first
            total = np.zeros(len(rows), np.uint64)
            for name, cells in columns.items():
                values[name][rows] = cells
                filled[name][rows] = True
                numbers = texts[cells] if self._columns[name] is str else cells
                terms = row_checksum.terms(name, numbers)
                if name == "cause":  # an event without a cause has a null, which adds no term
                    has_none = cells == NO_EVENT
                    filled[name][rows[has_none]] = False
                    terms[has_none] = 0
                total += terms
            check[rows] += total

        arrays, dictionary = {}, _texts(self._codes)
        for name, type_ in self._columns.items():
            arrays[name] = _array(values[name], _ARROW[type_], filled[name])
            if type_ is str:
                arrays[name] = pa.DictionaryArray.from_arrays(arrays[name], dictionary, safe=False)
        arrays |= {"causes": causes, "check": _array(row_checksum.finish(check), pa.int32())}
        return pa.Table.from_arrays(list(arrays.values()), list(arrays))

    def _unpack(self, kind: type[Event]) -> dict[str, NDArray[Any]]:
        """The columns of the collected events of one kind."""
        columns = self._encoders[kind].unpack(b"".join(self._packed[kind]))
        columns["period"] = columns["t"].astype(np.int64)
        for name, text in (("event", kind.kind), ("posting", kind.posting)):
            if text:
                columns[name] = np.full(len(columns["id"]), self._codes[text], np.int32)
        return columns

    def _cause_lists(self) -> tuple[Any, row_checksum.Terms]:
        """The column `causes` as an Arrow array, and its term in each row's checksum."""
        self._causes.sort(key=itemgetter(0))
        offsets = np.zeros(self.rows + 1, np.int32)
        for event, causes in self._causes:
            offsets[event - self._first + 1] = len(causes)
        offsets = offsets.cumsum(dtype=np.int32)
        flat = [cause for _, causes in self._causes for cause in causes]
        ids = np.array([cause.id for cause in flat], np.int64)
        amounts = np.array([cause.amount for cause in flat], np.float64)
        pairs = pa.StructArray.from_arrays(
            [_array(ids, pa.int64()), _array(amounts, pa.float64())], ["id", "amount"]
        )
        lists = pa.ListArray.from_arrays(_array(offsets, pa.int32()), pairs)
        return lists, row_checksum.of_causes(offsets, ids, amounts)


def _name(first_event: int) -> str:
    """The name of a segment's file, without its ending."""
    return f"{first_event:012d}"


def _array(values: NDArray[Any], type_: Any, filled: NDArray[np.bool_] | None = None) -> Any:
    """An Arrow array that shares the memory of `values`. It is null where `filled` is false."""
    data = _bits(values) if type_ == pa.bool_() else pa.py_buffer(values)
    return pa.Array.from_buffers(
        type_, len(values), [None if filled is None else _bits(filled), data]
    )


def _bits(flags: NDArray[Any]) -> Any:
    """Booleans as the bitmap that Arrow keeps them in."""
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _texts(texts: Iterable[str]) -> Any:
    """An Arrow array of strings."""
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(
        len(encoded), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))
    )
