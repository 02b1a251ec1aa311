"""The accelerator's period, and its own kinds of event."""

from dataclasses import dataclass

from desim.kernel import events
from desim.kernel.clock import Clock, Phase, phase
from desim.kernel.events import INCOME, PAYMENT, Event
from desim.models.central_bank import PolicyRate


@dataclass
class Timetable(Clock):
    """The phases of a period, each with the fraction of the period at which it opens."""

    quotes: Phase = phase(0.2)
    credit_market: Phase = phase(0.3)
    production: Phase = phase(0.4)
    settlement: Phase = phase(0.6)
    bank_closing: Phase = phase(0.7)


class Announcement(Event):
    """The policy `rate`, and last period's bad debt: its `amount`, and its ratio to credit."""

    kind, traced = "announcement", True
    rate: float
    bad_debt_ratio: float


class PostedRate(Event):
    """A bank's `rate` for this period. `amount` is the loan book that it was worked out on."""

    kind = "posted_rate"
    rate: float


class LoanRequest(events.LoanRequest):
    """A request that also states the firm's `leverage`, on which its rate depends."""

    leverage: float


class LoanGranted(events.LoanGranted):
    """A loan for one period."""

    surcharge: float
    """The part of the interest that is due to other firms' defaults."""


class Sales(Event):
    """A firm's revenue, which is negative when the price is."""

    kind, posting, mailed = "sales", INCOME, False
    output: float


class BankCosts(Event):
    """Interest on deposits, and running costs."""

    kind, posting, mailed = "bank_costs", PAYMENT, False


EVENTS = (PolicyRate, Announcement, PostedRate, LoanRequest, LoanGranted, Sales, BankCosts)
