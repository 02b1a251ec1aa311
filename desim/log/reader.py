"""`RunFolder`: a run's folder, opened for reading. Nothing in it is executed or unpickled."""

from __future__ import annotations

import gc
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from desim.kernel.errors import InputError
from desim.log.cascade_log import Record, read_records, read_records_and_lines
from desim.log.folder import CASCADE_LOG, JOURNAL, MANIFEST, SERIES, WHAT_IF, StrPath, locate
from desim.log.manifest import Manifest, WhatIfFile, read_json, read_state
from desim.log.series import Row, read_series

if TYPE_CHECKING:
    from desim.log.journal_gaps import Fault, Span

Item = TypeVar("Item")


@contextmanager
def collector_paused() -> Iterator[None]:
    """Turn garbage collection off, to save time while millions of lasting objects are made."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class RunFolder:
    """The files of a run, up to the last period that was whole when the folder was opened."""

    def __init__(self, place: StrPath | None) -> None:
        self.path = locate(place)
        self.manifest = read_state(self.path / MANIFEST, Manifest)

    @cached_property
    def rows(self) -> list[Row]:
        """The series, a row a period."""
        return list(self.each_row())

    def each_row(self) -> Iterator[Row]:
        """The rows of the series, one at a time."""
        return read_series(self.path / SERIES, self.manifest.last_period)

    @cached_property
    def records(self) -> dict[int, Record]:
        """The cascade log, by id."""
        with collector_paused():
            records = {record.id: record for record in self._from_log(read_records)}
        self._require_logged(len(records))
        return records

    def each_record(self) -> Iterator[Record]:
        """The cascade log's records, one at a time. At the end it raises if lines are lost."""
        count, last = 0, -1
        for record in self._from_log(read_records):
            if record.id > last:  # a line that is there twice counts once, as in `records`
                count, last = count + 1, record.id
                yield record
        self._require_logged(count)

    def _require_logged(self, count: int) -> None:
        """Raise if `count`, the cascade log's number of records, is less than it should be."""
        expected = sum(self.manifest.events.get(kind, 0) for kind in self.manifest.traced)
        message = (
            f"{self.path / CASCADE_LOG} is damaged: it has {count:,} of {expected:,} events. "
            "`desim verify` says more."
        )
        if count < expected - 1:
            raise InputError(message)
        if count < expected:  # a last line that is cut off is tolerated
            warnings.warn(message, stacklevel=2)

    @cached_property
    def what_if(self) -> WhatIfFile | None:
        """How this run compares with the one that it is a what-if of, if it is one."""
        path = self.path / WHAT_IF
        return read_json(path, WhatIfFile) if path.exists() else None

    def lines(self) -> Iterator[tuple[Record, str]]:
        """Each record of the cascade log with its line, whatever the log has lost or gained."""
        return self._from_log(read_records_and_lines)

    def _from_log(self, read: Callable[[Path, int], Iterator[Item]]) -> Iterator[Item]:
        self.require("cascade log", "cascades", "full")
        if self.manifest.last_period < 0:
            return iter(())
        return read(self.path / CASCADE_LOG, self.manifest.last_period)

    def journal(
        self, first: int = 0, last: int | None = None, columns: Sequence[str] | None = None
    ) -> Iterator[Any]:
        """Arrow tables with the events of the periods `first` to `last`.

        Events that the journal has lost or gained are an error in those periods, else a warning.
        """
        from desim.log.journal_gaps import in_order

        end = self.manifest.last_period
        last = end if last is None else min(last, end)
        for fault in self._faults:
            message = f"{self.path / JOURNAL} {fault.text}. `desim verify` says more."
            if fault.first <= last and first <= fault.last:
                raise InputError(message)
            warnings.warn(f"{message} The periods asked for are whole.", stacklevel=2)
        return in_order(self.unchecked_journal(first, last, columns), self.path / JOURNAL)

    def unchecked_journal(
        self, first: int, last: int, columns: Sequence[str] | None = None
    ) -> Iterator[Any]:
        """As `journal`, but with whatever events the segments hold. The audit reads this."""
        from desim.log.journal_reader import segments

        return segments(self._segment_files, first, last, columns)

    def period_reached_by(self, event: int) -> int:
        """The last period of the segment that has this event."""
        ends = (each.last_period for each in self._spans if each.last_id >= event)
        return next(ends, self.manifest.last_period)

    @cached_property
    def _segment_files(self) -> list[Path]:
        self.require("journal", "full")
        if self.manifest.last_period < 0:
            return []
        if not (self.path / JOURNAL).is_dir():
            raise InputError(f"{self.path / JOURNAL} is missing")
        return sorted((self.path / JOURNAL).glob("[!._]*.parquet"), key=lambda path: path.stem)

    @cached_property
    def _spans(self) -> list[Span]:
        from desim.log.journal_gaps import spans

        return spans(self._segment_files, self.manifest.last_period)

    @cached_property
    def _faults(self) -> list[Fault]:
        from desim.log.journal_gaps import faults

        return list(faults(self._spans, self.manifest.event_count, self.manifest.last_period))

    def require(self, what: str, *levels: str) -> None:
        """Raise unless the run has one of these log `levels`, which it needs to have `what`."""
        if self.manifest.log not in levels:
            raise InputError(
                f"{self.path} has no {what}: it was run with --log {self.manifest.log}. "
                f"Run it again with --log {levels[0]}."
            )
