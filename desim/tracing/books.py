"""The books at any moment, folded from the journal alone.

This shares no code with the live ledger, so that each is a check on the other.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from desim.kernel.errors import InputError
from desim.kernel.events import (
    INCOME,
    LOAN,
    OUTSIDE,
    PAYMENT,
    PROVISION,
    REPAYMENT,
    SALE,
    WRITE_OFF,
)
from desim.log.reader import RunFolder

COLUMNS = (
    "id",
    "t",
    "period",
    "event",
    "sender",
    "receiver",
    "amount",
    "posting",
    "interest",
    "role",
    "borrower",
)

# What one unit of `amount` does to the receiver's cash, to its equity, and to the loan between
# the two. The sender's side is the opposite. Interest is cash and equity for the receiver.
_EFFECTS = pd.DataFrame(
    [(1, 1, 0), (-1, -1, 0), (1, 0, 1), (1, 0, -1), (0, 1, -1), (-1, 0, -1), (1, 1, 0)],
    index=[PAYMENT, INCOME, LOAN, REPAYMENT, WRITE_OFF, SALE, PROVISION],
    columns=["cash", "equity", "loan"],
)

ROUNDING = 1e-12
"""A balance below this share of all that has passed through it is zero."""


@dataclass(frozen=True)
class Books:
    t: float
    balance_sheets: pd.DataFrame
    """By agent: `role`, `equity`, `cash`, `lent`, `owed`. Equity = cash + lent − owed."""
    loans: pd.DataFrame
    """`lender`, `borrower`, `amount`."""


class Replay:
    def __init__(self) -> None:
        self.accounts = pd.DataFrame(columns=["equity", "cash", "turnover"], dtype=float)
        self.loans = pd.DataFrame({"lender": [], "borrower": [], "amount": [], "turnover": []})
        self.roles: dict[str, str] = {}
        self.exits: dict[str, int] = {}
        """Who has left, with the id of the event."""

    def post(self, segment: Any) -> NDArray[np.int64]:
        """Book a segment. Returns the events that pay back or write off more than is owed."""
        rows = posted(segment)
        entries, exits = rows[rows["event"] == "entry"], rows[rows["event"] == "exit"]
        self.roles |= dict(zip(entries["sender"], entries["role"], strict=True))
        self.exits |= dict(zip(exits["sender"], exits["id"], strict=True))

        moves, loan = moves_of(rows)
        received = moves.groupby(counterparts(rows)).sum()
        sent = moves.groupby(rows["sender"]).sum() * [-1, -1, 1]
        self.accounts = pd.concat([self.accounts, received, sent]).groupby(level=0).sum()

        changes = loan_changes(rows, loan)
        return self._post_loans(pd.concat([self.loans, changes]) if len(self.loans) else changes)

    def _post_loans(self, changes: pd.DataFrame) -> NDArray[np.int64]:
        pairs = changes.groupby(["lender", "borrower"], sort=False)[["amount", "turnover"]]
        running, totals = pairs.cumsum(), pairs.sum().reset_index()
        self.loans = totals[totals["amount"].abs() > ROUNDING * totals["turnover"]]
        overdrawn = running["amount"].to_numpy() < -self.dust(changes["borrower"])
        return np.asarray(changes["id"][overdrawn].dropna(), np.int64)

    def dust(self, names: pd.Series) -> NDArray[np.float64]:
        """What rounding may have left in these accounts, however small today's amounts are."""
        return np.asarray(ROUNDING * self.accounts["turnover"].reindex(names), float)

    def books(self, t: float) -> Books:
        sheets = self.accounts.drop(index=list(self.exits), columns="turnover", errors="ignore")
        sheets.insert(0, "role", [self.roles.get(name, name) for name in sheets.index])
        for column, party in (("lent", "lender"), ("owed", "borrower")):
            totals = self.loans.groupby(party)["amount"].sum()
            sheets[column] = totals.reindex(sheets.index, fill_value=0.0)
        sheets = sheets.sort_values(["role", "equity"], ascending=[True, False]).rename_axis(
            "agent"
        )
        loans = self.loans.drop(columns="turnover").sort_values("amount", ascending=False)
        return Books(t, sheets, loans.reset_index(drop=True))


def posted(segment: Any) -> pd.DataFrame:
    rows = segment.select(COLUMNS).to_pandas()
    return rows[rows["posting"].isin(_EFFECTS.index)]


