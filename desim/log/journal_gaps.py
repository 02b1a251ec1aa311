"""Finding events that a journal lacks or has twice, mostly from its segments' footers alone."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from desim.kernel.errors import InputError
from desim.log.journal_reader import Table, bounds, opened


class Span(NamedTuple):
    """The ids and the periods that one segment covers, its number of rows, and its file's name."""

    first_id: int
    last_id: int
    first_period: int
    last_period: int
    rows: int
    name: str


class Fault(NamedTuple):
    """What is wrong with the journal, and the first and last period that it may touch."""

    text: str
    first: int
    last: int


def spans(paths: Iterable[Path], last_period: int) -> list[Span]:
    """What each segment holds up to `last_period`, in the order of events."""
    found = [_span_of(path, last_period) for path in paths]
    return sorted(filter(None, found), key=lambda span: span.first_id)


def _span_of(path: Path, last_period: int) -> Span | None:
    """What one segment holds up to `last_period`. Its footer usually tells."""
    with opened(path) as file:
        ids, periods = bounds(file, "id"), bounds(file, "period")
        if ids and periods and periods[1] <= last_period:
            return Span(*ids, *periods, file.metadata.num_rows, path.name)
        table = file.read(["id", "period"]).drop_null()
        table = table.filter(pc.less_equal(table["period"], last_period))
        if not len(table):
            return None
        return Span(*_range_of(table["id"]), *_range_of(table["period"]), len(table), path.name)


def _range_of(column: Any) -> tuple[int, int]:
    """The least and the greatest value of an Arrow column, as whole numbers."""
    whole = column.cast(pa.int64())
    return pc.min(whole).as_py(), pc.max(whole).as_py()


def faults(found: list[Span], events: int, last_period: int) -> Iterator[Fault]:
    """Each gap or overlap in the spans of a journal that should have so many `events`."""
    before = Span(-1, -1, 0, 0, 0, "")
    for span in found:
        periods = span.first_period, span.last_period
        if span.first_id > before.last_id + 1:
            yield _lost(before, span.first_id, span.first_period)
        if span.first_id <= before.last_id:
            yield Fault(f"has the same events in {before.name} and {span.name}", *periods)
        if span.rows != span.last_id - span.first_id + 1:
            yield Fault(f"has lost or gained events in {span.name}", *periods)
        before = max(before, span, key=lambda each: each.last_id)
    if before.last_id + 1 < events:
        yield _lost(before, events, last_period)
    elif before.last_id + 1 > events:
        text = f"has {before.last_id + 1:,} events, and run.json counts {events:,}"
        yield Fault(text, last_period, last_period)


def _lost(before: Span, next_id: int, next_period: int) -> Fault:
    """The fault that events are missing between a span and the event `next_id`."""
    text = f"lacks the events {before.last_id + 1} to {next_id - 1}"
    return Fault(text, before.last_period, next_period)


def in_order(tables: Iterable[Table], folder: Path) -> Iterator[Table]:
    """Pass tables of events on, but raise if their ids do not count up one by one.

    Footers do not show that rows have been sorted, or that one stands in for another.
    """
    next_id = None
    for table in tables:
        if len(table) and "id" in table.column_names:
            ids = table["id"].to_numpy()
            if (next_id is not None and ids[0] != next_id) or not (np.diff(ids) == 1).all():
                raise InputError(f"{folder} has events out of order. `desim verify` says which.")
            next_id = ids[-1] + 1
        yield table
