"""The double-entry ledger: the only place where equity and loans change."""

from collections.abc import Callable
from functools import cache
from math import isfinite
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
"""What a payment leaves of a debt is dropped as rounding, if below this share of the payment."""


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
        """All that the party owes."""
        return add_up(self.debts.values(), 0.0)


class Ledger:
    """Every account of an economy by name, the outside world's included."""

    def __init__(self) -> None:
        self.accounts: dict[str, Account] = {}

    def open(self, name: str) -> Account:
        """Open an empty account."""
        self.accounts[name] = Account()
        return self.accounts[name]

    def claims_of(self, lender: str) -> dict[str, float]:
        """What each borrower owes `lender`. This looks through every account."""
        return {
            name: account.debts[lender]
            for name, account in self.accounts.items()
            if lender in account.debts
        }


# One function for each posting. They run for nearly every event, so they test a number with
# `x - x`, which is true only of NaN and infinity, and cheaper than a call of `isfinite`.

Accounts = dict[str, Account]
Booking = Callable[[Accounts, Any], None]


def _book_payment(accounts: Accounts, event: Event) -> None:
    payer = accounts[event.sender]
    payee = accounts[event.receiver]
    amount = event.amount
    payer.equity -= amount
    payer.cash -= amount
    payee.equity += amount
    payee.cash += amount


def _book_income(accounts: Accounts, event: Event) -> None:
    payee = accounts[event.sender]
    payer = accounts[event.receiver]
    amount = event.amount
    payee.equity += amount
    payee.cash += amount
    payer.equity -= amount
    payer.cash -= amount


def _book_loan(accounts: Accounts, event: LoanGranted) -> None:
    lender = event.sender
    borrower = accounts[event.receiver]
    amount = event.amount
    if event.rate - event.rate:
        check_finite(event)
    accounts[lender].cash -= amount
    borrower.cash += amount
    if lender in borrower.debts:
        borrower.debts[lender] += amount
    elif amount:
        borrower.debts[lender] = amount


def _book_repayment(accounts: Accounts, event: Repayment) -> None:
    principal = event.amount
    interest = event.interest
    if interest - interest:
        check_finite(event)
    borrower = accounts[event.sender]
    lender = accounts[event.receiver]
    paid = principal + interest
    borrower.equity -= interest
    borrower.cash -= paid
    lender.equity += interest
    lender.cash += paid
    if principal:  # as `_reduce_debt` does, without the cost of a call
        left = borrower.debts.get(event.receiver, 0.0) - principal
        if left and (left > DUST * principal or left < -DUST * principal):
            borrower.debts[event.receiver] = left
        else:
            del borrower.debts[event.receiver]


def book_instalments(accounts: Accounts, message: Instalments) -> None:
    """Book each leg as a repayment, to the last bit, but look up the borrower's books only once."""
    borrower = accounts[message.sender]
    equity = borrower.equity
    cash = borrower.cash
    debts = borrower.debts
    for leg in message.legs:
        name = leg.lender
        principal = leg.principal
        interest = leg.interest
        lender = accounts[name]
        paid = principal + interest
        equity -= interest
        cash -= paid
        lender.equity += interest
        lender.cash += paid
        if principal:
            left = debts.get(name, 0.0) - principal
            dust = DUST * principal
            if left and (left > dust or left < -dust):
                debts[name] = left
            else:
                del debts[name]
    borrower.equity = equity
    borrower.cash = cash
    if cash - cash:
        for event in Instalments.as_events([message]):
            check_finite(event)


def _book_write_off(accounts: Accounts, event: Event) -> None:
    lender = accounts[event.sender]
    borrower = accounts[event.receiver]
    lender.equity -= event.amount
    borrower.equity += event.amount
    _reduce_debt(borrower.debts, event.sender, event.amount)


def _book_provision(accounts: Accounts, event: Event) -> None:
    lender = accounts[event.sender]
    outside = accounts[OUTSIDE]
    lender.equity -= event.amount
    lender.cash -= event.amount
    outside.equity += event.amount
    outside.cash += event.amount


def _book_loan_sale(accounts: Accounts, event: LoanSale) -> None:
    accounts[event.sender].cash += event.amount
    accounts[event.receiver].cash -= event.amount
    debts = accounts[event.borrower].debts
    _reduce_debt(debts, event.sender, event.amount)
    debts[event.receiver] = debts.get(event.receiver, 0.0) + event.amount


def _reduce_debt(debts: dict[str, float], lender: str, amount: float) -> None:
    """Take `amount` off the debt to `lender`, and drop the debt if only rounding is left of it."""
    left = debts.pop(lender, 0.0) - amount
    if abs(left) > DUST * abs(amount):  # rounding may have overpaid a debt that is now sold
        debts[lender] = left


_BOOKINGS: dict[str, Booking] = {
    PAYMENT: _book_payment,
    INCOME: _book_income,
    LOAN: _book_loan,
    REPAYMENT: _book_repayment,
    WRITE_OFF: _book_write_off,
    PROVISION: _book_provision,
    SALE: _book_loan_sale,
}


@cache
def booking(kind: type[Event]) -> Booking | None:
    """The function that books a kind of event, or None if there is nothing to do.

    A kind that goes in the cascade log also has all its numbers checked, as JSON has no NaN.
    """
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
    """Raise if any number in the event is NaN or infinite."""
    for name in event.__struct_fields__:
        value = getattr(event, name)
        if isinstance(value, float) and not isfinite(value):
            raise SimulationError(
                f"{event.sender} sent a {event.kind} whose {name} is {value} "
                f"(event {event.id}, period {event.period})"
            )
