"""The terms of a loan, to a firm or to a bank: its instalments, and what a failure leaves of them.

Both engines use the arithmetic here. It is no replaceable rule, since the books depend on it.
"""

from typing import Self

from desim.kernel.events import OUTSIDE, Instalment, LoanGranted

NEGLIGIBLE_SHARE = 1e-9
"""A lender that loses less than this share of its claim has lost only a rounding error."""
ROUNDING_MARGIN = 1 + 1e-12
"""A bank raises this multiple of its shortfall, so that rounding cannot leave it short."""


class Loan(Instalment):
    """A running loan. Its `principal` and `interest` are those of one instalment."""

    instalment: float
    last_period: int

    @classmethod
    def of(cls, grant: LoanGranted, instalments: int) -> Self:
        """The loan that `grant` begins. Its first instalment is due in the next period."""
        principal, interest = split_instalment(grant.amount, grant.rate, instalments)
        last_period = grant.period + instalments
        return cls(grant.sender, principal, interest, grant.id, principal + interest, last_period)


def split_instalment(amount: float, rate: float, instalments: int) -> tuple[float, float]:
    """The principal and the interest in each of a loan's τ instalments of L(1 + i)/τ."""
    principal = amount / instalments
    return principal, principal * rate


def split_last_payment(paid: float, principal: float, instalments_left: int) -> tuple[float, float]:
    """The principal and the interest in a failing firm's last payment on a loan.

    The amount `paid` goes first to the outstanding principal. `principal` is one instalment's.
    """
    repaid = min(paid, instalments_left * principal)
    return repaid, paid - repaid


def pass_to_receiver(loans: list[Loan], failed_banks: set[str]) -> None:
    """Make the loans from `failed_banks` payable to their receiver, the outside world."""
    for loan in loans:
        if loan.lender in failed_banks:
            loan.lender = OUTSIDE
