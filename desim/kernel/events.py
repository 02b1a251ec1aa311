"""`Event`, by which agents affect each other, and the kinds of event that every model shares.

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
"""Stands for an id where there is no event, as in the `cause` of an event that has none."""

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
        """The period in which the event was delivered."""
        return int(self.t)

    @classmethod
    def own_fields(cls) -> dict[str, Any]:
        """The fields that this kind adds, with their types."""
        common = Event.__struct_fields__
        return {field.name: field.type for field in structs.fields(cls) if field.name not in common}

    def record(self) -> dict[str, Any]:
        """The event as a plain dict, with the keys of a line in the cascade log."""
        record = self.entry()
        record["causes"] = [{"id": cause.id, "amount": cause.amount} for cause in record["causes"]]
        return record

    def entry(self) -> dict[str, Any]:
        """As `record`, but the causes stay `Cause` objects, which is quicker to encode."""
        # The first keys fix the order of a line. The event's fields then fill in `id` and `t`.
        entry = {"id": 0, "t": 0, "period": int(self.t), "event": self.kind, **structs.asdict(self)}
        if entry.pop("cause") != NO_EVENT and not self.causes:
            entry["causes"] = (Cause(self.cause, self.amount),)
        return entry


# Credit


class LoanRequest(Event):
    """The sender asks the receiver for a loan of `amount`."""

    kind = "loan_request"


class LoanGranted(Event):
    """The sender lends the receiver `amount`, at the interest `rate`."""

    kind = "loan_granted"
    posting = LOAN
    rate: float


class LoanRefused(Event):
    """The sender will not lend the receiver `amount`."""

    kind = "loan_refused"


class Repayment(Event):
    """The sender pays back `amount` of principal, and `interest` on top."""

    kind = "repayment"
    posting = REPAYMENT
    mailed = False
    interest: float


class Instalment(Struct, gc=False):
    """What is due to one lender. `id` is that of the `LoanGranted`."""

    lender: str
    principal: float
    interest: float
    id: int


class Instalments(Struct, gc=False):
    """One message that holds several repayments, its legs. `id` is that of the first leg."""

    sender: str
    legs: tuple[Instalment, ...]
    id: int = NO_EVENT
    t: float = 0.0

    @staticmethod
    def as_events(messages: Iterable["Instalments"]) -> list[Event]:
        """The legs of these messages, each as a `Repayment` with an id of its own."""
        return [
            Repayment(
                message.sender,
                leg.lender,
                leg.principal,
                leg.interest,
                cause=leg.id,
                id=event_id,
                t=message.t,
            )
            for message in messages
            for event_id, leg in enumerate(message.legs, message.id)
        ]


class LoanSale(Event):
    """The sender sells the receiver its claim of `amount` on `borrower`, at face value."""

    kind = "loan_sale"
    posting = SALE
    mailed = False
    borrower: str


# Failure


class Default(Event):
    """The sender has failed. `amount` is its bad debt: what its lenders lose.

    `induced` is true of a contagion default: one that it would have survived without its losses
    through others. `detail` ends the sentence "It had ...".
    """

    kind = "default"
    traced = True
    mailed = False
    role: str
    shortfall: float
    induced: bool
    detail: str


class DefaultNotice(Event):
    """Tells one lender how much it will not get back."""

    kind = "default_notice"


class WriteOff(Event):
    """The sender gives up `amount` of its claim on the receiver."""

    kind = "write_off"
    posting = WRITE_OFF
    traced = True
    mailed = False


class Entry(Event):
    """The sender opens for business, and its owners put in `amount`."""

    kind = "entry"
    posting = INCOME
    traced = True
    mailed = False
    role: str


class Exit(Event):
    """The sender's books close. The outside world takes what is left, or bears what is missing."""

    kind = "exit"
    posting = PAYMENT
    mailed = False


# Interventions


class Shock(Event):
    """The receiver loses `amount` to the outside world. After a `fatal` one it must default."""

    kind = "shock"
    posting = INCOME
    traced = True
    mailed = False
    fatal: bool


class PriceShock(Event):
    """Every selling price moves by `amount` in this period."""

    kind = "price_shock"
    traced = True
    mailed = False


class ParameterChange(Event):
    """A parameter has a new value from now on."""

    kind = "parameter_change"
    traced = True
    mailed = False
    parameter: str
    value: str


class Guarantee(Event):
    """The central bank stands behind the receiver in this period, with a buffer of `amount`."""

    kind = "guarantee"
    traced = True
    mailed = False


class RescueRequest(Event):
    """A guaranteed agent is `amount` short."""

    kind = "rescue_request"


class Rescue(Event):
    """The central bank pays the receiver its shortfall and a buffer."""

    kind = "rescue"
    posting = PAYMENT
    traced = True


KINDS: Final = tuple(Event.__subclasses__())
"""The kinds that every model shares."""
