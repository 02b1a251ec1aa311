"""Each of the accelerator's equations, against a value worked out by hand."""

import math

from pytest import approx

from desim.models import monetary_rules
from desim.models.accelerator import Parameters, rules

DEFAULTS = Parameters()


def test_a_bank_posts_its_cost_of_funds_plus_a_markup():
    """It funds a quarter of 40 at 1%, and the rest at 1% + 4%: 0.25% + 3.75% + 2%."""
    assert rules.posted_rate(10, 40, 0.04, DEFAULTS) == approx(0.06)


def test_a_bank_without_deposits_does_not_pass_on_the_policy_rate():
    assert rules.posted_rate(10, 5, 0.04, DEFAULTS) == approx(0.03)
    assert rules.posted_rate(10, 0, 0.04, DEFAULTS) == approx(0.03)


def test_under_the_net_worth_rule_a_larger_bank_posts_a_lower_rate():
    """1% + 0.5/√4, and 1% + 0.5/√100."""
    params = Parameters(rate_rule="net_worth", gamma=0.5)
    assert rules.posted_rate(4, 40, 0.01, params) == approx(0.26)
    assert rules.posted_rate(100, 40, 0.01, params) == approx(0.06)


def test_a_firm_switches_only_to_a_bank_that_is_strictly_cheaper():
    assert rules.switches_bank(0.05, 0.04, DEFAULTS)
    assert not rules.switches_bank(0.05, 0.05, DEFAULTS)
    assert not rules.switches_bank(0.05, 0.06, DEFAULTS)


def test_leverage_rises_only_if_the_price_exceeded_the_rate():
    """The step is 0.1 × 0.5 of a leverage of 4."""
    assert rules.next_leverage(4, 0.10, 0.03, 0.5, DEFAULTS) == approx(4.2)
    assert rules.next_leverage(4, 0.02, 0.03, 0.5, DEFAULTS) == approx(3.8)
    assert rules.next_leverage(4, 0.03, 0.03, 0.5, DEFAULTS) == approx(3.8)


def test_a_firm_asks_for_its_net_worth_times_its_leverage():
    assert rules.loan_demand(10, 2.5, DEFAULTS) == 25


def test_a_bank_has_no_credit_limit():
    assert rules.credit_limit(10, DEFAULTS) == math.inf


def test_the_risk_premium_grows_with_leverage_and_bad_debt():
    assert rules.risk_premium(4, 0.05, DEFAULTS) == approx(0.1 * 0.2)


def test_the_size_premium_is_halved_for_the_largest_firm():
    """2% × 3 is 6%, over 1 + 1 and over 1 + 0.2."""
    assert rules.size_premium(3, 1.0, DEFAULTS) == approx(0.03)
    assert rules.size_premium(3, 0.2, DEFAULTS) == approx(0.05)


def test_output_has_decreasing_returns():
    """1,024 to the power 0.7 is 2 to the power 7."""
    assert rules.production(1024, DEFAULTS) == approx(3 * 128)


def test_a_bank_loses_the_whole_loan_or_just_the_shortfall():
    assert rules.bad_debt(10, 3, DEFAULTS) == 10
    params = Parameters(loss_rule="shortfall")
    assert [rules.bad_debt(10, shortfall, params) for shortfall in (-1, 3, 12)] == [0, 3, 10]


def test_a_bank_pays_interest_on_deposits_and_costs_on_all_its_funds():
    """4% of 30 and 1% of 40. A bank that lends less than it owns pays 1% of its net worth."""
    assert rules.bank_costs(10, 40, 0.04, DEFAULTS) == approx(1.2 + 0.4)
    assert rules.bank_costs(10, 5, 0.04, DEFAULTS) == approx(0.1)


def test_an_entrants_net_worth_lies_between_the_bounds():
    params = Parameters(entry_low=1, entry_high=5)
    assert [rules.entrant_net_worth(draw, params) for draw in (0, 0.25, 1)] == [5, 4, 1]


def test_the_policy_rate_rises_with_growth_and_falls_with_bad_debt():
    """2% + 0.5 × (5% − 1%) − 0.1 × 10%."""
    params = Parameters(growth_response=0.5, growth_target=0.01, bad_debt_response=0.1)
    assert monetary_rules.policy_rate(0.05, 0.1, params) == approx(0.03)


def test_the_policy_rate_stays_between_nothing_and_100_percent():
    params = Parameters(growth_response=1)
    assert monetary_rules.policy_rate(-0.5, 0, params) == 0
    assert monetary_rules.policy_rate(5, 0, params) == 1
