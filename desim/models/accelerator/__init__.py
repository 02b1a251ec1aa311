"""A leveraged network-based financial accelerator, after Riccetti, Russo and Gallegati (2013).

The step numbers in this folder are those of docs/models/accelerator.md.
"""

from desim.kernel.model import Model
from desim.models.accelerator import rules
from desim.models.accelerator.bank import Bank
from desim.models.accelerator.central_bank import CentralBank
from desim.models.accelerator.events import EVENTS, Timetable
from desim.models.accelerator.firm import Firm
from desim.models.accelerator.market import Market
from desim.models.accelerator.parameters import Parameters
from desim.models.accelerator.sweep_measures import measures

__all__ = ["MODEL", "Bank", "CentralBank", "Firm", "Market", "Parameters", "rules"]

MODEL = Model(
    name="accelerator",
    summary="Bad debt raises every firm's interest rate, which breeds more bad debt.",
    periods=1000,
    horizon=4,
    parameters=Parameters,
    clock=Timetable,
    agents=(Market, CentralBank, Bank, Firm),
    measures=measures,
    events=EVENTS,
    rule_modules=("desim.models.accelerator.rules",),
    burn_in=325,
    replications=1000,
)
