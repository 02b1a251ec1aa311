"""Each equation of the macroprudential model, against a value worked out by hand from the paper."""

from math import e, exp

import pytest
from pytest import approx

from desim.models.macroprudential import Parameters, rules

PAPER = Parameters()


def test_output_has_decreasing_returns():
    """0.5 × 32^0.8 = 0.5 × 16."""
    assert rules.output(32, PAPER) == approx(8)


def test_a_firm_demands_what_its_target_leverage_needs():
    """Eq. 4 with λ = 1/3, E = 2 and 1.5 still owed: (3 − 1) × 2 − 1.5."""
    assert rules.credit_demand(3, 2, 2 + 1.5, PAPER) == approx(2.5)


def test_the_rate_rises_with_the_target_leverage():
    """0.002 × 5 + 0.03."""
    assert rules.loan_rate(5, 0.03, Parameters(risk_premium=0.002)) == approx(0.04)


def test_a_firms_profit_is_net_of_every_cost():
    """0.25 × 8, less 0.05 × 2 to its owners, interest of 0.3, 3 links at 0.02, and F = 0.007."""
    params = Parameters(link_cost=0.02, fixed_cost=0.007)
    assert rules.firm_profit(0.25, 8, 2, 0.3, 3, 0.05, params) == approx(1.533)


def test_part_of_a_profit_is_paid_out_and_all_of_a_loss_is_borne():
    assert rules.retained_profit(0.5, PAPER) == approx(0.3)
    assert rules.retained_profit(-0.5, PAPER) == -0.5


def test_a_bank_supplies_what_its_target_leverage_allows_less_its_running_loans():
    """Eq. 10 with λ = 1/20: 19 × 5 − 15."""
    assert rules.credit_supply(20, 5, 15, PAPER) == approx(80)


def test_no_firm_gets_more_than_4_per_cent_of_a_banks_supply():
    assert rules.largest_loan(80, PAPER) == approx(3.2)


def test_a_bank_pays_for_its_funds_for_each_link_and_a_fixed_cost():
    """0.05 × 40, 3 links at 0.02, and F = 0.007."""
    params = Parameters(link_cost=0.02, fixed_cost=0.007)
    assert rules.bank_costs(40, 3, 0.05, params) == approx(2.067)


def test_only_a_firm_whose_demand_was_met_drops_a_lender_and_one_time_in_a_hundred():
    assert rules.drops_a_lender(True, 0.009, PAPER)
    assert not rules.drops_a_lender(True, 0.011, PAPER)
    assert not rules.drops_a_lender(False, 0.009, PAPER)


def test_the_smaller_lender_is_the_likelier_to_be_dropped():
    """Loans of 2 and 6 have the weights e^(1 − 1/4) and e^(1 − 3/4)."""
    assert rules.dropping_weight(2, 8, PAPER) == approx(2.117, abs=1e-3)
    assert rules.dropping_weight(6, 8, PAPER) == approx(1.284, abs=1e-3)


def test_a_firm_asks_each_lender_for_last_quarters_share():
    """The lender gave 2 of 8, so is asked for a quarter of 12."""
    assert rules.renewal_request(12, 2, 8, PAPER) == approx(3)


def test_a_refusal_is_likelier_at_a_higher_leverage():
    assert rules.refusal_probability(8, PAPER) == approx(0.008)


def test_a_bank_that_rations_gives_each_firm_last_quarters_share():
    """The firm had 3 of 12, so gets a quarter of a supply of 10."""
    assert rules.rationed_loan(10, 3, 12, PAPER) == approx(2.5)


def test_a_score_fades_by_5_per_cent():
    assert rules.share_remembered(PAPER) == approx(0.95)


def test_a_score_moves_towards_the_last_profit():
    """0.6 × 2 + 0.4 × 7."""
    assert rules.updated_score(2, 7, PAPER) == approx(4)


def test_a_loan_pays_if_its_expected_gain_exceeds_its_interest():
    """From 32 to 243, output grows from 8 to 40.5. A margin of 4% on that is 1.3, on 211 lent."""
    break_even = 1.3 / 211
    assert rules.borrowing_pays(211, 32, 0.999 * break_even, PAPER)
    assert not rules.borrowing_pays(211, 32, 1.001 * break_even, PAPER)


def test_strength_is_the_root_of_a_scaled_score_and_keeps_its_sign():
    """√(0.9 / 0.1)."""
    assert rules.strength(0.9, PAPER) == approx(3)
    assert rules.strength(-0.9, PAPER) == approx(-3)


def test_the_odds_of_a_choice_grow_by_e_with_each_unit_of_strength():
    assert rules.choice_weight(3, 3, PAPER) / rules.choice_weight(2, 3, PAPER) == approx(e)
    assert rules.choice_weight(998, 1000, PAPER) == approx(exp(-2))  # and exp(998) would overflow


def test_an_agent_explores_one_time_in_twenty():
    assert rules.explores(0.049, PAPER)
    assert not rules.explores(0.051, PAPER)


def test_the_cap_tests_debt_over_equity():
    """Capital of 12 on equity of 2 is a debt of 10."""
    assert rules.debt_to_equity(12, 2, PAPER) == approx(5)


def test_a_firm_is_refused_above_the_cap_but_not_for_a_rounding_error():
    assert rules.is_above_cap(5.001, 5, PAPER)
    assert not rules.is_above_cap(5 + 1e-14, 5, PAPER)


@pytest.mark.parametrize(
    ("policy", "when_credit_grows", "when_degree_grows", "when_the_lot_falls"),
    [
        ("none", False, False, False),
        ("permanent", True, True, True),
        ("credit", True, False, False),
        ("degree", False, True, False),
        ("either", True, True, False),
        ("random", False, False, True),
        ("large", False, False, False),
    ],
)
def test_what_puts_the_cap_in_force_at_every_bank(
    policy, when_credit_grows, when_degree_grows, when_the_lot_falls
):
    """The threshold is 12.5%, and the chance of the random policy is 17%."""
    params = Parameters(policy=policy)
    assert rules.targets_every_bank(0.13, 0.12, 0.125, 0.18, params) == when_credit_grows
    assert rules.targets_every_bank(0.12, 0.13, 0.125, 0.18, params) == when_degree_grows
    assert rules.targets_every_bank(0.12, 0.12, 0.125, 0.16, params) == when_the_lot_falls


@pytest.mark.parametrize(
    ("policy", "for_its_loans", "for_its_firms"),
    [("large", True, False), ("connected", False, True), ("none", False, False)],
)
def test_what_puts_the_cap_in_force_at_one_bank(policy, for_its_loans, for_its_firms):
    params = Parameters(policy=policy)
    assert rules.targets_bank(0.11, 0.09, 0.1, params) == for_its_loans
    assert rules.targets_bank(0.09, 0.11, 0.1, params) == for_its_firms


def test_an_entrant_has_the_mean_equity_give_or_take_a_tenth():
    assert [rules.entrant_equity(4, draw, PAPER) for draw in (0, 0.5, 1)] == approx([3.6, 4, 4.4])
