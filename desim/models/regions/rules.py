"""The equations of the model of regions, in the order of the paper.

Equation numbers are those of Vitali, Battiston and Gallegati (2016).
"""

from math import sqrt

from desim.kernel.market import ratio
from desim.models.regions.parameters import Parameters

TOLERANCE = 1e-9
"""Amounts and rates up to this count as zero."""
PRICE_SD = 1 / sqrt(3)
"""σ, the standard deviation of a price that is uniform on [0, 2]."""

# Firms (sections 4.1.1 and 5.2.1)


def fragility(capital: float, equity: float, params: Parameters) -> float:
    """Eq. 1: a firm with capital K and equity E has the fragility, or leverage, φ = (K − E)/E."""
    return (capital - equity) / equity


def output(capital: float, params: Parameters) -> float:
    """Eq. 2: a firm with capital K produces Y = γK."""
    return params.productivity * capital


def earnings_before_interest(
    price: float, output: float, equity: float, mean_rate: float, params: Parameters
) -> float:
    """Eqs. 4 and 29: a firm that sells Y at the price u earns (u − ψ)Y − r̄E, before interest.

    Its owners get r̄ on their equity E, where r̄ is the mean of the rates that its banks quote.
    """
    return (price - params.variable_cost) * output - mean_rate * equity


def optimal_capital(equity: float, mean_rate: float, params: Parameters) -> float:
    """Eq. 15: K* = [(1 − ψ)/c − r̄/(cγ) + E/2] / (r̄ + ψγ), but at least K_min.

    K* maximises expected profit less the expected cost of bankruptcy.
    """
    margin = 1 - params.variable_cost - mean_rate / params.productivity
    cost_of_capital = mean_rate + params.variable_cost * params.productivity
    best = (margin / params.bankruptcy_cost + equity / 2) / cost_of_capital
    return best if best > params.min_capital else params.min_capital


def desired_capital(optimal: float, last_capital: float, params: Parameters) -> float:
    """Eq. 16: a firm plans its optimal capital, but keeps at least the share η of what it had."""
    floor = params.capital_floor * last_capital
    return floor if optimal < floor else optimal


# Banks (sections 4.1.2 and 5.2.2)


def credit_supply(net_worth: float, params: Parameters) -> float:
    """Eq. 19: a bank with equity W can lend W/α."""
    return net_worth / params.capital_ratio


def limit_per_equity(supply: float, firms_equity: float, params: Parameters) -> float:
    """Eq. 20: the most that a bank lends a firm, per unit of that firm's equity.

    The bank divides its supply by the total equity of its firms.
    """
    return ratio(supply, firms_equity)


def rate_before_surcharge(policy_rate: float, premium: float, params: Parameters) -> float:
    """Eq. 21: a firm pays the policy rate r plus its own premium rf. Each bank adds a surcharge."""
    return policy_rate + premium


def is_flagged(fragility_rise: float, banks: int, markets: int, params: Parameters) -> bool:
    """Eq. 22: a firm is flagged as distressed if its fragility has risen by more than θσ/√k.

    k is the number of its banks, or of its markets if `threshold_degree` is "trade".
    """
    degree = markets if params.threshold_degree == "trade" else banks
    return fragility_rise > params.flag_threshold * PRICE_SD / sqrt(degree)


def next_premium(premium: float, flagged: bool, params: Parameters) -> float:
    """Eq. 22: a flag raises a firm's premium rf by a, up to rf_max. Otherwise rf falls by a."""
    if not params.acceleration:
        return 0.0
    if flagged:
        moved = min(premium + params.premium_step, params.max_premium)
    else:
        moved = premium - params.premium_step
    return moved if moved > TOLERANCE else 0.0


def surcharge(share_flagged: float, params: Parameters) -> float:
    """Eq. 23: a bank adds rb = rb_max × the share of its firms that were flagged last period."""
    if not params.acceleration:
        return 0.0
    return params.max_surcharge * share_flagged


def borrowing_weight(rate: float, params: Parameters) -> float:
    """Section 5.2.2: if `borrowing` is "shares", a firm divides its demand by weights 1/rate."""
    return 1 / max(rate, TOLERANCE)


def loss_given_default(shortfall: float, debt: float, params: Parameters) -> float:
    """Eq. 30: the share of its loan that each bank loses, if a firm's equity is −`shortfall`."""
    return min(ratio(shortfall, debt), 1.0)
