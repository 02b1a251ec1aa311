"""The one period of a stress test, and its own kinds of event."""

from dataclasses import dataclass

from desim.kernel.clock import Clock, Phase, phase
from desim.kernel.events import PROVISION, DefaultNotice, Event, WriteOff


@dataclass
class Timetable(Clock):
    stress: Phase = phase(0.3)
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


EVENTS = (Devaluation, LossNotice, WriteDown)
