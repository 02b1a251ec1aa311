"""Balance sheets and loans at any moment, rebuilt from the journal alone.

This shares no code with the live ledger, so that each is a check on the other.
"""

from collections.abc import Collection, Mapping, Sequence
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
"""The columns of the journal that the books need."""

# What one unit of `amount` does to the receiver's cash, to its equity, and to the loan between
# the two. The sender's side is the opposite. Interest is cash and equity for the receiver.
_EFFECTS = pd.DataFrame.from_dict(
    {
        PAYMENT: (1, 1, 0),
        INCOME: (-1, -1, 0),
        LOAN: (1, 0, 1),
        REPAYMENT: (1, 0, -1),
        WRITE_OFF: (0, 1, -1),
        SALE: (-1, 0, -1),
        PROVISION: (1, 1, 0),
    },
    orient="index",
    columns=["cash", "equity", "loan"],
)

ROUNDING = 1e-12
"""A balance below this share of its turnover, which is all that has passed through it, is zero."""


@dataclass(frozen=True)
class Books:
    """Everyone's books at the time `t`."""

    t: float
    balance_sheets: pd.DataFrame
    """By agent: `role`, `equity`, `cash`, `lent`, `owed`. Equity = cash + lent − owed."""
    loans: pd.DataFrame
    """`lender`, `borrower`, `amount`."""


class JournalLedger:
    """Accounts and loans, to which the journal is posted one segment at a time."""

    def __init__(self) -> None:
        self.accounts = pd.DataFrame(columns=["equity", "cash", "turnover"], dtype=float)
        self.loans = pd.DataFrame({"lender": [], "borrower": [], "amount": [], "turnover": []})
        self.roles: dict[str, str] = {}
        self.exits: dict[str, int] = {}
        """The agents that have left, each with the id of its `exit` event."""

    def post(self, segment: Any) -> NDArray[np.int64]:
        """Book a segment. Return the ids of events that repay or write off more than is owed."""
        rows = postings(segment)
        entries = rows[rows["event"] == "entry"]
        exits = rows[rows["event"] == "exit"]
        self.roles |= dict(zip(entries["sender"], entries["role"], strict=True))
        self.exits |= dict(zip(exits["sender"], exits["id"], strict=True))

        changes = account_changes(rows)
        received = changes.groupby(counterparties(rows)).sum()
        sent = changes.groupby(rows["sender"]).sum()
        sent[["equity", "cash"]] *= -1
        self.accounts = pd.concat([self.accounts, received, sent]).groupby(level=0).sum()
        return self._post_loans(loan_changes(rows))

    def _post_loans(self, changes: pd.DataFrame) -> NDArray[np.int64]:
        """Add changes to the open loans. Return the ids of events that take a loan below zero."""
        if len(self.loans):
            changes = pd.concat([self.loans, changes])
        by_pair = changes.groupby(["lender", "borrower"], sort=False)[["amount", "turnover"]]
        totals = by_pair.sum().reset_index()
        self.loans = totals[totals["amount"].abs() > ROUNDING * totals["turnover"]]
        balances = by_pair.cumsum()["amount"].to_numpy()
        overpaid = balances < -self.rounding_error(changes["borrower"])
        return np.asarray(changes["id"][overpaid].dropna(), np.int64)

    def rounding_error(self, names: pd.Series) -> NDArray[np.float64]:
        """Return what rounding may have left in these accounts, however small they are now."""
        return np.asarray(ROUNDING * self.accounts["turnover"].reindex(names), float)

    def books(self, t: float) -> Books:
        """Return the balance sheets of those still in business, and the loans, largest first."""
        sheets = self.accounts.drop(index=list(self.exits), columns="turnover", errors="ignore")
        sheets.insert(0, "role", [self.roles.get(name, name) for name in sheets.index])
        for column, party in (("lent", "lender"), ("owed", "borrower")):
            totals = self.loans.groupby(party)["amount"].sum()
            sheets[column] = totals.reindex(sheets.index, fill_value=0.0)
        sheets = sheets.sort_values(["role", "equity"], ascending=[True, False])
        loans = self.loans.drop(columns="turnover").sort_values("amount", ascending=False)
        return Books(t, sheets.rename_axis("agent"), loans.reset_index(drop=True))


def postings(segment: Any, columns: Sequence[str] = COLUMNS) -> pd.DataFrame:
    """Return the rows of a journal segment that move value."""
    rows = segment.select(columns).to_pandas()
    return rows[rows["posting"].isin(_EFFECTS.index)]


def _effect_on(column: str, rows: pd.DataFrame) -> NDArray[np.float64]:
    """Return what each row's amount does to its counterparty's cash or equity, or to the loan."""
    signs = _EFFECTS[column].to_numpy()[_EFFECTS.index.get_indexer(rows["posting"])]
    return np.asarray(signs * rows["amount"].to_numpy())


def account_changes(rows: pd.DataFrame) -> pd.DataFrame:
    """Return what each row adds to its counterparty's equity, cash and turnover.

    The sender's equity and cash move by as much in the other direction.
    """
    interest = np.where(rows["posting"] == REPAYMENT, rows["interest"].astype(float), 0.0)
    changes = {
        "equity": _effect_on("equity", rows) + interest,
        "cash": _effect_on("cash", rows) + interest,
        "turnover": rows["amount"].abs().to_numpy() + abs(interest),
    }
    return pd.DataFrame(changes, rows.index)


