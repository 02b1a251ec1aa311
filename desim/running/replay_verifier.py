"""Checks a run that is executed again against its folder, and says where they first differ."""

import warnings
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from desim.kernel.errors import InputError, SimulationError
from desim.kernel.events import NO_EVENT, Event
from desim.kernel.period_events import Period, PeriodEvents
from desim.log.cascade_log import Record
from desim.log.reader import RunFolder
from desim.running.scenario_from_folder import other_python

Difference = tuple[int, str]


class ReplayVerifier:
    """It uses all that the folder has: the journal, the cascade log, the series."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.difference: str | None = None
        self._next_period = 0
        self._segments = _journal(folder)
        self._columns: dict[str, Any] = {}
        self._logged = {} if folder.manifest.log == "none" else folder.records

    def __call__(self, period: Period) -> None:
        number = int(period.row["period"])
        self.check(number, period.events)
        if self._is_due(number):
            recorded = self.folder.rows[number]
            for name, value in period.row.items():
                if name in recorded and recorded[name] != value and not self.difference:
                    self._differs(f"period {number}: {name} is {value}, not {recorded[name]}")
            self._next_period += 1

    def check(self, period: int, events: PeriodEvents) -> None:
        """The events of a period, or of its beginning."""
        if self._is_due(period):
            found = [*self._against_journal(period, events), *self._against_log(events)]
            if found:
                event, text = min(found, key=lambda each: each[0])
                self._differs(f"event {event}, in period {period}: {text}")

    def raise_if_different(self) -> None:
        if self.difference:
            raise SimulationError(self.difference)

    def _is_due(self, period: int) -> bool:
        return (
            not self.difference and self._next_period == period <= self.folder.manifest.last_period
        )

    def _differs(self, where: str) -> None:
        why = other_python(self.folder.manifest) or "The code or its libraries have changed since."
        self.difference = f"the run first differs from {self.folder.path} at {where}. {why}"

    def _against_journal(self, period: int, events: PeriodEvents) -> Iterator[Difference]:
        if self._segments is None:
            return
        while not self._columns or self._columns["period"][-1] < period:
            table = next(self._segments, None)
            if table is None:
                return
            names = [name for name in table.column_names if name != "causes"]
            self._columns = {name: table[name].to_numpy() for name in names}
            self._columns["cause"] = table["cause"].fill_null(NO_EVENT).to_numpy()
        first, size = int(self._columns["id"][0]), len(self._columns["id"])
        for kind, same in events.by_kind().items():
            rows = [event.id - first for event in same]
            if beyond := [row for row in rows[-1:] if row >= size]:
                yield (
                    first + size,
                    f"the journal has no such event, and this run has {beyond[0] - size + 1} more",
                )
                rows = [row for row in rows if row < size]
            for field in ("kind", *kind.__struct_fields__):
                column = self._columns.get("event" if field == "kind" else field)
                if column is not None:
                    yield from _first_difference(same[: len(rows)], field, column[rows].tolist())

    def _against_log(self, events: PeriodEvents) -> Iterator[Difference]:
        for event in events.traced() if self._logged else ():
            ours, theirs = Record.of(event), self._logged.get(event.id)
            if theirs is None:
                yield event.id, f"the cascade log has no such {event.kind}"
            elif ours != theirs:
                field = next(
                    x for x in ours.__struct_fields__ if getattr(ours, x) != getattr(theirs, x)
                )
                yield (
                    event.id,
                    _contrast(event, field, getattr(ours, field), getattr(theirs, field)),
                )


def _journal(folder: RunFolder) -> Iterator[Any] | None:
    """A replay does not need the journal, so a damaged one does not stop it."""
    try:
        return folder.journal() if folder.manifest.log == "full" else None
    except InputError as error:
        warnings.warn(f"{error} The replay is checked without it.", stacklevel=2)
        return None


def _first_difference(events: list[Event], field: str, logged: list[Any]) -> Iterator[Difference]:
    values = list(map(attrgetter(field), events))
    if values != logged:
        event, ours, theirs = next(
            x for x in zip(events, values, logged, strict=True) if x[1] != x[2]
        )
        yield event.id, _contrast(event, field, ours, theirs)


def _contrast(event: Event, field: str, ours: Any, theirs: Any) -> str:
    return f"the {field} of {event.sender}'s {event.kind} is {ours}, not {theirs}"
