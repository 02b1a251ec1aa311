"""The accelerator without synchronous updating: each firm borrows and repays on its own clock.

Its agents inherit the accelerator's rules, and differ in when they apply them. The step numbers in
this folder are those of docs/models/staggered.md.
"""

from dataclasses import replace

from desim.models import accelerator
from desim.models.accelerator import CentralBank, rules
from desim.models.staggered.bank import Bank
from desim.models.staggered.events import EVENTS, Timetable
from desim.models.staggered.firm import Firm
from desim.models.staggered.market import Market
from desim.models.staggered.parameters import Parameters
from desim.models.staggered.sweep_measures import measures

__all__ = ["MODEL", "Bank", "CentralBank", "Firm", "Market", "Parameters", "rules"]

MODEL = replace(
    accelerator.MODEL,
    name="staggered",
    summary="The accelerator, with each firm borrowing and repaying on its own clock.",
    horizon=8,
    burn_in=275,
    replications=200,
    parameters=Parameters,
    clock=Timetable,
    agents=(Market, CentralBank, Bank, Firm),
    measures=measures,
    events=EVENTS,
)
