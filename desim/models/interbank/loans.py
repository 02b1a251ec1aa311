"""A loan to a firm or to a bank, and the two rules by which any lender judges one."""

from typing import Self

from desim.kernel.events import OUTSIDE, Instalment, LoanGranted
from desim.models.interbank.parameters import Parameters


class Loan(Instalment):
    """τ equal instalments of L(1 + i)/τ, the first in the period after the grant."""

    instalment: float
    last_period: int

    @classmethod
    def of(cls, grant: LoanGranted, instalments: int) -> Self:
        principal = grant.amount / instalments
        interest, last_period = principal * grant.rate, grant.period + instalments
        return cls(grant.sender, principal, interest, grant.id, principal + interest, last_period)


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
