"""Typed events: all that agents say and do to each other.

A model or a user adds a kind by subclassing `Event`. Its own fields, which may be numbers, text
or booleans, become keys in the cascade log and columns in the journal.
"""

from collections.abc import Iterable
from typing import Any, ClassVar, Final

from msgspec import Struct, structs

OUTSIDE: Final = "outside"
MARKET: Final = "market"
CENTRAL_BANK: Final = "central-bank"
SCENARIO: Final = "scenario"

NO_EVENT: Final = -1

# How an event's amount is booked.
PAYMENT: Final = "payment"  # the sender pays the receiver
INCOME: Final = "income"  # the receiver pays the sender
LOAN: Final = "loan"  # the sender lends to the receiver
REPAYMENT: Final = "repayment"  # the sender pays back principal, and `interest` on top
WRITE_OFF: Final = "write_off"  # the sender gives up a claim on the receiver
PROVISION: Final = "provision"  # the sender values a claim less, though it is still owed in full
SALE: Final = "sale"  # the sender sells the receiver its claim on `borrower`, at face value


class Cause(Struct, frozen=True, gc=False):
    """An earlier event, and the amount that it carried."""

    id: int
    amount: float


class _Envelope(Struct, kw_only=True, gc=False):
    """The keyword-only fields, which msgspec puts after every kind's own."""

    cause: int = NO_EVENT
    causes: tuple[Cause, ...] = ()
    id: int = NO_EVENT
    t: float = 0.0


class Event(_Envelope):
    """A message from one agent to another. The broker gives it its `id` and its time `t`.

    It names the one event that it answers as its `cause`, or several, weighted, as `causes`.
    Causes are ids, not objects, so that no event keeps the whole past in memory.
    """

    sender: str
    receiver: str
    amount: float

    kind: ClassVar[str] = "event"
    posting: ClassVar[str | None] = None
    """How the ledger books it, if it moves value."""
    mailed: ClassVar[bool] = True
    """Whether it goes in the receiver's inbox. A payment need not: it is in the account."""
    urgent: ClassVar[bool] = True
    """Whether it wakes a receiver that is waiting for mail, which costs a round."""
    traced: ClassVar[bool] = False
    """Whether it goes in the cascade log. The causes of such an event must go there too."""

    @property
    def period(self) -> int:
        return int(self.t)

    @classmethod
    def own_fields(cls) -> dict[str, Any]:
        """The fields that this kind adds, with their types."""
        common = Event.__struct_fields__
        return {f.name: f.type for f in structs.fields(cls) if f.name not in common}

    def record(self) -> dict[str, Any]:
        """The event as it stands in the cascade log."""
        record = self.entry()
        record["causes"] = [{"id": each.id, "amount": each.amount} for each in record["causes"]]
        return record

    def entry(self) -> dict[str, Any]:
        """The same, with its causes left as they are, which is quicker to make and to encode."""
        entry = {"id": 0, "t": 0, "period": int(self.t), "event": self.kind, **structs.asdict(self)}
        if entry.pop("cause") != NO_EVENT and not self.causes:
            entry["causes"] = (Cause(self.cause, self.amount),)
        return entry


# Credit


class LoanRequest(Event):
    kind = "loan_request"


class LoanGranted(Event):
    kind, posting = "loan_granted", LOAN
    rate: float


class LoanRefused(Event):
    kind = "loan_refused"


class Repayment(Event):
    """`amount` is principal."""

    kind, posting, mailed = "repayment", REPAYMENT, False
    interest: float


class Instalment(Struct, gc=False):
    """What is due to one lender. `id` is that of the grant."""

    lender: str
    principal: float
    interest: float
    id: int


class Instalments(Struct, gc=False):
    """One message with several legs. Each is a `Repayment`, and `id` is that of the first."""

    sender: str
    legs: tuple[Instalment, ...]
    id: int = NO_EVENT
    t: float = 0.0

    @staticmethod
    def as_events(messages: Iterable["Instalments"]) -> list[Event]:
        return [
            Repayment(x.sender, leg.lender, leg.principal, leg.interest, cause=leg.id, id=n, t=x.t)
            for x in messages
            for n, leg in enumerate(x.legs, x.id)
        ]


class LoanSale(Event):
    kind, posting, mailed = "loan_sale", SALE, False
    borrower: str


# Failure


class Default(Event):
    """The sender has failed. `amount` is its bad debt: what its lenders lose."""

    kind, traced, mailed = "default", True, False
    role: str
    shortfall: float
    induced: bool
    detail: str


class DefaultNotice(Event):
    """Tells one lender how much it will not get back."""

    kind = "default_notice"


class WriteOff(Event):
    kind, posting, traced, mailed = "write_off", WRITE_OFF, True, False


class Entry(Event):
    """The sender opens for business, and its owners put in `amount`."""

    kind, posting, traced, mailed = "entry", INCOME, True, False
    role: str


class Exit(Event):
    """The sender's books close. The outside world takes what is left, or bears what is missing."""

    kind, posting, mailed = "exit", PAYMENT, False


# Interventions


class Shock(Event):
    """The receiver loses `amount` to the outside world. After a `fatal` one it must default."""

    kind, posting, traced, mailed = "shock", INCOME, True, False
    fatal: bool


class PriceShock(Event):
    """Every selling price moves by `amount` in this period."""

    kind, traced, mailed = "price_shock", True, False


class ParameterChange(Event):
    kind, traced, mailed = "parameter_change", True, False
    parameter: str
    value: str


class Guarantee(Event):
    """The central bank stands behind the receiver in this period, with a buffer of `amount`."""

    kind, traced, mailed = "guarantee", True, False


class RescueRequest(Event):
    """A guaranteed agent is `amount` short."""

    kind = "rescue_request"


class Rescue(Event):
    kind, posting, traced = "rescue", PAYMENT, True


KINDS: Final = tuple(Event.__subclasses__())
"""The kinds that every model shares."""
