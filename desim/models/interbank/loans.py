"""A loan to a firm or to a bank, and the two rules by which any lender judges one."""

from desim.kernel.events import OUTSIDE, LoanGranted
from desim.models.interbank.parameters import Parameters


class Loan:
    """τ equal instalments of L(1 + i)/τ, the first in the period after the grant."""

    __slots__ = ("id", "instalment", "interest", "last_period", "lender", "principal")

    def __init__(self, grant: LoanGranted, instalments: int) -> None:
        self.id, self.lender = grant.id, grant.sender
        self.principal = grant.amount / instalments
        self.interest = self.principal * grant.rate
        self.instalment = self.principal + self.interest
        self.last_period = grant.period + instalments


def pass_to_receiver(loans: list[Loan], failed_banks: set[str]) -> None:
    """The borrowers of a failed bank go on paying the outside world."""
    for loan in loans:
        if loan.lender in failed_banks:
            loan.lender = OUTSIDE


def approval(amount: float, cash: float, rule: Parameters) -> float:
    """Eq. 8: the chance of a yes is 1 − β(L/S)^σ."""
    return 1 - rule.reserve_ratio * float((amount / cash) ** rule.caution_exponent)


def premium(amount: float, cash: float, rule: Parameters) -> float:
    """Eq. 7: the rate is i0 + γ(L/S)^a."""
    return rule.risk_premium * float((amount / cash) ** rule.premium_exponent)
