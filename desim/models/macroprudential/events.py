"""The phases of a quarter in the macroprudential model, and the model's own kinds of event."""

from dataclasses import dataclass

from desim.kernel import events
from desim.kernel.clock import Clock, Phase, phase
from desim.kernel.events import INCOME, Event
from desim.models.central_bank import PolicyRate

NOTHING = 1e-9
"""Amounts up to this count as zero."""


@dataclass
class Timetable(Clock):
    targets: Phase = phase(0.2)
    renewals: Phase = phase(0.3)
    search: Phase = phase(0.4)
    production: Phase = phase(0.6)
    bank_closing: Phase = phase(0.7)


class Order(Event):
    """In this quarter the bank must refuse every firm whose leverage is above `amount`."""

    kind, traced = "order", True
    detail: str


class LoanRequest(events.LoanRequest):
    """A firm asks a bank for `amount`, at the interest rate `rate`."""

    rate: float


class LoanRefused(events.LoanRefused):
    """A bank refuses a loan. The cause is the central bank's order, if that is the reason."""

    traced = True


class Recall(Event):
    """A failed bank calls in what a firm still owes it."""

    kind, traced = "recall", True


class Earnings(Event):
    """A quarter's retained profit, apart from interest and write-offs, which have own events."""

    kind, posting, mailed = "earnings", INCOME, False
    output: float


EVENTS = (PolicyRate, Order, LoanRequest, LoanRefused, Recall, Earnings)
