"""The public parts from which a user builds a model: see docs/guides/writing-a-model.md."""

from desim.kernel.business import Business
from desim.kernel.clock import Clock, Phase, phase
from desim.kernel.events import LoanGranted, LoanRefused, LoanRequest, Repayment
from desim.kernel.market import Market
from desim.kernel.model import Model
from desim.kernel.parameters import Parameters
from desim.models.central_bank import CentralBank

__all__ = [
    "Business",
    "CentralBank",
    "Clock",
    "LoanGranted",
    "LoanRefused",
    "LoanRequest",
    "Market",
    "Model",
    "Parameters",
    "Phase",
    "Repayment",
    "phase",
]
