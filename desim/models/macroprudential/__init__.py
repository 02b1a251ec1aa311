"""Leverage cycles and loan-to-value policy, after Catullo, Gallegati and Palestrini (2015).

A period is a quarter. Step numbers are those of docs/models/macroprudential.md.
"""

from desim.kernel.model import Model
from desim.models.macroprudential import rules
from desim.models.macroprudential.bank import Bank
from desim.models.macroprudential.central_bank import CentralBank
from desim.models.macroprudential.events import EVENTS, Timetable
from desim.models.macroprudential.firm import Firm
from desim.models.macroprudential.market import Market
from desim.models.macroprudential.parameters import Parameters
from desim.models.macroprudential.sweep_measures import measures

__all__ = ["MODEL", "Bank", "CentralBank", "Firm", "Market", "Parameters", "rules"]

MODEL = Model(
    name="macroprudential",
    summary="Firms and banks learn their leverage, and a central bank may cap it.",
    periods=500,
    horizon=2,
    burn_in=200,
    replications=500,
    parameters=Parameters,
    clock=Timetable,
    agents=(Market, CentralBank, Bank, Firm),
    measures=measures,
    events=EVENTS,
    rule_modules=("desim.models.macroprudential.rules",),
)
