"""The equations of the macroprudential model, in the order of the paper.

Equation numbers are those of Catullo, Gallegati and Palestrini (2015). The paper writes a target
leverage as λ, which is equity over assets. Here it is ℓ = 1/λ, so a higher ℓ means more debt.
"""

from math import exp

from desim.models.macroprudential.events import NOTHING
from desim.models.macroprudential.parameters import Parameters

# Firms (section 2.1)


def output(capital: float, params: Parameters) -> float:
    """Eq. 1: a firm with capital K produces Y = ρK^β."""
    produced: float = params.productivity * capital**params.returns_to_scale
    return produced


def credit_demand(target: float, equity: float, capital: float, params: Parameters) -> float:
    """Eq. 4: to reach the target leverage ℓ, a firm with equity E must borrow d = ℓE − K0.

    K0 is its capital before new loans. A negative d rules the target out.
    """
    return target * equity - capital


def loan_rate(target: float, policy_rate: float, params: Parameters) -> float:
    """Eq. 5: a firm with the target leverage ℓ borrows at αℓ + r, where r is the policy rate."""
    return params.risk_premium * target + policy_rate


def firm_profit(
    margin: float,
    output: float,
    equity: float,
    interest: float,
    loans: int,
    policy_rate: float,
    params: Parameters,
) -> float:
    """Eq. 6: π = uY − rE − interest − n·F_a − F, for a firm with the margin u and n new loans."""
    costs = policy_rate * equity + loans * params.link_cost + params.fixed_cost
    return margin * output - costs - interest


def retained_profit(profit: float, params: Parameters) -> float:
    """Eqs. 9 and 12: a firm or a bank pays out the share τ of a profit, and bears all of a loss."""
    if profit > 0:
        return (1 - params.payout) * profit
    return profit


# Banks (section 2.2)


def credit_supply(target: float, equity: float, outstanding: float, params: Parameters) -> float:
    """Eq. 10: a bank with the target leverage ℓ and equity B offers S = (ℓ − 1)B − φO.

    φO is what is outstanding of last quarter's loans. A negative S rules the target out.
    """
    return (target - 1) * equity - outstanding


def largest_loan(supply: float, params: Parameters) -> float:
    """Section 2.2: a bank with the supply S lends no firm more than ζS."""
    return params.exposure_limit * supply


def bank_costs(lent: float, loans: int, policy_rate: float, params: Parameters) -> float:
    """Eq. 11: a bank pays r on all that it has lent, F_a on each new loan, and the fixed cost F."""
    return policy_rate * lent + loans * params.link_cost + params.fixed_cost


# The credit market (section 2.3)


def drops_a_lender(was_served: bool, draw: float, params: Parameters) -> bool:
    """Section 2.3: a firm whose last demand was met drops one lender, with probability p_cut."""
    return was_served and draw < params.link_cutting


def dropping_weight(old_loan: float, old_total: float, params: Parameters) -> float:
    """Section 2.3: the lender to drop is drawn with the weight exp(1 − its share of the loans)."""
    return exp(1 - old_loan / old_total)


def renewal_request(demand: float, old_loan: float, old_total: float, params: Parameters) -> float:
    """Section 2.3: a firm divides its demand among its lenders as it did last quarter's loans."""
    return demand / old_total * old_loan


def refusal_probability(target: float, params: Parameters) -> float:
    """Section 2.3: a bank refuses a firm with the target leverage ℓ with probability p_R = ι·ℓ."""
    return params.screening * target


def rationed_loan(supply: float, old_loan: float, old_total: float, params: Parameters) -> float:
    """Section 2.3: the most that a firm gets from a bank that cannot renew all its loans.

    The bank divides its supply as it did last quarter's loans to the firms that it accepts.
    """
    return supply / old_total * old_loan


# Learning a target leverage (section 2.4)


def share_remembered(params: Parameters) -> float:
    """Section 2.4: in each quarter, the score q of every target leverage shrinks to (1 − ξ)q."""
    return 1 - params.forgetting


def updated_score(score: float, profit: float, params: Parameters) -> float:
    """Eq. 13: the target leverage that has just earned π gets the score (1 − χ)q + χπ."""
    return (1 - params.learning_rate) * score + params.learning_rate * profit


def borrowing_pays(demand: float, capital: float, rate: float, params: Parameters) -> bool:
    """Section 2.4: a loan d pays if its expected gain, mρ[(K0 + d)^β − K0^β], exceeds its interest.

    K0 is the firm's capital before the loan. A firm rules out every target that does not pay.
    """
    power = params.returns_to_scale
    expected_gain: float = (
        params.margin * params.productivity * ((capital + demand) ** power - capital**power)
    )
    return expected_gain > rate * demand


def strength(score: float, params: Parameters) -> float:
    """Eq. 14: a target leverage with the score q has the strength X = sign(q)·(|q|/c)^ν."""
    size: float = (abs(score) / params.score_scale) ** params.score_exponent
    return size if score >= 0 else -size


def choice_weight(strength: float, greatest: float, params: Parameters) -> float:
    """Eq. 15: a target leverage with the strength X is chosen with a probability ∝ exp(X).

    Subtracting the greatest strength among the options keeps the odds, and avoids an overflow.
    """
    return exp(strength - greatest)


def explores(draw: float, params: Parameters) -> bool:
    """Section 2.4: with probability μ, an agent ignores its scores and chooses at random."""
    return draw < params.exploration


# The loan-to-value policy (section 3.2)


def debt_to_equity(capital: float, equity: float, params: Parameters) -> float:
    """Section 3.2: the leverage that the cap tests is a firm's debt over its equity, (K − E)/E."""
    return (capital - equity) / equity


def is_above_cap(leverage: float, cap: float, params: Parameters) -> bool:
    """Section 3.2: a targeted bank refuses a firm whose last debt over equity was above the cap."""
    # A firm that got all its credit can stand exactly at the cap, and rounding must not decide.
    return leverage > cap + NOTHING


def targets_every_bank(
    credit_growth: float, degree_growth: float, threshold: float, draw: float, params: Parameters
) -> bool:
    """Table 5 and figure 6: whether all banks must apply the cap in this quarter.

    The growth rates are last quarter's.
    """
    if params.policy == "credit":
        return credit_growth > threshold
    if params.policy == "degree":
        return degree_growth > threshold
    if params.policy == "either":
        return credit_growth > threshold or degree_growth > threshold
    if params.policy == "random":
        return draw < params.intervention_probability
    return params.policy == "permanent"


def targets_bank(
    share_of_loans: float, share_of_firms: float, threshold: float, params: Parameters
) -> bool:
    """Figures 7 and 8: whether one bank must apply the cap, given its loans of last quarter."""
    if params.policy == "large":
        return share_of_loans > threshold
    if params.policy == "connected":
        return share_of_firms > threshold
    return False


# Entry (the appendix)


def entrant_equity(mean_equity: float, draw: float, params: Parameters) -> float:
    """The appendix: an entrant has the mean equity of the survivors of its kind × U(0.9, 1.1)."""
    return mean_equity * (0.9 + 0.2 * draw)
