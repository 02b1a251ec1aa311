"""`ReplayVerifier`, which finds where a replay first differs from the run in a folder."""

import warnings
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

from desim.kernel.errors import InputError, SimulationError
from desim.kernel.events import NO_EVENT, Event
from desim.kernel.period_events import Period, PeriodEvents
from desim.log.cascade_log import Record
from desim.log.reader import RunFolder
from desim.running.scenario_from_folder import other_python


class Difference(NamedTuple):
    event_id: int
    description: str


class ReplayVerifier:
    """An observer that compares a replay with a folder's journal, cascade log and series."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.difference: str | None = None
        """A sentence that says where the replay first differs, once it has."""
        self._next_period = 0
        self._segments = _journal_segments(folder)
        self._columns: dict[str, Any] = {}
        """The columns of the journal's segment that has the present period."""
        self._cascade_log = {} if folder.manifest.log == "none" else folder.records

    def __call__(self, period: Period) -> None:
        """Compare a finished period: its events, and then its row of the series."""
        number = int(period.row["period"])
        self.check(number, period.events)
        if not self._is_next_to_compare(number):
            return
        self._next_period += 1
        difference = row_difference(period.row, self.folder.rows[number])
        if difference:
            self._note_difference(difference)

    def check(self, period: int, events: PeriodEvents) -> None:
        """Compare the events of a period, or those of it that have happened so far."""
        if not self._is_next_to_compare(period):
            return
        found = [*self._against_journal(period, events), *self._against_cascade_log(events)]
        if found:
            first = min(found, key=attrgetter("event_id"))
            self._note_difference(
                f"event {first.event_id}, in period {period}: {first.description}"
            )

    def raise_if_different(self) -> None:
        if self.difference:
            raise SimulationError(self.difference)

    def _is_next_to_compare(self, period: int) -> bool:
        """Each period of the folder is compared once, in order, up to the first difference."""
        if self.difference:
            return False
        return period == self._next_period and period <= self.folder.manifest.last_period

    def _note_difference(self, where: str) -> None:
        why = other_python(self.folder.manifest) or "The code or its libraries have changed since."
        self.difference = f"the run first differs from {self.folder.path} at {where}. {why}"

    def _against_journal(self, period: int, events: PeriodEvents) -> Iterator[Difference]:
        """For each kind of event and each of its fields, the first difference from the journal."""
        if not self._load_segment_with(period):
            return
        first_id, length = int(self._columns["id"][0]), len(self._columns["id"])
        for kind, events_of_kind in events.by_kind().items():
            rows = [event.id - first_id for event in events_of_kind]
            if rows and rows[-1] >= length:
                surplus = rows[-1] - length + 1
                text = f"the journal has no such event, and this run has {surplus} more"
                yield Difference(first_id + length, text)
                rows = [row for row in rows if row < length]
            for field in ("kind", *kind.__struct_fields__):
                column = self._columns.get("event" if field == "kind" else field)
                if column is not None:
                    recorded = column[rows].tolist()
                    yield from _first_difference(events_of_kind[: len(rows)], field, recorded)

    def _load_segment_with(self, period: int) -> bool:
        """Read on in the journal until `_columns` has this period. False if the journal has not."""
        while not self._columns or self._columns["period"][-1] < period:
            table = next(self._segments, None)
            if table is None:
                return False
            names = [name for name in table.column_names if name != "causes"]
            self._columns = {name: table[name].to_numpy() for name in names}
            self._columns["cause"] = table["cause"].fill_null(NO_EVENT).to_numpy()
        return True

    def _against_cascade_log(self, events: PeriodEvents) -> Iterator[Difference]:
        """The differences between the traced events and their records in the cascade log."""
        if not self._cascade_log:
            return
        for event in events.traced():
            replayed, recorded = Record.of(event), self._cascade_log.get(event.id)
            if recorded is None:
                yield Difference(event.id, f"the cascade log has no such {event.kind}")
            elif replayed != recorded:
                for field in replayed.__struct_fields__:
                    value, recorded_value = getattr(replayed, field), getattr(recorded, field)
                    if value != recorded_value:
                        yield _difference_in(event, field, value, recorded_value)


def row_difference(replayed: Mapping[str, float], recorded: Mapping[str, float]) -> str | None:
    """Say where a replayed row of the series first differs from the recorded row, if it does."""
    for name, value in replayed.items():
        if name in recorded and recorded[name] != value:
            return f"period {int(replayed['period'])}: {name} is {value}, not {recorded[name]}"
    return None


def _journal_segments(folder: RunFolder) -> Iterator[Any]:
    """The journal's segments, or none. A replay needs no journal, so a damaged one only warns."""
    if folder.manifest.log == "full":
        try:
            return folder.journal()
        except InputError as error:
            warnings.warn(f"{error} The replay is checked without it.", stacklevel=2)
    return iter(())


def _first_difference(events: list[Event], field: str, recorded: list[Any]) -> Iterator[Difference]:
    """The first of these events whose `field` has not its recorded value, if there is one."""
    replayed = list(map(attrgetter(field), events))
    if replayed == recorded:  # comparing whole lists is far quicker than the loop below
        return
    for event, value, recorded_value in zip(events, replayed, recorded, strict=True):
        if value != recorded_value:
            yield _difference_in(event, field, value, recorded_value)
            return


def _difference_in(event: Event, field: str, replayed: Any, recorded: Any) -> Difference:
    text = f"the {field} of {event.sender}'s {event.kind} is {replayed}, not {recorded}"
    return Difference(event.id, text)
