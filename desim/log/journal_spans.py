"""Whether the journal's segments, end to end, hold each event once. Their footers tell."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from desim.kernel.errors import InputError
from desim.log.journal_reader import Table, bounds, opened


class Span(NamedTuple):
    first_id: int
    last_id: int
    first_period: int
    last_period: int
    rows: int
    name: str


class Fault(NamedTuple):
    """What is wrong, and the periods that it may touch."""

    text: str
    first: int
    last: int


def spans(paths: Iterable[Path], last_period: int) -> list[Span]:
    """What each segment holds up to `last_period`, in the order of events."""
    found = []
    for path in paths:
        with opened(path) as file:
            ids, periods, rows = bounds(file, "id"), bounds(file, "period"), file.metadata.num_rows
            if not (ids and periods and periods[1] <= last_period):
                table = file.read(["id", "period"]).drop_null()
                table = table.filter(pc.less_equal(table["period"], last_period))
                if not (rows := len(table)):
                    continue
                ids, periods = (
                    (pc.min(column).as_py(), pc.max(column).as_py())
                    for column in (each.cast(pa.int64()) for each in table.columns)
                )
            found.append(Span(*ids, *periods, rows, path.name))
    return sorted(found, key=lambda span: span.first_id)


def faults(found: list[Span], events: int, last_period: int) -> Iterator[Fault]:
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
    text = f"lacks the events {before.last_id + 1} to {next_id - 1}"
    return Fault(text, before.last_period, next_period)


def in_order(tables: Iterable[Table], folder: Path) -> Iterator[Table]:
    """Footers do not show rows that have been sorted, or one that stands in for another."""
    due = None
    for table in tables:
        if len(table) and "id" in table.column_names:
            ids = table["id"].to_numpy()
            if (due is not None and ids[0] != due) or not (np.diff(ids) == 1).all():
                raise InputError(f"{folder} has events out of order. `desim verify` says which.")
            due = ids[-1] + 1
        yield table
