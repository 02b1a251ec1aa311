"""The few fixed moments of a staggered period, and the model's own kinds of event."""

from dataclasses import dataclass

from desim.kernel.clock import Clock, Phase, phase
from desim.kernel.events import Event
from desim.models.accelerator import events as accelerator


@dataclass
class Timetable(Clock):
    """The phases, which all lie at a period's very start or end. Firms act at any time."""

    policy: Phase = phase(0.000002)
    shocks: Phase = phase(0.000004)
    trading: Phase = phase(0.00002)
    bank_closing: Phase = phase(0.99998)
    entry: Phase = phase(0.99999)


class Surcharge(Event):
    """What others' defaults added to the interest on the loan over which a firm now fails."""

    kind, traced, mailed = "surcharge", True, False


class SolvencyCall(Event):
    """An intervention has struck the receiver, which must take the test of solvency now."""

    kind = "solvency_call"


class Vacancy(Event):
    """The sender has failed, and an entrant can have its seat."""

    kind = "vacancy"


EVENTS = (
    *(kind for kind in accelerator.EVENTS if kind is not accelerator.PostedRate),
    Surcharge,
    SolvencyCall,
    Vacancy,
)
