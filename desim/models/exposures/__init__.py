"""The model `exposures`: a stress test on the user's banks. See docs/reference/stress-test.md."""

from desim.kernel.model import Model
from desim.models.exposures.bank import Bank
from desim.models.exposures.central_bank import CentralBank
from desim.models.exposures.events import EVENTS, Timetable
from desim.models.exposures.firm import Firm
from desim.models.exposures.market import Market, measures
from desim.models.exposures.parameters import Parameters

__all__ = ["MODEL", "Bank", "CentralBank", "Firm", "Market", "Parameters"]

MODEL = Model(
    name="exposures",
    summary="A shock spreads through your own banks' balance sheets. See `desim stress`.",
    periods=1,
    horizon=1,
    replications=0,
    parameters=Parameters,
    clock=Timetable,
    agents=(Market, CentralBank, Bank, Firm),
    measures=measures,
    events=EVENTS,
)
