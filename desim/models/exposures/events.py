"""The one period of a stress test, and its own kinds of event."""

from dataclasses import dataclass

from desim.kernel.clock import Clock, Phase, phase
from desim.kernel.events import PROVISION, DefaultNotice, Event, WriteOff


@dataclass
class Timetable(Clock):
    stress: Phase = phase(0.3)
    firm_failures: Phase = phase(0.55)
    contagion: Phase = phase(0.6)


class Devaluation(Event):
    """A unit of the sender's debt is now worth `worth`, and its creditors lose `amount` more."""

    kind, traced, mailed = "devaluation", True, False
    worth: float


class LossNotice(DefaultNotice):
    kind = "loss_notice"


class WriteDown(WriteOff):
    """The debt stays at face value, so the borrower gains nothing."""

    kind, posting = "write_down", PROVISION


class CallForOffers(Event):
    """The write-downs have settled, and whoever must sell may now do so."""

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
    """Tells a holder that the notice board has new prices."""

    kind = "clearing_notice"


class Markdown(WriteOff):
    """What one clearing costs a holder, on what it sold and on what it keeps."""

    kind, posting = "markdown", PROVISION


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
)
