"""The equations of the interbank model, in the order of Tedeschi et al. (2012).

Agents and the compiled engine both call these functions, and `scenario.use` replaces any of them.
Equation numbers are the paper's. `params` holds the model's parameters.
"""

import math

from desim.models.interbank.parameters import Parameters

# Firms


def demand_factor(draw: float, params: Parameters) -> float:
    """Eq. 1: a firm's demand D is multiplied by 1 + g0 + ε, and keeps at least a hundredth.

    The shock ε is `demand_sd` times `draw`, which is standard normal.
    """
    growth = params.demand_growth + params.demand_sd * draw
    return max(1 + growth, 0.01)


def expected_demand(demand: float, params: Parameters) -> float:
    """Below eq. 1: a firm whose last demand was D expects the demand ED = D(1 + g0)."""
    return demand * (1 + params.demand_growth)


def planned_output(capital: float, expected_demand: float, params: Parameters) -> float:
    """Eq. 2: a firm produces what it expects to sell, as far as it can, so Y = min(φK, ED)."""
    capacity = params.productivity * capital
    if expected_demand < capacity:
        return expected_demand
    return capacity if capacity > 0 else 0.0


def credit_need(expected_demand: float, output: float, params: Parameters) -> float:
    """Eq. 3: a firm with the planned output Y needs the credit N = max(ED/φ − Y, 0).

    The paper subtracts output from capital, although their units differ, and so does this rule.
    """
    need = expected_demand / params.productivity - output
    return 0.0 if need < 0 else need


def credit_demand(need: float, output: float, due: float, params: Parameters) -> float:
    """Eq. 4: a firm asks for the loan L = α(1 − C/P)N, or for nothing unless P > C.

    N is its `need`. C is the instalments `due` next period, and P = Y − C is its expected profit.
    """
    expected_profit = output - due
    if expected_profit <= due:
        return 0.0
    return params.risk_appetite * (1 - due / expected_profit) * need


def quantity_sold(output: float, demand: float, params: Parameters) -> float:
    """Eq. 5: a firm sells min(D, Y). Output that is not sold is lost."""
    return output if output < demand else demand


def revenue(sold: float, price_shift: float, params: Parameters) -> float:
    """Eq. 5: a firm's revenue R, at a price of 1 plus the `price_shift` of any price shock."""
    return sold + price_shift * sold


# Banks


def interest_rate(amount: float, cash: float, policy_rate: float, params: Parameters) -> float:
    """Eq. 7: a bank with the cash S lends the amount L at the rate i = r + γ(L/S)^a.

    The rule prices loans to firms and to other banks. r is the `policy_rate` in force.
    """
    return policy_rate + params.risk_premium * float((amount / cash) ** params.premium_exponent)


def cash_for_pricing(amount: float, cash: float, params: Parameters) -> float:
    """The S of eq. 7 when a firm asks for the amount L: by default, the bank's own `cash`.

    Eqs. 9 and 10 count this period's interbank loans in S. Under `pricing=after_borrowing`, so does
    this rule. A bank borrows exactly what it lacks, so S is then at least L.
    """
    if params.pricing == "after_borrowing":
        return max(cash, amount)
    return cash


def rate_is_allowed(rate: float, params: Parameters) -> bool:
    """Not in the paper: a bank refuses a firm rather than charge it more than `highest_rate`."""
    has_ceiling = params.highest_rate > 0
    return not (has_ceiling and rate > params.highest_rate)


def approval_chance(amount: float, cash: float, params: Parameters) -> float:
    """Eq. 8: a bank with the cash S agrees to lend the amount L with the chance 1 − β(L/S)^σ.

    The rule judges loans to firms and to other banks. A chance below zero means never.
    """
    return 1 - params.reserve_ratio * float((amount / cash) ** params.caution_exponent)


# Bankruptcy and exit


def firm_shortfall(due: float, revenue: float, params: Parameters) -> float:
    """A firm fails if this is positive: its instalments C less its revenue R."""
    return due - revenue


def share_paid(due: float, revenue: float, params: Parameters) -> float:
    """A failing firm pays the share R/C of each instalment that is due, and nothing after that."""
    if not due:
        return 0.0
    return min(max(revenue, 0.0) / due, 1.0)


def firm_leaves(refusals: int, params: Parameters) -> bool:
    """A firm repays its debts and leaves once it has been refused credit in s periods running."""
    return refusals >= params.patience


def bank_shortfall(written_off: float, cash: float, params: Parameters) -> float:
    """A bank fails if this is positive: its write-offs of this period less its cash S.

    Whatever this rule says, a bank also fails if it misses an instalment. That is the paper's only
    test, so write-offs do not count under `failure_rule=missed_instalment`.
    """
    if params.failure_rule == "missed_instalment":
        return -cash
    return written_off - cash


# Entry


def entry_chance(mean_rate: float, params: Parameters) -> float:
    """Eq. 13: a possible firm enters with the chance q = 1/(1 + exp(d(ī − e))).

    ī is the `mean_rate` of the latest loans to firms, so dear credit keeps firms out.
    """
    exponent = params.entry_sensitivity * (mean_rate - params.entry_rate)
    return (1 - math.tanh(exponent / 2)) / 2  # the same function, in a form that cannot overflow


def firm_entrants(chance: float, draw: float, params: Parameters) -> int:
    """Eq. 13: N̄q firms enter. The uniform `draw` rounds that number up or down, without bias."""
    return int(params.most_entrants * chance + draw)


def bank_entrants(chance: float, draw: float, params: Parameters) -> int:
    """Below eq. 13: N̄(1 − q) banks enter, so dear credit draws banks in.

    q is a firm's `chance` of entry. The uniform `draw` rounds the number up or down, without bias.
    """
    return int(params.most_entrants * (1 - chance) + draw)


def entrant_capital(typical_capital: float, draw: float, params: Parameters) -> float:
    """A new firm's capital K is from 0.5 to 1.5 times the typical one. The `draw` is uniform."""
    return typical_capital * (0.5 + draw)


def entrant_cash(median_cash: float, draw: float, params: Parameters) -> float:
    """A new bank's cash S is from 0.5 to 1.5 times the median bank's. The `draw` is uniform."""
    return median_cash * (0.5 + draw)


# The lender of last resort, which is not in the paper


def deserves_last_resort(net_worth: float, params: Parameters) -> bool:
    """The central bank lends to a bank that is short of cash only if that bank is solvent."""
    return net_worth > 0


def last_resort_rate(policy_rate: float, params: Parameters) -> float:
    """The central bank lends at the `policy_rate` in force plus a penalty."""
    return policy_rate + params.penalty
