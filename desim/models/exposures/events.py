"""The phases of a period of a stress test, and the model's own kinds of event."""

from dataclasses import dataclass

from desim.kernel.clock import Clock, Phase, phase
from desim.kernel.events import (
    INCOME,
    PROVISION,
    DefaultNotice,
    Event,
    LoanGranted,
    Repayment,
    WriteOff,
)


@dataclass
class Timetable(Clock):
    stress: Phase = phase(0.3)
    """The scenario's losses and income are booked."""
    firm_failures: Phase = phase(0.55)
    contagion: Phase = phase(0.6)
    """Losses spread, and banks sell or borrow, until nothing more changes."""
    settlement: Phase = phase(0.86)
    """Survivors pay their depositors, and repay the loans that were called."""
    calls: Phase = phase(0.88)
    """Banks call loans, which fall due in the next period."""


class OpeningLoan(LoanGranted):
    """A loan from the user's tables. It is booked, but nobody has to be told of it."""

    mailed = False


class Income(Event):
    """What the sender earns in this period, according to the shock table."""

    kind, posting, traced, mailed = "income", INCOME, True, False


# Interbank losses


class Devaluation(Event):
    """A unit of the sender's debt is now worth `worth`, and its creditors lose `amount` more."""

    kind, traced, mailed = "devaluation", True, False
    worth: float


class LossNotice(DefaultNotice):
    """Tells one creditor its share of a devaluation."""

    kind = "loss_notice"


class WriteDown(WriteOff):
    """A lender values a claim less. The debt stays at face value, so the borrower gains nothing."""

    kind, posting = "write_down", PROVISION


# Fire sales


class CallForOffers(Event):
    """Tells a bank that write-downs have settled, and that it may now sell or borrow."""

    kind = "call_for_offers"


class Paydown(Event):
    """The sender repays external debt out of its cash. Its equity stays, so nothing is booked."""

    kind, mailed = "paydown", False


class Sale(Event):
    """The sender offers this `fraction` of each holding, worth `amount` before the clearing."""

    kind, traced = "sale", True
    fraction: float


class PriceFall(Event):
    """The receiver is an asset. So many `units` are sold, and it falls by `amount`, to `price`."""

    kind, traced, mailed = "price_fall", True, False
    units: float
    price: float


class ClearingNotice(Event):
    """Tells a bank that the round's sales are over, and that it must value its books again."""

    kind = "clearing_notice"


class Markdown(WriteOff):
    """A holder's mark-to-market loss in one clearing, on what it sold and on what it keeps."""

    kind, posting = "markdown", PROVISION


# Runs


class BankRun(Event):
    """Depositors begin to run on the sender, which has `amount` of runnable funding left."""

    kind, traced, mailed = "bank_run", True, False
    named: bool
    """Whether the scenario started the run. Otherwise a low leverage ratio did."""
    leverage_ratio: float


class WithdrawalDemand(Event):
    """The sender's depositors ask for `amount`, which is due at this period's settlement."""

    kind, traced, mailed = "withdrawal_demand", True, False


class Withdrawal(Event):
    """The sender pays its depositors out of its cash. Its equity stays, so nothing is booked."""

    kind, mailed = "withdrawal", False


class Hoarding(Event):
    """The sender calls all the loans that it can, which add up to `amount`."""

    kind, traced, mailed = "hoarding", True, False
    reason: str
    """`default` if it is in default, `run` if it is run on, and `cash` if its cash is low."""


class LoanCall(Event):
    """The sender demands that the receiver repay a loan in the next period."""

    kind, traced = "loan_call", True


class CalledRepayment(Repayment):
    """Repays a loan that was called. It is mailed, since the lender has to count the cash."""

    mailed = True


class UnpaidCall(Event):
    """The sender will not get a loan that it has called, because the receiver is in default."""

    kind, traced, mailed = "unpaid_call", True, False


class BookSale(WriteOff):
    """The sender sells `units` of illiquid assets at `price` each, and so loses `amount`."""

    kind, posting = "book_sale", PROVISION
    units: float
    price: float


class Illiquidity(Event):
    """The sender is `amount` short of cash, and has nothing left to pledge or to sell.

    amount = withdrawals + calls − cash − expected.
    """

    kind, traced, mailed = "illiquidity", True, False
    withdrawals: float
    """What its depositors ask for in this period."""
    calls: float
    """The loans that it must repay in this period."""
    cash: float
    expected: float
    """The loans that it has called from survivors, which will be repaid in this period."""
    unpaid: float
    """The loans that it has called from banks in default, in any period."""
    borrowed: float
    """What it owes the central bank."""
    equity: float


EVENTS = (
    Devaluation,
    LossNotice,
    WriteDown,
    CallForOffers,
    Paydown,
    Sale,
    PriceFall,
    ClearingNotice,
    Markdown,
    Income,
    BankRun,
    WithdrawalDemand,
    Withdrawal,
    Hoarding,
    LoanCall,
    UnpaidCall,
    BookSale,
    Illiquidity,
)