def counterparties(rows: pd.DataFrame) -> pd.Series:
    """Return the other account of each row: its receiver's, or for a provision the outside's."""
    return rows["receiver"].mask(rows["posting"] == PROVISION, OUTSIDE)


def changes_by_agent(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each row twice, once for each `agent` whose `equity` and `cash` it changes.

    `other` is the account on the other side. The result is in the order of the events.
    """
    changes = account_changes(rows)[["equity", "cash"]]
    senders, receivers = rows["sender"], counterparties(rows)
    sent = rows.assign(agent=senders, other=receivers).join(-changes)
    received = rows.assign(agent=receivers, other=senders).join(changes)
    return pd.concat([sent, received]).sort_values("id", kind="stable")


def loan_changes(rows: pd.DataFrame) -> pd.DataFrame:
    """List the changes to loans in order, by `lender` and `borrower`. A sale is two changes."""
    amounts = _effect_on("loan", rows)
    is_repayment = (rows["posting"] == REPAYMENT).to_numpy()
    is_sale = (rows["posting"] == SALE).to_numpy()
    borrowers = rows["receiver"].mask(is_repayment, rows["sender"]).mask(is_sale, rows["borrower"])
    changes = pd.DataFrame(
        {
            "lender": rows["sender"].mask(is_repayment, rows["receiver"]),
            "borrower": borrowers,
            "amount": amounts,
            "turnover": abs(amounts),
            "id": rows["id"],
            "t": rows["t"],
        }
    )
    if is_sale.any():
        bought = changes[is_sale].assign(lender=rows["receiver"][is_sale], amount=-amounts[is_sale])
        changes = pd.concat([changes, bought]).sort_values("id", kind="stable")
    return changes[changes["amount"] != 0]


def involving(segment: Any, agents: Collection[str]) -> Any:
    """Keep the rows of a segment in which one of the agents sends, receives, or has a debt sold."""
    names = list(agents)
    sender, receiver, borrower = (
        pc.field(column).cast("string").isin(names) for column in ("sender", "receiver", "borrower")
    )
    return segment.filter(sender | receiver | borrower)


def equity_paths(folder: RunFolder, until: Mapping[str, float]) -> dict[str, pd.Series]:
    """Return some agents' equity by time. `until` gives each agent the time at which to stop.

    A path has a point at the agent's entry, at the end of each period, and at its own end.
    In a run of one period it has a point after every round instead.
    """
    by_round = folder.manifest.periods == 1
    latest = max(until.values())
    steps = []
    for segment in folder.journal(columns=COLUMNS):
        if len(segment) and segment["t"][0].as_py() > latest:
            break
        rows = postings(involving(segment, until))
        rows = rows[rows["event"] != "exit"]
        gains = account_changes(rows)["equity"]
        keeps_its_time = by_round | (rows["event"] == "entry")
        for names, changes in ((rows["sender"], -gains), (counterparties(rows), gains)):
            ends = names.map(until).astype(float)
            wanted = rows["t"] <= ends
            times = rows["t"].where(keeps_its_time, np.minimum(rows["period"] + 1, ends))
            steps.append(changes[wanted].groupby([names[wanted], times[wanted]]).sum())
    if not steps:
        return {}
    by_agent_and_time = pd.concat(steps).groupby(level=[0, 1]).sum()
    paths = by_agent_and_time.groupby(level=0).cumsum()
    return {name: path.droplevel(0) for name, path in paths.groupby(level=0)}


def books_at(folder: RunFolder, at: float | None, event: int | None) -> Books:
    """Rebuild the books at the time `at`, or just after an event, or else as the run ends."""
    folder.require("journal", "full")
    _check_moment(folder, at, event)
    t = float(folder.manifest.last_period + 1 if at is None else at)
    if event is None:
        column, limit, last_period = "t", t, int(t)
    else:
        column, limit, last_period = "id", event, folder.period_reached_by(event)
    ledger = JournalLedger()
    for segment in folder.journal(0, last_period, COLUMNS):
        rows_to_post = int(np.searchsorted(segment[column].to_numpy(), limit, side="right"))
        if rows_to_post:
            ledger.post(segment.slice(0, rows_to_post))
            if event is not None:
                t = segment["t"][rows_to_post - 1].as_py()
        if rows_to_post < len(segment):
            break
    return ledger.books(t)


def _check_moment(folder: RunFolder, at: float | None, event: int | None) -> None:
    end = folder.manifest.last_period + 1
    count = folder.manifest.event_count
    if at is not None and event is not None:
        raise InputError("give a time or an event, not both")
    if at is not None and not 0 <= at <= end:
        raise InputError(f"the time {at:g} is outside this run, which goes from 0 to {end}")
    if event is not None and not 0 <= event < count:
        has = f"the events 0 to {count - 1}" if count else "none"
        raise InputError(f"there is no event {event}: this run has {has}")


def hint_at_loans(folder: RunFolder, books: Books) -> str:
    """Say where to find the loans, if these books fall between two periods and so show none.

    In some models every loan is repaid within its period. For any other books the hint is empty.
    """
    manifest = folder.manifest
    if len(books.loans) or not books.t.is_integer() or not manifest.events.get("loan_granted"):
        return ""
    period = min(int(books.t), manifest.last_period)
    during = period + manifest.phases["shocks"]
    return f"For the loans made in period {period}, try --at {during:.10g}, or network({period})."
