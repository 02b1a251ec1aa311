"""The phases of a period in the interbank model, and the model's own kinds of event."""

from dataclasses import dataclass

from desim.kernel import events
from desim.kernel.clock import Clock, Phase, phase
from desim.kernel.events import INCOME, Event
from desim.models.central_bank import PolicyRate


@dataclass
class Timetable(Clock):
    """The phases of a period, each with the fraction of the period at which it starts."""

    shocks: Phase = phase(0.15)
    production: Phase = phase(0.2)
    interbank_instalments: Phase = phase(0.3)
    bank_failures: Phase = phase(0.4)
    receivership: Phase = phase(0.5)
    credit_market: Phase = phase(0.6)


class Sales(Event):
    """A firm has produced `output`, and earned `amount` by what it sold of that."""

    kind = "sales"
    posting = INCOME
    mailed = False
    output: float


class LoanRequest(events.LoanRequest):
    """A firm asks a bank for a loan, or a bank asks a partner or the central bank."""

    attempt: int
    """How many banks the firm has tried before in this period."""


class FirmLoan(events.LoanGranted):
    """A bank lends to a firm. The firm has nothing to answer, so the grant does not wake it."""

    urgent = False


class LoanOffer(Event):
    """A partner is willing to lend at `rate`."""

    kind = "loan_offer"
    rate: float


class LoanAcceptance(Event):
    """A bank accepts a partner's offer."""

    kind = "loan_acceptance"
    rate: float


class LastResortLoan(events.LoanGranted):
    """The central bank lends to a bank that is short of cash."""

    kind = "last_resort_loan"
    traced = True


class Arrears(Event):
    """What a failing borrower leaves unpaid of this period's instalments."""

    kind = "arrears"


class Departure(Event):
    """A firm that was refused credit has repaid all that it owed, and leaves."""

    kind = "departure"
    mailed = False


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
