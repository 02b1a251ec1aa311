"""The phases of a period in the model of regions, and the model's own kinds of event."""

from dataclasses import dataclass

from desim.kernel import events
from desim.kernel.clock import Clock, Phase, phase
from desim.kernel.events import INCOME, Event
from desim.models.central_bank import PolicyRate


@dataclass
class Timetable(Clock):
    quotes: Phase = phase(0.2)
    credit_market: Phase = phase(0.3)
    production: Phase = phase(0.4)
    settlement: Phase = phase(0.6)
    bank_closing: Phase = phase(0.7)


class Distress(Event):
    """A surviving firm is flagged: its leverage has jumped by `amount`."""

    kind, traced, mailed = "distress", True, False


class Tally(Event):
    """The `amount` flags of a group of firms, written once for all their banks."""

    kind, traced, mailed = "tally", True, False


class Quote(Event):
    """A bank has counted `amount` flags, and adds `rate` to all its loans in this period."""

    kind, traced = "rate_change", True
    rate: float
    limit: float
    """The most that it lends a firm, per unit of the firm's equity."""


class LoanRequest(events.LoanRequest):
    """A firm draws down `amount` at a bank, at the interest rate `rate`."""

    rate: float


class Interest(events.Repayment):
    """A firm pays a bank the period's interest, and no principal."""

    kind = "interest"


class Earnings(Event):
    """Sales less variable costs and the owners' return on their equity."""

    kind, posting, mailed = "earnings", INCOME, False
    output: float


class Premium(Event):
    """A firm's own premium has moved by `amount`, to `rate`."""

    kind, mailed = "premium", False
    rate: float


EVENTS = (PolicyRate, Distress, Tally, Quote, LoanRequest, Interest, Earnings, Premium)
