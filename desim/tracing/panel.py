"""Panel data: every agent's equity and loans in every period, in one pass over the journal."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from desim.log.reader import RunFolder
from desim.tracing import books

_REPORTED = ("equity", "lent", "owed")
_FIGURES = (*_REPORTED, "turnover")
COLUMNS = ("agent", "period", "role", *_REPORTED)


def panel(
    folder: RunFolder, roles: Collection[str], agents: Collection[str], start: int, end: int
) -> pd.DataFrame:
    """Build the panel of some roles and agents, or of all if none are named.

    Only the rows that are asked for are ever held in memory.
    """
    builder = _PanelBuilder(folder.manifest.phases["shocks"], roles)
    parts = []
    for first, last, segment in segments_with_periods(folder, end):
        if agents:
            segment = books.involving(segment, agents)
        part = builder.add_segment(segment, first, last)
        part = part[part["period"] >= start]
        if agents:
            part = part[part["agent"].isin(agents)]
        parts.append(part)
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)


def segments_with_periods(folder: RunFolder, end: int) -> Iterator[tuple[int, int, Any]]:
    """Yield the first period, the last period and the rows of each segment of the journal.

    Every period up to `end` is covered, even one without events.
    """
    first, segment = 0, None
    for segment in folder.journal(0, end, books.COLUMNS):
        if len(segment):
            last = segment["period"][-1].as_py()
            yield first, last, segment
            first = last + 1
    if segment is not None and first <= end:
        yield first, end, segment.slice(0, 0)


def first_network_period(times: Any, shock_phase: float) -> NDArray[np.int64]:
    """For each time at which a loan changes, return the first period whose network shows it.

    A period's network is taken as its losses strike, `shock_phase` after the period opens.
    """
    periods = np.asarray(times, np.int64)
    return np.where(np.asarray(times) > periods + shock_phase, periods + 1, periods)


class _Changes:
    """Changes to each figure, in arrays with a row for each period and a column for each agent.

    One more row at the end holds what belongs to the period after the `last`.
    """

    def __init__(self, first: int, last: int, agent_count: int) -> None:
        self.first = first
        self.arrays = {figure: np.zeros((last - first + 2, agent_count)) for figure in _FIGURES}

    def add(self, figure: str, periods: Any, columns: Any, amounts: Any) -> None:
        """Add amounts to their cells. A column of −1 is an agent that the panel leaves out."""
        kept = columns >= 0
        np.add.at(self.arrays[figure], (periods[kept] - self.first, columns[kept]), amounts[kept])


class _PanelBuilder:
    """Turns one segment after another into rows, and carries the balances between them."""

    def __init__(self, shock_phase: float, roles: Collection[str]) -> None:
        self.shock_phase = shock_phase
        self.roles = roles
        self.agents = pd.DataFrame({"role": pd.Series(dtype=str), "entered": pd.Series(dtype=int)})
        """The agents in business, by name, in the order of the arrays' columns."""
        self.opening = {figure: np.zeros(0) for figure in _FIGURES}
        """Their balances as the next segment begins."""

    def add_segment(self, segment: Any, first: int, last: int) -> pd.DataFrame:
        """Return the rows of the periods `first` to `last`, whose events are in the segment."""
        rows = books.postings(segment)
        self._admit(rows[rows["event"] == "entry"])
        exits = rows[rows["event"] == "exit"]
        exit_periods = self._by_column(exits["sender"], exits["period"], otherwise=last + 1)
        rows = rows[rows["event"] != "exit"]

        changes = _Changes(first, last, len(self.agents))
        self._add_equity_changes(changes, rows, self._default_times(segment))
        self._add_loan_changes(changes, rows)
        levels = {
            figure: self.opening[figure] + changes.arrays[figure].cumsum(axis=0)
            for figure in _FIGURES
        }
        for figure in ("lent", "owed"):
            levels[figure][abs(levels[figure]) < books.ROUNDING * levels["turnover"]] = 0.0

        periods = np.arange(first, last + 1)[:, None]
        in_business = (self.agents["entered"].to_numpy() <= periods) & (periods <= exit_periods)
        offsets, columns = np.nonzero(in_business)
        part = pd.DataFrame(
            {
                "agent": self.agents.index[columns],
                "period": first + offsets,
                "role": self.agents["role"].array[columns],
                **{figure: levels[figure][offsets, columns] for figure in _REPORTED},
            }
        )
        staying = exit_periods > last
        self.agents = self.agents[staying]
        self.opening = {figure: levels[figure][-1, staying] for figure in _FIGURES}
        return part

    def _default_times(self, segment: Any) -> NDArray[np.float64]:
        """Return when each agent defaults in this segment, or infinity if it does not."""
        defaults = segment.filter(pc.field("event") == "default").select(["sender", "t"])
        defaults = defaults.to_pandas()
        return self._by_column(defaults["sender"], defaults["t"], otherwise=np.inf)

    def _add_equity_changes(
        self, changes: _Changes, rows: pd.DataFrame, default_times: NDArray[np.float64]
    ) -> None:
        """Book gains and losses. What follows an agent's default is put off to the next period."""
        gains = books.account_changes(rows)["equity"].to_numpy()
        times, periods = rows["t"].to_numpy(), rows["period"].to_numpy()
        default_times = np.append(default_times, np.inf)  # for the column −1
        for names, amounts in ((rows["sender"], -gains), (books.counterparties(rows), gains)):
            columns = self.agents.index.get_indexer(names)
            failed_at = default_times[columns]
            follows_default = (times > failed_at) & (periods <= failed_at)
            changes.add("equity", np.where(follows_default, periods + 1, periods), columns, amounts)

    def _add_loan_changes(self, changes: _Changes, rows: pd.DataFrame) -> None:
        loans = books.loan_changes(rows)
        periods = first_network_period(loans["t"], self.shock_phase)
        amounts = loans["amount"].to_numpy()
        for figure, party in (("lent", "lender"), ("owed", "borrower")):
            columns = self.agents.index.get_indexer(loans[party])
            changes.add(figure, periods, columns, amounts)
            changes.add("turnover", periods, columns, abs(amounts))

    def _admit(self, entries: pd.DataFrame) -> None:
        """Give a column, with balances of zero, to each entrant of a role that is wanted."""
        if self.roles:
            entries = entries[entries["role"].isin(self.roles)]
        if not len(entries):
            return
        entrants = entries.set_index("sender")[["role", "period"]]
        entrants = entrants.rename(columns={"period": "entered"})
        self.agents = pd.concat([self.agents, entrants]) if len(self.agents) else entrants
        for figure in _FIGURES:
            self.opening[figure] = np.pad(self.opening[figure], (0, len(entrants)))

    def _by_column(self, names: pd.Series, values: pd.Series, otherwise: float) -> NDArray[Any]:
        """Return one value for each agent's column: that beside its name, or else `otherwise`."""
        result = np.full(len(self.agents), float(otherwise))
        columns = self.agents.index.get_indexer(names)
        kept = columns >= 0
        result[columns[kept]] = values.to_numpy()[kept]
        return result
