"""Picking events by kind, agent and period, from the journal or else from the cascade log."""

from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from itertools import chain
from typing import Any

import msgspec

from desim.kernel.errors import InputError, unknown
from desim.kernel.events import CENTRAL_BANK, KINDS, MARKET, OUTSIDE, SCENARIO
from desim.log.cascade_log import Record
from desim.log.reader import RunFolder
from desim.tracing.event_text import COMMON_KEYS

Names = str | Iterable[str] | None
"""One name, several, or None for all."""


class EventSelection:
    """The events of some kinds, to or from some agents, in the periods `start` to `end`."""

    def __init__(
        self, folder: RunFolder, kind: Names, agent: Names, start: int | None, end: int | None
    ) -> None:
        folder.require("events", "full", "cascades")
        self.folder = folder
        self.kinds = as_list(kind)
        for name in self.kinds:
            self._check_kind(name)
        self.agents = {name for pattern in as_list(agent) for name in self._matching(pattern)}
        last = folder.manifest.last_period
        if last < 0 and (start is not None or end is not None):
            raise InputError(f"{folder.path} has no whole period")
        self.start = start or 0
        self.end = last if end is None else end
        if not 0 <= self.start <= max(last, 0):
            raise InputError(
                f"period {start} is outside this run, which has the periods 0 to {last}"
            )
        if end is not None and end < self.start:
            raise InputError(f"the last period, {end}, is before the first, {self.start}")

    def records(self) -> Iterator[dict[str, Any]]:
        """Yield the events one by one, in the form of the cascade log's lines."""
        if self.folder.manifest.log == "full":
            from desim.log.journal_reader import records

            return chain.from_iterable(map(records, self._from_journal()))
        return self._from_cascade_log(set(self.folder.records))

    def frame(self) -> Any:
        """Return the events as a DataFrame, without the columns that none of them uses."""
        import pandas as pd
        import pyarrow as pa

        if self.folder.manifest.log != "full":
            rows = list(self.records())
            return pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(COMMON_KEYS))
        tables = list(self._from_journal())
        if not tables:
            return pd.DataFrame(columns=list(COMMON_KEYS))
        table = pa.concat_tables(tables, promote_options="permissive").drop_columns("check")
        used = [
            name
            for name in table.column_names
            if name in COMMON_KEYS or table[name].null_count < len(table)
        ]
        return table.select(used).to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get)

    def _check_kind(self, kind: str) -> None:
        """Refuse a kind of event that does not exist, or that the run did not record."""
        manifest = self.folder.manifest
        known = dict.fromkeys([*manifest.events, *(event_class.kind for event_class in KINDS)])
        if kind not in known:
            raise unknown("kind of event", kind, known)
        if kind in manifest.events and kind not in manifest.traced:
            self.folder.require(f"{kind} events", "full")

    def _matching(self, pattern: str) -> list[str]:
        """Return the agent of this name, or else the agents that match it as a wildcard."""
        known = [event.sender for event in self.folder.records.values() if event.event == "entry"]
        known += [CENTRAL_BANK, MARKET, OUTSIDE, SCENARIO]
        if pattern in known:
            return [pattern]
        matches = [name for name in known if fnmatchcase(name, pattern)]
        if not matches:
            raise unknown("agent", pattern, known, "`desim events --kind entry` lists them.")
        return matches

    def _from_cascade_log(self, unseen: set[int]) -> Iterator[dict[str, Any]]:
        """Yield the selected lines. Each id in `unseen` is taken once, even if it is repeated."""
        for event, line in self.folder.lines():
            if event.id in unseen:
                unseen.remove(event.id)
                if self._includes(event):
                    yield msgspec.json.decode(line)

    def _includes(self, event: Record) -> bool:
        if self.kinds and event.event not in self.kinds:
            return False
        if self.agents and self.agents.isdisjoint((event.sender, event.receiver)):
            return False
        return self.start <= event.period <= self.end

    def _from_journal(self) -> Iterator[Any]:
        """Yield the selected rows of each segment, as Arrow tables."""
        import pyarrow.compute as pc

        for table in self.folder.journal(self.start, self.end):
            if self.kinds:
                table = table.filter(pc.field("event").isin(self.kinds))
            if self.agents:
                names = list(self.agents)
                table = table.filter(
                    pc.field("sender").isin(names) | pc.field("receiver").isin(names)
                )
            yield table


def as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())
