"""The arithmetic of a default, as a small table that can be checked with a pencil.

The table has the agent's equity as the period opened, each gain and loss, what was due, and the
shortfall. `why`, the explorer and the debugger all show it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import isclose
from typing import Any, NamedTuple

import pandas as pd

from desim.kernel.events import INCOME, LOAN, REPAYMENT, Event
from desim.kernel.formatting import counted, format_amount, format_list, printable
from desim.log.cascade_log import Record
from desim.log.reader import RunFolder
from desim.tracing import books
from desim.tracing.analysis import STRESS_MODEL
from desim.tracing.cascades import CascadeForest
from desim.tracing.event_text import channel
from desim.tracing.failures import TIE_TOLERANCE, Failure, total_amount

MAX_BORROWERS = 4
"""A table names so many of the borrowers on whom a lender lost, and adds up the others."""

_COLUMNS = (*books.COLUMNS, "rate")
_LOSSES_ON_BORROWERS = {"write_off": "write-off", "write_down": "write-down"}
_LABELS = {"markdown": "mark-to-market losses", "book_sale": "losses on forced sales"}


class Line(NamedTuple):
    """One line of the table."""

    item: str
    amount: float
    is_change: bool = False
    """Whether the amount is a gain or a loss, which is shown with its sign, and not a level."""


@dataclass(frozen=True)
class DefaultArithmetic:
    """How an agent came to its shortfall. Print it for the table."""

    lines: list[Line]
    equity: float
    """The agent's equity as it defaulted, before whatever was due and is not in its books."""

    def rows(self) -> list[dict[str, Any]]:
        """Return each line's `item`, its `amount`, and that amount as `text`."""
        shortfall = format_amount(self.lines[-1].amount)
        decimals = 0 if "e" in shortfall else len(shortfall.partition(".")[2])
        return [
            {"item": line.item, "amount": line.amount, "text": _write_amount(line, decimals)}
            for line in self.lines
        ]

    def __str__(self) -> str:
        items = [("  " if line.is_change else "") + printable(line.item) for line in self.lines]
        amounts = [row["text"] for row in self.rows()]
        left, right = max(map(len, items)), max(map(len, amounts))
        pairs = zip(items, amounts, strict=True)
        return "\n".join(f"  {item:<{left}}  {amount:>{right}}" for item, amount in pairs)


def _write_amount(line: Line, decimals: int) -> str:
    """Write a line's amount with at least the shortfall's `decimals`, so that the table adds up."""
    text = format_amount(line.amount, signed=line.is_change)
    if "e" in text or len(text.partition(".")[2]) >= decimals:
        return text
    sign = "+" if line.is_change else ""
    return f"{line.amount + 0.0:{sign},.{decimals}f}".rstrip("0").rstrip(".")


class _Balances(NamedTuple):
    equity: float
    cash: float


def arithmetic_from_journal(
    folder: RunFolder, forest: CascadeForest, failures: list[Failure]
) -> dict[str, DefaultArithmetic]:
    """Work out the arithmetic of some defaults, by agent, in one pass over the journal."""
    last_periods = {failure.agent: failure.event.period for failure in failures}
    entries = (event for event in forest.records.values() if event.event == "entry")
    first = min((entry.period for entry in entries if entry.sender in last_periods), default=0)
    opening = pd.DataFrame(0.0, list(last_periods), ["equity", "cash"])
    last_changes: dict[str, list[Any]] = defaultdict(list)
    for segment in folder.journal(first, max(last_periods.values()), _COLUMNS):
        rows = books.postings(books.involving(segment, last_periods), _COLUMNS)
        changes = books.changes_by_agent(rows)
        last_period = changes["agent"].map(last_periods)
        earlier = changes[changes["period"] < last_period].groupby("agent")[["equity", "cash"]]
        opening = opening.add(earlier.sum(), fill_value=0.0)
        for change in changes[changes["period"] == last_period].itertuples():
            last_changes[str(change.agent)].append(change)
    balances = {agent: _Balances(equity, cash) for agent, equity, cash in opening.itertuples()}
    model = folder.manifest.model
    return {
        each.agent: _Table(forest, each, model).build(
            balances[each.agent], last_changes[each.agent]
        )
        for each in failures
    }


def arithmetic_from_events(
    forest: CascadeForest,
    failure: Failure,
    model: str,
    events: Iterable[Event],
    equity_now: float,
    cash_now: float,
) -> DefaultArithmetic:
    """Work out the arithmetic of a default in a live simulation, within the default's own period.

    `events` are all those of the period so far. `equity_now` and `cash_now` are the agent's
    balances after them, which are 0 once it has left.
    """
    agent = failure.agent
    entries = [
        event.entry() | {"posting": event.posting}
        for event in events
        if event.posting and agent in (event.sender, event.receiver)
    ]
    changes = books.changes_by_agent(pd.DataFrame(entries, columns=list(_COLUMNS)))
    changes = changes[changes["agent"] == agent]
    opening = _Balances(equity_now - changes["equity"].sum(), cash_now - changes["cash"].sum())
    return _Table(forest, failure, model).build(opening, list(changes.itertuples()))


