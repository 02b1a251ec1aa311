"""The period of the interbank model, and its own kinds of event."""

from dataclasses import dataclass

from desim.kernel import events
from desim.kernel.clock import Clock, Phase, phase
from desim.kernel.events import INCOME, Event
from desim.models.central_bank import PolicyRate


@dataclass
class Timetable(Clock):
    shocks: Phase = phase(0.15)
    production: Phase = phase(0.2)
    interbank_instalments: Phase = phase(0.3)
    bank_failures: Phase = phase(0.4)
    receivership: Phase = phase(0.5)
    credit_market: Phase = phase(0.6)


class Sales(Event):
    kind, posting, mailed = "sales", INCOME, False
    output: float


class LoanRequest(events.LoanRequest):
    attempt: int
    """How many banks the borrower has tried before in this period."""


class FirmLoan(events.LoanGranted):
    urgent = False


class LoanOffer(Event):
    """A partner is willing to lend at `rate`."""

    kind = "loan_offer"
    rate: float


class LoanAcceptance(Event):
    kind = "loan_acceptance"
    rate: float


class LastResortLoan(events.LoanGranted):
    kind, traced = "last_resort_loan", True


class Arrears(Event):
    """What a failing borrower leaves unpaid of this period's instalments."""

    kind = "arrears"


class Departure(Event):
    """A firm that was refused credit has repaid all that it owed, and leaves."""

    kind, mailed = "departure", False


EVENTS = (
    PolicyRate,
    Sales,
    LoanRequest,
    FirmLoan,
    LoanOffer,
    LoanAcceptance,
    LastResortLoan,
    Arrears,
    Departure,
)
