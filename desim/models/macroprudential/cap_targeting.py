"""Which banks the central bank targets with its cap on leverage, and why. Both engines use this."""

from collections.abc import Mapping, Sequence

from desim.kernel.market import ratio
from desim.kernel.rules import RuleBook
from desim.kernel.summation import add_up
from desim.models.macroprudential.parameters import Parameters

SELECTIVE_POLICIES = ("large", "connected")
"""The policies that look at each bank on its own, and never at the economy as a whole."""


def reason_to_target_all(
    history: Sequence[Mapping[str, float]],
    new_loans: Sequence[float],
    draw: float,
    rules: RuleBook,
    params: Parameters,
) -> str | None:
    """Why every bank must apply the cap in this quarter. None if there is no such order.

    `history` has the latest rows of the series, and `new_loans` the latest sums of new loans.
    """
    degree_growth = _last_growth([row["degree"] for row in history])
    if params.credit_signal == "new_loans":
        credit_name, credit_growth = "new loans", _last_growth(new_loans)
    else:
        credit_name, credit_growth = "credit", _last_growth([row["credit"] for row in history])
    if not rules.targets_every_bank(credit_growth, degree_growth, params.trigger, draw, params):
        return None

    if params.policy == "permanent":
        return "the cap is permanent"
    if params.policy == "random":
        return "the lot fell on this quarter"
    if params.policy in ("credit", "either") and credit_growth > params.trigger:
        return f"{credit_name} grew by {credit_growth:.1%}"
    if params.policy in ("degree", "either") and degree_growth > params.trigger:
        return f"degree grew by {degree_growth:.1%}"
    return "the rule targets_every_bank called for it"


def targets(
    reason_for_all: str | None,
    lent: Sequence[float],
    customers: Sequence[int],
    rules: RuleBook,
    params: Parameters,
) -> dict[int, str]:
    """The seats of the banks that must apply the cap in this quarter, each with the reason.

    `lent` and `customers` give, by seat, the sum and the number of last quarter's running loans.
    """
    if reason_for_all and params.policy not in SELECTIVE_POLICIES:
        return dict.fromkeys(range(len(lent)), reason_for_all)
    total = add_up(lent)
    threshold = params.trigger
    reasons = {}
    for seat, amount in enumerate(lent):
        share_of_loans = ratio(amount, total)
        share_of_firms = customers[seat] / params.firms
        if rules.targets_bank(share_of_loans, share_of_firms, threshold, params):
            reasons[seat] = _describe_shares(share_of_loans, share_of_firms, params.policy)
    return reasons


def _describe_shares(share_of_loans: float, share_of_firms: float, policy: str) -> str:
    """The reason for targeting one bank: the share that the policy looks at."""
    if policy == "large":
        return f"it has {share_of_loans:.0%} of all loans"
    if policy == "connected":
        return f"it has {share_of_firms:.0%} of all firms"
    return f"it has {share_of_loans:.0%} of all loans and {share_of_firms:.0%} of all firms"


def _last_growth(levels: Sequence[float]) -> float:
    """The growth rate between the last two levels, or 0 if there are not yet two."""
    if len(levels) < 2:
        return 0.0
    return ratio(levels[-1] - levels[-2], levels[-2])
