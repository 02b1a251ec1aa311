"""Contagion among regions, after Vitali, Battiston and Gallegati (2016).

Step numbers are those of docs/models/regions.md, and equation numbers are the paper's.
"""

from desim.kernel.model import Model
from desim.models.central_bank import RateSetter as CentralBank
from desim.models.regions import rules
from desim.models.regions.bank import Bank
from desim.models.regions.events import EVENTS, Timetable
from desim.models.regions.firm import Firm
from desim.models.regions.market import Market
from desim.models.regions.parameters import Parameters
from desim.models.regions.sweep_measures import measures

__all__ = ["MODEL", "Bank", "CentralBank", "Firm", "Market", "Parameters", "rules"]

MODEL = Model(
    name="regions",
    summary="Links between regions spread risk at first, and then make firms fail in waves.",
    periods=1000,
    horizon=2,
    burn_in=50,
    replications=500,
    parameters=Parameters,
    clock=Timetable,
    agents=(Market, CentralBank, Bank, Firm),
    measures=measures,
    events=EVENTS,
    rule_modules=("desim.models.regions.rules",),
)