def moves_of(rows: pd.DataFrame) -> tuple[pd.DataFrame, NDArray[np.float64]]:
    """What each row does to its counterpart's account, and to the loan."""
    effects = _EFFECTS.to_numpy()[_EFFECTS.index.get_indexer(rows["posting"])]
    cash, equity, loan = effects.T * rows["amount"].to_numpy()
    interest = np.where(rows["posting"] == REPAYMENT, rows["interest"].astype(float), 0.0)
    moves = pd.DataFrame({"equity": equity + interest, "cash": cash + interest}, rows.index)
    moves["turnover"] = rows["amount"].abs() + abs(interest)
    return moves, loan


def counterparts(rows: pd.DataFrame) -> pd.Series:
    return rows["receiver"].mask(rows["posting"] == PROVISION, OUTSIDE)


def loan_changes(rows: pd.DataFrame, loan: NDArray[np.float64]) -> pd.DataFrame:
    """By `lender` and `borrower`, in order. The sale of a loan is two changes."""
    repays, sells = ((rows["posting"] == each).to_numpy() for each in (REPAYMENT, SALE))
    changes = pd.DataFrame(
        {
            "lender": rows["sender"].mask(repays, rows["receiver"]),
            "borrower": rows["receiver"].mask(repays, rows["sender"]).mask(sells, rows["borrower"]),
            "amount": loan,
            "turnover": abs(loan),
            "id": rows["id"],
            "t": rows["t"],
        }
    )
    if sells.any():
        bought = changes[sells].assign(lender=rows["receiver"][sells], amount=-loan[sells])
        changes = pd.concat([changes, bought]).sort_values("id", kind="stable")
    return changes[changes["amount"] != 0]


def involving(segment: Any, agents: Collection[str]) -> Any:
    names = list(agents)
    sender, receiver, borrower = (
        pc.field(each).cast("string").isin(names) for each in ("sender", "receiver", "borrower")
    )
    return segment.filter(sender | receiver | borrower)


def equity_paths(folder: RunFolder, until: Mapping[str, float]) -> dict[str, pd.Series]:
    """Each agent's equity by time: at entry, as each period ends, and at the time `until` gives it.

    In a run of one period, after every round instead.
    """
    parts, single = [], folder.manifest.periods == 1
    last = max(until.values())
    for segment in folder.journal(columns=COLUMNS):
        if len(segment) and segment["t"][0].as_py() > last:
            break
        rows = posted(involving(segment, until))
        rows = rows[rows["event"] != "exit"]
        moves = moves_of(rows)[0]["equity"]
        for names, sign in ((rows["sender"], -1), (counterparts(rows), 1)):
            ends = names.map(until).astype(float)
            mine = rows["t"] <= ends
            t = rows["t"].where(
                single | (rows["event"] == "entry"), np.minimum(rows["period"] + 1, ends)
            )
            parts.append((sign * moves[mine]).groupby([names[mine], t[mine]]).sum())
    if not parts:
        return {}
    paths = pd.concat(parts).groupby(level=[0, 1]).sum().groupby(level=0).cumsum()
    return {name: path.droplevel(0) for name, path in paths.groupby(level=0)}


def books_at(folder: RunFolder, at: float | None, event: int | None) -> Books:
    """After every event up to the time `at`, or up to and including `event`."""
    folder.require("journal", "full")
    end, count = folder.manifest.last_period + 1, folder.manifest.event_count
    if at is not None and event is not None:
        raise InputError("give a time or an event, not both")
    if at is not None and not 0 <= at <= end:
        raise InputError(f"the time {at:g} is outside this run, which goes from 0 to {end}")
    if event is not None and not 0 <= event < count:
        has = f"the events 0 to {count - 1}" if count else "none"
        raise InputError(f"there is no event {event}: this run has {has}")
    replay, t = Replay(), float(end if at is None else at)
    column, limit = ("t", t) if event is None else ("id", event)
    last = int(t) if event is None else folder.period_reached_by(event)
    for segment in folder.journal(0, last, COLUMNS):
        kept = int(np.searchsorted(segment[column].to_numpy(), limit, side="right"))
        if kept:
            replay.post(segment.slice(0, kept))
            t = t if event is None else segment["t"][kept - 1].as_py()
        if kept < len(segment):
            break
    return replay.books(t)


def why_no_loans(folder: RunFolder, books: Books) -> str:
    """Empty unless the books are those between two periods, in each of which loans come and go."""
    manifest = folder.manifest
    if len(books.loans) or not (books.t.is_integer() and manifest.events.get("loan_granted")):
        return ""
    period = min(int(books.t), manifest.last_period)
    during = period + manifest.phases["shocks"]
    return f"For the loans made in period {period}, try --at {during:.10g}, or network({period})."
