"""The double-entry ledger: the only place where equity and loans change."""

from collections.abc import Callable
from functools import cache
from typing import Any

from desim.kernel.errors import SimulationError
from desim.kernel.events import (
    INCOME,
    LOAN,
    OUTSIDE,
    PAYMENT,
    PROVISION,
    REPAYMENT,
    SALE,
    WRITE_OFF,
    Event,
    Instalments,
    LoanGranted,
    LoanSale,
    Repayment,
)
from desim.kernel.summation import add_up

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
        return add_up(self.debts.values(), 0.0)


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


# The ways of booking. `x - x` is true of NaN and of infinity alone, and is the cheapest such test.

Accounts = dict[str, Account]
Booking = Callable[[Accounts, Any], None]


def _pay(accounts: Accounts, event: Event) -> None:
    payer, payee, amount = accounts[event.sender], accounts[event.receiver], event.amount
    payer.equity -= amount
    payer.cash -= amount
    payee.equity += amount
    payee.cash += amount


def _earn(accounts: Accounts, event: Event) -> None:
    payee, payer, amount = accounts[event.sender], accounts[event.receiver], event.amount
    payee.equity += amount
    payee.cash += amount
    payer.equity -= amount
    payer.cash -= amount


def _lend(accounts: Accounts, event: LoanGranted) -> None:
    lender, borrower, amount = event.sender, accounts[event.receiver], event.amount
    if event.rate - event.rate:
        check_finite(event)
    accounts[lender].cash -= amount
    borrower.cash += amount
    if lender in borrower.debts:
        borrower.debts[lender] += amount
    elif amount:
        borrower.debts[lender] = amount


def _repay(accounts: Accounts, event: Repayment) -> None:
    principal, interest = event.amount, event.interest
    if interest - interest:
        check_finite(event)
    borrower, lender = accounts[event.sender], accounts[event.receiver]
    paid = principal + interest
    borrower.equity -= interest
    borrower.cash -= paid
    lender.equity += interest
    lender.cash += paid
    if principal:  # as `_reduce`, without the call
        left = borrower.debts.get(event.receiver, 0.0) - principal
        if left and (left > DUST * principal or left < -DUST * principal):
            borrower.debts[event.receiver] = left
        else:
            del borrower.debts[event.receiver]


def book_instalments(accounts: Accounts, message: Instalments) -> None:
    """As `_repay` on each leg, to the last bit, but the borrower's books are opened once."""
    borrower = accounts[message.sender]
    equity, cash, debts = borrower.equity, borrower.cash, borrower.debts
    for leg in message.legs:
        name, principal, interest = leg.lender, leg.principal, leg.interest
        lender, paid = accounts[name], principal + interest
        equity -= interest
        cash -= paid
        lender.equity += interest
        lender.cash += paid
        if principal:
            left, dust = debts.get(name, 0.0) - principal, DUST * principal
            if left and (left > dust or left < -dust):
                debts[name] = left
            else:
                del debts[name]
    borrower.equity, borrower.cash = equity, cash
    if cash - cash:
        for event in Instalments.as_events([message]):
            check_finite(event)


def _write_off(accounts: Accounts, event: Event) -> None:
    lender, borrower = accounts[event.sender], accounts[event.receiver]
    lender.equity -= event.amount
    borrower.equity += event.amount
    _reduce(borrower.debts, event.sender, event.amount)


def _provide(accounts: Accounts, event: Event) -> None:
    lender, outside = accounts[event.sender], accounts[OUTSIDE]
    lender.equity -= event.amount
    lender.cash -= event.amount
    outside.equity += event.amount
    outside.cash += event.amount


def _sell(accounts: Accounts, event: LoanSale) -> None:
    accounts[event.sender].cash += event.amount
    accounts[event.receiver].cash -= event.amount
    debts = accounts[event.borrower].debts
    _reduce(debts, event.sender, event.amount)
    debts[event.receiver] = debts.get(event.receiver, 0.0) + event.amount


def _reduce(debts: dict[str, float], lender: str, amount: float) -> None:
    left = debts.pop(lender, 0.0) - amount
    if abs(left) > DUST * abs(amount):  # rounding may have overpaid a debt that is now sold
        debts[lender] = left


_BOOKINGS: dict[str, Booking] = {
    PAYMENT: _pay,
    INCOME: _earn,
    LOAN: _lend,
    REPAYMENT: _repay,
    WRITE_OFF: _write_off,
    PROVISION: _provide,
    SALE: _sell,
}


@cache
def booking(kind: type[Event]) -> Booking | None:
    """How to book a kind. One for the cascade log has all its figures checked: JSON has no NaN."""
    if kind.posting is not None and kind.posting not in _BOOKINGS:
        raise SimulationError(
            f"the posting of {kind.__name__} must be one of {', '.join(_BOOKINGS)}"
        )
    book = _BOOKINGS.get(kind.posting or "")
    if not (kind.traced and float in kind.own_fields().values()):
        return book

    def check_and_book(accounts: Accounts, event: Event) -> None:
        check_finite(event)
        if book:
            book(accounts, event)

    return check_and_book


def check_finite(event: Event) -> None:
    for name in event.__struct_fields__:
        value = getattr(event, name)
        if isinstance(value, float) and value - value:
            raise SimulationError(
                f"{event.sender} sent a {event.kind} whose {name} is {value} "
                f"(event {event.id}, period {event.period})"
            )
