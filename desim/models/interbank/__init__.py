"""The interbank model of Tedeschi, Mazloumian, Gallegati and Helbing (2012).

Step numbers are those of docs/models/interbank.md, and equation numbers are the paper's.
"""

from desim.kernel.model import Model
from desim.models.interbank import rules
from desim.models.interbank.bank import Bank
from desim.models.interbank.central_bank import CentralBank
from desim.models.interbank.events import EVENTS, Timetable
from desim.models.interbank.firm import Firm
from desim.models.interbank.market import Market
from desim.models.interbank.parameters import Parameters
from desim.models.interbank.sweep_measures import measures

__all__ = ["MODEL", "Bank", "CentralBank", "Firm", "Market", "Parameters", "rules"]

MODEL = Model(
    name="interbank",
    summary="Banks borrow from each other to serve large firms, and then fall together.",
    periods=2000,
    horizon=8,
    parameters=Parameters,
    clock=Timetable,
    agents=(Market, CentralBank, Bank, Firm),
    measures=measures,
    events=EVENTS,
    cash_test=True,
    rule_modules=("desim.models.interbank.rules",),
    burn_in=400,
    replications=500,
)
