"""The quarter of the macroprudential model, and its own kinds of event."""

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
    rate: float


class LoanRefused(events.LoanRefused):
    """It names the order behind it. One without a cause is the bank's own screening."""

    traced = True


class Recall(Event):
    """A failed bank calls in what a firm still owes it."""

    kind, traced = "recall", True


class Earnings(Event):
    """All of a quarter's gain or loss but that on loans, less what is paid out to the owners."""

    kind, posting, mailed = "earnings", INCOME, False
    output: float


EVENTS = (PolicyRate, Order, LoanRequest, LoanRefused, Recall, Earnings)
