"""The central bank's rule for its policy rate, which every model with such a rate shares."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from desim.models.central_bank import MonetaryPolicy


def policy_rate(output_growth: float, bad_debt_ratio: float, params: MonetaryPolicy) -> float:
    """This period's policy rate: the base rate, raised for growth and cut for bad debt.

    Both figures are last period's. Until there are two periods to compare, growth is on target.
    """
    rate = params.policy_rate
    rate += params.growth_response * (output_growth - params.growth_target)
    rate -= params.bad_debt_response * bad_debt_ratio
    return min(max(rate, 0.0), 1.0)
