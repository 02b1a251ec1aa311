"""Every firm's and bank's books in every period, in one pass over the journal."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from desim.log.reader import RunFolder
from desim.tracing import books

COLUMNS = ("agent", "period", "role", "equity", "lent", "owed")
_FIGURES = ("equity", "lent", "owed", "turnover")


def panel(
    folder: RunFolder, roles: Collection[str], agents: Collection[str], start: int, end: int
) -> pd.DataFrame:
    """Without `roles` or `agents`, of all. Only the rows that are asked for are ever held."""
    balances = _Balances(folder.manifest.phases["shocks"], roles)
    parts = []
    for first, last, segment in stretches(folder, end):
        part = balances.through(
            books.involving(segment, agents) if agents else segment, first, last
        )
        part = part[part["period"] >= start]
        parts.append(part[part["agent"].isin(agents)] if agents else part)
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)


def stretches(folder: RunFolder, end: int) -> Iterator[tuple[int, int, Any]]:
    """The journal in segments, each with its first and last period. No period is left out."""
    first, segment = 0, None
    for segment in folder.journal(0, end, books.COLUMNS):
        if len(segment):
            yield first, (last := segment["period"][-1].as_py()), segment
            first = last + 1
    if segment is not None and first <= end:
        yield first, end, segment.slice(0, 0)


def first_struck(t: Any, shocks: float) -> NDArray[np.int64]:
    """The first period whose losses strike after the time `t`."""
    period = np.asarray(t, np.int64)
    return np.asarray(period + (np.asarray(t) > period + shocks))


class _Balances:
    def __init__(self, shocks: float, roles: Collection[str]) -> None:
        self.shocks, self.roles = shocks, roles
        self.agents = pd.DataFrame({"role": pd.Series(dtype=str), "entered": pd.Series(dtype=int)})
        """Those in business, by name."""
        self.carried = {name: np.zeros(0) for name in _FIGURES}

    def through(self, segment: Any, first: int, last: int) -> pd.DataFrame:
        rows = books.posted(segment)
        self._admit(rows[rows["event"] == "entry"])
        exits = rows[rows["event"] == "exit"]
        left = self._by_agent(exits["sender"], exits["period"], last + 1)
        rows = rows[rows["event"] != "exit"]
        moves, loan = books.moves_of(rows)

        # A table of periods by agents, with one more row for what belongs to later periods.
        changes = {x: np.zeros((last - first + 2, len(self.agents))) for x in _FIGURES}

        def add(figure: str, periods: Any, places: Any, amounts: Any) -> None:
            known = places >= 0
            np.add.at(changes[figure], (periods[known] - first, places[known]), amounts[known])

        defaults = (
            segment.filter(pc.field("event") == "default").select(["sender", "t"]).to_pandas()
        )
        fell = np.append(self._by_agent(defaults["sender"], defaults["t"], np.inf), np.inf)
        t, period = rows["t"].to_numpy(), rows["period"].to_numpy()
        for names, sign in ((rows["sender"], -1), (books.counterparts(rows), 1)):
            places = self.agents.index.get_indexer(names)
            too_late = (t > fell[places]) & (period <= fell[places])
            add("equity", period + too_late, places, sign * moves["equity"].to_numpy())
        loans = books.loan_changes(rows, loan)
        struck, amounts = first_struck(loans["t"], self.shocks), loans["amount"].to_numpy()
        for figure, party in (("lent", "lender"), ("owed", "borrower")):
            places = self.agents.index.get_indexer(loans[party])
            add(figure, struck, places, amounts)
            add("turnover", struck, places, abs(amounts))

        levels = {x: self.carried[x] + changes[x].cumsum(axis=0) for x in _FIGURES}
        for figure in ("lent", "owed"):
            levels[figure][abs(levels[figure]) < books.ROUNDING * levels["turnover"]] = 0.0
        periods = np.arange(first, last + 1)[:, None]
        when, who = np.nonzero((self.agents["entered"].to_numpy() <= periods) & (periods <= left))
        part = pd.DataFrame(
            {
                "agent": self.agents.index[who],
                "period": first + when,
                "role": self.agents["role"].array[who],
                **{x: levels[x][when, who] for x in COLUMNS[3:]},
            }
        )
        self.agents = self.agents[left > last]
        self.carried = {x: levels[x][-1, left > last] for x in _FIGURES}
        return part

    def _admit(self, entries: pd.DataFrame) -> None:
        if self.roles:
            entries = entries[entries["role"].isin(self.roles)]
        if len(entries):
            new = entries.set_index("sender")[["role", "period"]].rename(
                columns={"period": "entered"}
            )
            self.agents = pd.concat([self.agents, new]) if len(self.agents) else new
            self.carried = {x: np.pad(y, (0, len(new))) for x, y in self.carried.items()}

    def _by_agent(self, names: pd.Series, values: pd.Series, otherwise: float) -> NDArray[Any]:
        found, places = (
            np.full(len(self.agents), float(otherwise)),
            self.agents.index.get_indexer(names),
        )
        found[places[places >= 0]] = values.to_numpy()[places >= 0]
        return found
