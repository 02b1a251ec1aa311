"""Picking events by kind, agent and period, from the journal or else from the cascade log."""

from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from itertools import chain
from typing import Any

import msgspec

from desim.kernel.errors import InputError, unknown
from desim.kernel.events import CENTRAL_BANK, KINDS, MARKET, OUTSIDE, SCENARIO
from desim.log.reader import RunFolder
from desim.tracing.event_text import COMMON_KEYS

Names = str | Iterable[str] | None


class Selection:
    def __init__(
        self, folder: RunFolder, kind: Names, agent: Names, start: int | None, end: int | None
    ) -> None:
        folder.require("events", "full", "cascades")
        self.folder = folder
        self.kinds = [self._kind(each) for each in listed(kind)]
        self.agents = {name for each in listed(agent) for name in self._agents(each)}
        last = folder.manifest.last_period
        if last < 0 and (start, end) != (None, None):
            raise InputError(f"{folder.path} has no whole period")
        self.start, self.end = start or 0, last if end is None else end
        if not 0 <= self.start <= max(last, 0):
            raise InputError(
                f"period {start} is outside this run, which has the periods 0 to {last}"
            )
        if end is not None and end < self.start:
            raise InputError(f"the last period, {end}, is before the first, {self.start}")

    def _kind(self, kind: str) -> str:
        manifest = self.folder.manifest
        known = dict.fromkeys([*manifest.events, *(each.kind for each in KINDS)])
        if kind not in known:
            raise unknown("kind of event", kind, known)
        if kind in manifest.events and kind not in manifest.traced:
            self.folder.require(f"{kind} events", "full")
        return kind

    def _agents(self, pattern: str) -> list[str]:
        known = [each.sender for each in self.folder.records.values() if each.event == "entry"]
        known += [CENTRAL_BANK, MARKET, OUTSIDE, SCENARIO]
        found = [pattern] if pattern in known else [x for x in known if fnmatchcase(x, pattern)]
        if not found:
            raise unknown("agent", pattern, known, "`desim events --kind entry` lists them.")
        return found

    def records(self) -> Iterator[dict[str, Any]]:
        """One by one, in the form of the cascade log's lines."""
        if self.folder.manifest.log == "full":
            from desim.log.journal_reader import records

            return chain.from_iterable(map(records, self._tables()))
        return self._logged(set(self.folder.records))

    def _logged(self, unseen: set[int]) -> Iterator[dict[str, Any]]:
        """A line that is there twice counts once."""
        for event, line in self.folder.lines():
            if event.id not in unseen:
                continue
            unseen.remove(event.id)
            if (
                self.start <= event.period <= self.end
                and (not self.kinds or event.event in self.kinds)
                and (
                    not self.agents or event.sender in self.agents or event.receiver in self.agents
                )
            ):
                yield msgspec.json.decode(line)

    def frame(self) -> Any:
        import pandas as pd
        import pyarrow as pa

        common = list(COMMON_KEYS)
        if self.folder.manifest.log != "full":
            rows = list(self.records())
            return pd.DataFrame(rows) if rows else pd.DataFrame(columns=common)
        tables = list(self._tables())
        if not tables:
            return pd.DataFrame(columns=common)
        table = pa.concat_tables(tables, promote_options="permissive").drop_columns("check")
        used = [x for x in table.column_names if x in common or table[x].null_count < len(table)]
        return table.select(used).to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get)

    def _tables(self) -> Iterator[Any]:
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


def listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())
