"""The double-entry ledger: the only place where equity and loans change."""

from collections.abc import Iterable
from math import inf
from typing import Any

from desim.kernel.errors import SimulationError
from desim.kernel.events import INCOME, LOAN, PAYMENT, REPAYMENT, WRITE_OFF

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

    def post(self, events: Iterable[Any]) -> None:
        """Book each event on both sides. Every event passes here, hence one flat loop."""
        accounts = self.accounts
        for event in events:
            amount = event.amount
            if amount - amount:  # true of NaN and of infinity alone
                raise _not_finite(event, "amount")
            posting = event.posting
            if posting is None:
                continue
            sender, receiver = accounts[event.sender], accounts[event.receiver]
            if posting == LOAN:
                if not -inf < event.rate < inf:
                    raise _not_finite(event, "rate")
                sender.cash -= amount
                receiver.cash += amount
                if amount:
                    debts = receiver.debts
                    debts[event.sender] = debts.get(event.sender, 0.0) + amount
            elif posting == REPAYMENT:
                interest = event.interest
                if interest - interest:
                    raise _not_finite(event, "interest")
                sender.equity -= interest
                receiver.equity += interest
                paid = amount + interest
                sender.cash -= paid
                receiver.cash += paid
                left = sender.debts.pop(event.receiver, 0.0) - amount
                if left and abs(left) > DUST * amount:
                    sender.debts[event.receiver] = left
            elif posting == WRITE_OFF:
                sender.equity -= amount
                receiver.equity += amount
                left = receiver.debts.pop(event.sender, 0.0) - amount
                if abs(left) > DUST * amount:
                    receiver.debts[event.sender] = left
            else:
                if posting == PAYMENT:
                    amount = -amount
                elif posting != INCOME:
                    raise SimulationError(f"{event.kind} has the unknown posting {posting!r}")
                sender.equity += amount
                sender.cash += amount
                receiver.equity -= amount
                receiver.cash -= amount


def _not_finite(event: Any, field: str) -> SimulationError:
    return SimulationError(
        f"{event.sender} sent a {event.kind} whose {field} is {getattr(event, field)} "
        f"(event {event.id}, period {event.period})"
    )
