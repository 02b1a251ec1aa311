"""Each equation of the interbank model, at values worked out by hand from the paper.

Unless a test says otherwise, the parameters are the paper's: φ = 0.1, g0 = 0.09, α = 1, γ = 0.1,
a = 1, β = 0.1, σ = 0.1, N̄ = 10, d = 20 and e = 0.02.
"""

import math

import pytest
from pytest import approx

from desim.models.interbank import Parameters, rules
from desim.models.interbank.loans import split_instalment, split_last_payment
from desim.models.interbank.sweep_measures import bank_leverage

PAPER = Parameters()


@pytest.mark.parametrize(("draw", "factor"), [(0, 1.09), (2, 1.29), (-1, 0.99), (-20, 0.01)])
def test_eq_1_demand_grows_by_g0_and_a_shock(draw, factor):
    assert rules.demand_factor(draw, PAPER) == approx(factor)


def test_eq_1_a_firm_expects_demand_to_grow_by_g0():
    assert rules.expected_demand(200, PAPER) == approx(218)


@pytest.mark.parametrize(
    ("capital", "expected_demand", "output"),
    [(1000, 10, 10), (1000, 200, 100), (5, 200, 0.5), (-5, 200, 0)],
)
def test_eq_2_output_is_bounded_by_capital_and_by_expected_demand(capital, expected_demand, output):
    """The first two cases are the paper's own example."""
    assert rules.planned_output(capital, expected_demand, PAPER) == approx(output)


def test_eq_3_the_need_for_credit():
    assert rules.credit_need(200, 100, PAPER) == approx(200 / 0.1 - 100)
    assert rules.credit_need(201, 100, Parameters(productivity=2)) == 0.5
    assert rules.credit_need(200, 100, Parameters(productivity=4)) == 0


def test_eq_4_a_fragile_firm_asks_for_less():
    """With output 100 and instalments of 20, the expected profit is 80, so it asks for 3/4."""
    assert rules.credit_demand(1000, 100, 0, PAPER) == approx(1000)
    assert rules.credit_demand(1000, 100, 20, PAPER) == approx(750)
    assert rules.credit_demand(1000, 100, 20, Parameters(risk_appetite=2)) == approx(1500)
    assert rules.credit_demand(1000, 100, 60, PAPER) == 0
    assert rules.credit_demand(1000, 100, 150, PAPER) == 0


def test_eq_5_revenue_is_the_smaller_of_output_and_demand_at_a_price_of_1():
    assert rules.quantity_sold(100, 70, PAPER) == 70
    assert rules.quantity_sold(100, 130, PAPER) == 100
    assert rules.revenue(70, 0.0, PAPER) == 70
    assert rules.revenue(70, -0.1, PAPER) == approx(63)


def test_eq_7_the_rate_rises_with_the_loans_share_of_cash():
    assert rules.interest_rate(50, 200, 0.02, PAPER) == approx(0.02 + 0.025)
    assert rules.interest_rate(50, 200, 0.03, Parameters(premium_exponent=2)) == approx(0.03625)


def test_eq_7_takes_the_cash_before_or_after_the_bank_borrows():
    after_borrowing = Parameters(pricing="after_borrowing")
    assert rules.cash_for_pricing(180, 100, PAPER) == 100
    assert rules.cash_for_pricing(180, 100, after_borrowing) == 180
    assert rules.cash_for_pricing(60, 100, after_borrowing) == 100


def test_a_ceiling_on_rates_binds_only_if_it_is_set():
    capped = Parameters(highest_rate=0.5)
    assert rules.rate_is_allowed(6000.0, PAPER)
    assert rules.rate_is_allowed(0.5, capped)
    assert not rules.rate_is_allowed(0.51, capped)


def test_eq_8_the_chance_of_approval_falls_with_the_loans_share_of_cash():
    """A share of 1/1024 to the power 0.1 is 1/2."""
    assert rules.approval_chance(1, 1024, PAPER) == approx(0.95)
    assert rules.approval_chance(1024, 1, PAPER) == approx(0.8)
    assert rules.approval_chance(5, 5, Parameters(reserve_ratio=0.9)) == approx(0.1)


def test_eqs_9_and_10_a_loan_is_repaid_in_equal_instalments():
    """1,200 at 5% over 12 periods is 1,260/12 = 105 a period."""
    assert split_instalment(1200, 0.05, 12) == approx((100, 5))


def test_eq_11_a_failing_firms_last_payment_goes_first_to_the_principal():
    assert split_last_payment(103, 100, 3) == (103, 0)
    assert split_last_payment(103, 100, 1) == (100, 3)


def test_a_firm_fails_when_its_revenue_is_below_its_instalments():
    assert rules.firm_shortfall(90, 10, PAPER) == 80
    assert rules.firm_shortfall(10, 90, PAPER) == -80


@pytest.mark.parametrize(
    ("due", "revenue", "share"), [(80, 20, 0.25), (80, -5, 0), (80, 100, 1), (0, 20, 0)]
)
def test_a_failing_firm_pays_what_its_revenue_covers(due, revenue, share):
    assert rules.share_paid(due, revenue, PAPER) == share


def test_a_firm_leaves_after_s_periods_of_refusals():
    patient = Parameters(patience=3)
    assert [rules.firm_leaves(refusals, patient) for refusals in (2, 3)] == [False, True]


def test_write_offs_above_its_cash_fail_a_bank_except_under_the_papers_rule():
    assert rules.bank_shortfall(80, 20, PAPER) == 60
    assert rules.bank_shortfall(80, 20, Parameters(failure_rule="missed_instalment")) == -20


@pytest.mark.parametrize(
    ("mean_rate", "chance"),
    [(0.02, 1 / 2), (0.02 + math.log(3) / 20, 1 / 4), (0.0, 0.598688), (6000.0, 0)],
)
def test_eq_13_dear_credit_keeps_firms_out(mean_rate, chance):
    """With free credit the chance is 1/(1 + exp(−0.4)) = 1/1.67032."""
    assert rules.entry_chance(mean_rate, PAPER) == approx(chance)


def test_eq_13_the_numbers_of_entrants_are_rounded_without_bias():
    """At a chance of 0.23, 2.3 firms enter on average, and 7.7 banks."""
    assert [rules.firm_entrants(0.23, draw, PAPER) for draw in (0.69, 0.71)] == [2, 3]
    assert [rules.bank_entrants(0.23, draw, PAPER) for draw in (0.29, 0.31)] == [7, 8]


@pytest.mark.parametrize("rule", [rules.entrant_capital, rules.entrant_cash])
def test_an_entrants_size_is_uniform_around_the_typical_one(rule):
    assert [rule(200, draw, PAPER) for draw in (0, 0.5, 1)] == [100, 200, 300]


def test_the_lender_of_last_resort_lends_to_solvent_banks_at_a_penalty():
    deserving = [rules.deserves_last_resort(net_worth, PAPER) for net_worth in (-1, 0, 1)]
    assert deserving == [False, False, True]
    assert rules.last_resort_rate(0.03, PAPER) == approx(0.08)


def test_a_banks_leverage_is_its_loans_over_its_net_worth():
    """Net worth of 100 and debts of 80 fund cash of 30 and loans of 150."""
    assert bank_leverage(net_worth=100, cash=30, debt=80) == 1.5
