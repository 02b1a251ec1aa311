"""The accelerator's equations, in the order of the steps in docs/models/accelerator.md.

Agents and the compiled twin both call these functions, and a user can replace any of them.
A is net worth, L leverage, B a loan or a loan book, and r the policy rate in force.
"""

import math

from desim.models.accelerator.parameters import Parameters


def posted_rate(
    net_worth: float, loan_book: float, policy_rate: float, params: Parameters
) -> float:
    """Step 2: the rate that a bank posts, which is its cost of funds plus a markup θ.

    It funds the share e = min(1, A/B) of its loans itself, at a cost of c, and the rest with
    deposits, at c + r. Under `rate_rule=net_worth` it posts r + γ·A^(−γ).
    """
    if params.rate_rule == "net_worth":
        size_discount: float = net_worth**-params.gamma
        return policy_rate + params.gamma * size_discount
    own_share = 1.0
    if loan_book:
        own_share = min(1.0, net_worth / loan_book)
    cost_of_own_funds = params.bank_cost * own_share
    cost_of_deposits = (params.bank_cost + policy_rate) * (1 - own_share)
    return cost_of_own_funds + cost_of_deposits + params.markup


def switches_bank(own_rate: float, rival_rate: float, params: Parameters) -> bool:
    """Step 3: whether a firm leaves its bank for the cheapest of the χ banks that it has seen."""
    return rival_rate < own_rate


def next_leverage(
    leverage: float, price: float, rate: float, draw: float, params: Parameters
) -> float:
    """Step 4: a firm's new leverage, L(1 ± adj·u), where u is the `draw` from U(0, 1).

    Leverage rises if the firm's last selling `price` exceeded its last interest `rate`.
    """
    step = params.leverage_step * draw
    if price > rate:
        return leverage * (1 + step)
    return leverage * (1 - step)


def loan_demand(net_worth: float, leverage: float, params: Parameters) -> float:
    """Step 5: the loan that a firm asks for, B = A·L."""
    return net_worth * leverage


def credit_limit(net_worth: float, params: Parameters) -> float:
    """Step 5: the most that a bank with this net worth lends in all. The model sets no limit."""
    return math.inf


def risk_premium(leverage: float, bad_debt_ratio: float, params: Parameters) -> float:
    """Step 5: what a firm pays above the posted rate, η·L·BAD/B, under `rate_rule=cost_plus`.

    The bad-debt ratio BAD/B is that of the whole economy in the last period.
    """
    return params.risk_sensitivity * leverage * bad_debt_ratio


def size_premium(leverage: float, relative_size: float, params: Parameters) -> float:
    """Step 5: what a firm pays above the posted rate under `rate_rule=net_worth`.

    That is γ·L/(1 + A/A_max), where `relative_size` is A over the largest firm's net worth.
    """
    return params.gamma * leverage / (1 + relative_size)


def production(capital: float, params: Parameters) -> float:
    """Step 6: a firm's output, Y = φK^β. Its capital K is its net worth plus its loan."""
    output: float = params.productivity * capital**params.returns_to_scale
    return output


def bad_debt(loan: float, shortfall: float, params: Parameters) -> float:
    """Step 7: what a bank loses when a firm fails: the whole loan, or just the shortfall."""
    if params.loss_rule == "full":
        return loan
    return min(max(shortfall, 0.0), loan)


def bank_costs(net_worth: float, loan_book: float, policy_rate: float, params: Parameters) -> float:
    """Step 8: a bank's costs in a period, rD + c(A + D), with deposits D = max(B − A, 0)."""
    deposits = max(loan_book - net_worth, 0.0)
    return policy_rate * deposits + params.bank_cost * (net_worth + deposits)


def entrant_net_worth(draw: float, params: Parameters) -> float:
    """Step 9: an entrant's net worth, which is uniform between two bounds.

    The `draw` from U(0, 1) counts down from the upper bound, so the result is never zero.
    """
    return params.entry_high - (params.entry_high - params.entry_low) * draw
