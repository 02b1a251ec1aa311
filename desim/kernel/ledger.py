"""The double-entry ledger: the only place where equity and loans change."""

from collections.abc import Callable
from functools import partial
from typing import Any

from desim.kernel.errors import SimulationError
from desim.kernel.events import INCOME, LOAN, PAYMENT, REPAYMENT, WRITE_OFF, Event

DUST = 1e-9
"""A debt that a payment leaves smaller than this share of the payment is rounding, and is gone."""


class Account:
    """One party's books, in which equity = cash + loans made − debts.

    `cash` is all that is not a loan inside the economy: a firm's capital, or a bank's reserves
    less its deposits. A loan is kept once, in its borrower's `debts`, under the lender's name.
    """

    __slots__ = ("cash", "debts", "equity")

    def __init__(self) -> None:
        self.equity = 0.0
        self.cash = 0.0
        self.debts: dict[str, float] = {}

    @property
    def debt(self) -> float:
        return sum(self.debts.values(), 0.0)


class Ledger:
    def __init__(self) -> None:
        self.accounts: dict[str, Account] = {}

    def open(self, name: str) -> Account:
        account = self.accounts[name] = Account()
        return account

    def claims_of(self, lender: str) -> dict[str, float]:
        """What each borrower owes `lender`. This looks through every account."""
        return {
            name: account.debts[lender]
            for name, account in self.accounts.items()
            if lender in account.debts
        }


# The ways of booking. Each takes a run of events of one kind, because every event passes through
# here and a call for each would show. `x - x` is true of NaN and of infinity alone.

Accounts = dict[str, Account]


def _pay(accounts: Accounts, events: list[Any], sign: float = 1.0) -> None:
    for event in events:
        amount = sign * event.amount
        if amount - amount:
            check_finite(event)
        payer, payee = accounts[event.sender], accounts[event.receiver]
        payer.equity -= amount
        payer.cash -= amount
        payee.equity += amount
        payee.cash += amount


def _lend(accounts: Accounts, events: list[Any]) -> None:
    for event in events:
        amount = event.amount
        if amount - amount or event.rate - event.rate:
            check_finite(event)
        lender, borrower = event.sender, accounts[event.receiver]
        accounts[lender].cash -= amount
        borrower.cash += amount
        if lender in borrower.debts:
            borrower.debts[lender] += amount
        elif amount:
            borrower.debts[lender] = amount


def _repay(accounts: Accounts, events: list[Any]) -> None:
    for event in events:
        principal, interest = event.amount, event.interest
        paid = principal + interest
        if paid - paid:
            check_finite(event)
        borrower, lender = accounts[event.sender], accounts[event.receiver]
        borrower.equity -= interest
        borrower.cash -= paid
        lender.equity += interest
        lender.cash += paid
        left = borrower.debts.pop(event.receiver, 0.0) - principal
        if left and abs(left) > DUST * principal:
            borrower.debts[event.receiver] = left


def _write_off(accounts: Accounts, events: list[Any]) -> None:
    for event in events:
        lender, borrower = accounts[event.sender], accounts[event.receiver]
        lender.equity -= event.amount
        borrower.equity += event.amount
        left = borrower.debts.pop(event.sender, 0.0) - event.amount
        if abs(left) > DUST * event.amount:
            borrower.debts[event.sender] = left


def _note(accounts: Accounts, events: list[Any]) -> None:
    for event in events:
        if event.amount - event.amount:
            check_finite(event)


BOOK: dict[str | None, Callable[[Accounts, list[Any]], None]] = {
    PAYMENT: _pay,
    INCOME: partial(_pay, sign=-1.0),
    LOAN: _lend,
    REPAYMENT: _repay,
    WRITE_OFF: _write_off,
    None: _note,
}


def check_finite(event: Event) -> None:
    for name in event.__struct_fields__:
        value = getattr(event, name)
        if isinstance(value, float | complex) and value - value:
            raise SimulationError(
                f"{event.sender} sent a {event.kind} whose {name} is {value} "
                f"(event {event.id}, period {event.period})"
            )