class _Table:
    """Lays out the lines of one default. A change is a row of `books.changes_by_agent`."""

    def __init__(self, forest: CascadeForest, failure: Failure, model: str) -> None:
        self.forest = forest
        self.failure = failure
        self.default = failure.event
        self.model = model

    def build(self, opening: _Balances, changes_in_period: list[Any]) -> DefaultArithmetic:
        changes = [change for change in changes_in_period if self._precedes_default(change)]
        paid_in = sum([change.equity for change in changes if change.event == "entry"], 0.0)
        gains = list(_gains_and_losses([change for change in changes if change.event != "entry"]))
        opening_equity = float(opening.equity + paid_in)
        equity = opening_equity + sum([gain.amount for gain in gains])
        turnover = abs(opening_equity) + sum([abs(gain.amount) for gain in gains])
        if abs(equity) <= TIE_TOLERANCE * turnover:
            equity = 0.0

        if self.failure.illiquidity:
            test = _test_in_a_bank_run(self.failure.illiquidity)
        elif not self.forest.traits.tests_cash_of(self.default.role):
            test = self._test_of_equity(equity, turnover, changes)
        elif self.failure.was_forced:
            test = [Line("shortfall of cash", self.default.shortfall)]
        else:
            test = self._test_of_cash(opening.cash, changes)
        period = self.forest.name_period(self.default.period)
        lines = [
            Line(f"equity at the start of {period}", opening_equity),
            *gains,
            Line("equity at its default", equity),
            *test,
        ]
        return DefaultArithmetic(lines, equity)

    def _precedes_default(self, change: Any) -> bool:
        """Whether the agent knew of a change. It never saw what others sent in its last round."""
        if change.id > self.default.id:
            return False
        return bool(change.t < self.default.t or change.sender == self.failure.agent)

    def _test_of_equity(self, equity: float, turnover: float, changes: list[Any]) -> list[Line]:
        """Set the equity against what it had to cover, which is the equity plus the shortfall."""
        shortfall = self.default.shortfall
        due = equity + shortfall
        if not shortfall or due <= TIE_TOLERANCE * turnover:
            return [Line("shortfall", shortfall)]
        return [Line(self._name_what_was_due(due, changes), due), Line("shortfall", shortfall)]

    def _name_what_was_due(self, due: float, changes: list[Any]) -> str:
        """Call the amount interest only if it is the interest on the loans of this period."""
        if self.model == STRESS_MODEL:
            return "equity needed to pass the test"
        loans = [
            change
            for change in changes
            if change.posting == LOAN and change.receiver == self.failure.agent
        ]
        if not isclose(sum([loan.rate * loan.amount for loan in loans]), due, rel_tol=1e-6):
            return "payments due"
        borrowed = format_amount(sum([loan.amount for loan in loans]))
        booked = {change.id for change in changes}
        within = [loss for loss in self.failure.last_losses if loss.id not in booked]
        if not within:
            return f"interest due on a debt of {borrowed}"
        kinds = dict.fromkeys(channel(self.forest.records[loss.id].event) for loss in within)
        part = f"{format_amount(total_amount(within))} of it {format_list(list(kinds))}"
        return f"interest due on a debt of {borrowed} ({part})"

    def _test_of_cash(self, opening_cash: float, changes: list[Any]) -> list[Line]:
        """Set the agent's cash against what it needed, which is the cash plus the shortfall."""
        if (self.model, self.default.role) == ("interbank", "firm"):  # its cash is its capital
            sales = [change.cash for change in changes if change.posting == INCOME]
            means = Line("revenue, out of which it pays", float(sum(sales)))
        else:
            cash = opening_cash + sum([change.cash for change in changes])
            means = Line("cash", float(cash))
        shortfall = self.default.shortfall
        needed = Line("cash needed", means.amount + shortfall)
        return [means, needed, Line("shortfall of cash", shortfall)]


def _test_in_a_bank_run(report: Record) -> list[Line]:
    """List the cash and the dues that a bank in a stress test reported as it became illiquid."""
    flows = [
        Line("called loans that it will be repaid", report.expected, True),
        Line("withdrawals due", -report.withdrawals, True),
        Line("called loans that it must repay", -report.calls, True),
    ]
    return [
        Line("cash, after all that it could borrow or sell", report.cash),
        *(flow for flow in flows if flow.amount),
        Line("shortfall of cash", report.amount),
    ]


def _gains_and_losses(changes: list[Any]) -> Iterator[Line]:
    """Add up changes to equity by kind, in the order in which each kind first occurs."""
    by_label: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for change in changes:
        if change.equity:
            by_label[_label(change)][change.other] += change.equity
    for label, by_party in by_label.items():
        if label in _LOSSES_ON_BORROWERS.values():
            yield from _losses_by_borrower(label, by_party)
        else:
            yield Line(label, sum(by_party.values()), True)


def _label(change: Any) -> str:
    """Name a gain or a loss after its kind of event."""
    if change.posting == REPAYMENT:
        return "interest received" if change.equity > 0 else "interest paid"
    if change.event in _LOSSES_ON_BORROWERS:
        return _LOSSES_ON_BORROWERS[change.event] if change.equity < 0 else "debt written off"
    return _LABELS.get(change.event, str(change.event).replace("_", " "))


def _losses_by_borrower(label: str, losses: dict[str, float]) -> Iterator[Line]:
    """List a lender's largest losses one by one, and the others together."""
    borrowers = sorted(losses, key=losses.__getitem__)
    named = borrowers if len(borrowers) <= MAX_BORROWERS + 1 else borrowers[:MAX_BORROWERS]
    for borrower in named:
        yield Line(f"{label} on {borrower}", losses[borrower], True)
    others = [losses[borrower] for borrower in borrowers[len(named) :]]
    if others:
        yield Line(f"{label}s on {counted(len(others), 'other')}", sum(others), True)
