"""Each equation of the model of regions, against a value worked out by hand from the paper."""

from pytest import approx

from desim.models.regions import Parameters, rules

PAPER = Parameters()


def test_fragility_is_debt_over_equity():
    """The paper's first firms have K = 10 and E = 2, so L = 8."""
    assert rules.fragility(10, 2, PAPER) == approx(4)


def test_output_is_a_tenth_of_capital():
    assert rules.output(30, PAPER) == approx(3)


def test_earnings_are_sales_less_variable_costs_and_the_owners_return():
    """(1.25 − 0.75) × 3 − 0.04 × 5."""
    assert rules.earnings_before_interest(1.25, 3, 5, 0.04, PAPER) == approx(1.3)


def test_optimal_capital():
    """[0.25/2 − 0.005/(2 × 0.1) + 3/2] / (0.005 + 0.75 × 0.1) = 1.6 / 0.08."""
    assert rules.optimal_capital(3, 0.005, Parameters(bankruptcy_cost=2)) == approx(20)


def test_optimal_capital_maximises_profit_less_the_expected_cost_of_bankruptcy():
    """Eq. 15 against the objective of eq. 13, since the paper's eq. 14 has wrong signs."""

    def objective(capital, equity=3, rate=0.03):
        output = 0.1 * capital
        critical_price = rate * capital / output + 0.75 - equity / output
        return (1 - 0.75) * output - rate * capital - critical_price / 2 * output**2

    best = rules.optimal_capital(3, 0.03, PAPER)
    assert objective(best - 0.01) < objective(best) > objective(best + 0.01)


def test_optimal_capital_is_at_least_the_minimum():
    """[0.25 − 1 + 0.05] / 0.175 is negative."""
    assert rules.optimal_capital(0.1, 0.1, PAPER) == 2


def test_a_firm_sheds_at_most_a_fifth_of_its_capital():
    assert rules.desired_capital(5, 10, PAPER) == approx(8)
    assert rules.desired_capital(9, 10, PAPER) == 9


def test_a_bank_can_lend_its_equity_over_the_capital_ratio():
    assert rules.credit_supply(6.4, PAPER) == approx(80)


def test_a_bank_divides_its_supply_by_its_firms_equity():
    """Ten firms with E = 2 share 80, so each may have 8. A bank without firms offers nothing."""
    assert 2 * rules.limit_per_equity(80, 20, PAPER) == approx(8)
    assert rules.limit_per_equity(80, 0, PAPER) == 0


def test_a_firm_pays_the_policy_rate_plus_its_premium():
    assert rules.rate_before_surcharge(0.02, 0.015, PAPER) == approx(0.035)


def test_the_threshold_for_a_flag_falls_with_the_root_of_the_degree():
    """1.7/√3 = 0.9815. It is 0.4907 with 4 banks, and 0.3272 with 9 markets."""
    assert rules.is_flagged(0.491, 4, 9, PAPER)
    assert not rules.is_flagged(0.490, 4, 9, PAPER)
    by_markets = Parameters(threshold_degree="trade")
    assert rules.is_flagged(0.328, 4, 9, by_markets)
    assert not rules.is_flagged(0.327, 4, 9, by_markets)


def test_the_premium_moves_by_half_a_point_between_0_and_4_per_cent():
    assert rules.next_premium(0.01, True, PAPER) == approx(0.015)
    assert rules.next_premium(0.01, False, PAPER) == approx(0.005)
    assert rules.next_premium(0.038, True, PAPER) == 0.04
    assert rules.next_premium(0.002, False, PAPER) == 0


def test_the_surcharge_is_in_proportion_to_the_share_of_flags():
    assert rules.surcharge(0.25, PAPER) == approx(0.01)


def test_without_acceleration_there_is_no_premium_and_no_surcharge():
    calm = Parameters(acceleration=False)
    assert rules.next_premium(0.01, True, calm) == 0
    assert rules.surcharge(0.25, calm) == 0


def test_a_bank_at_half_the_rate_has_twice_the_weight():
    assert [rules.borrowing_weight(rate, PAPER) for rate in (0.02, 0.04)] == approx([50, 25])


def test_banks_lose_the_shortfall_but_no_more_than_their_loans():
    """Eq. 30 with L = 8 and assets of 6 left: 1 − 6/8."""
    assert rules.loss_given_default(2, 8, PAPER) == approx(0.25)
    assert rules.loss_given_default(9, 8, PAPER) == 1


def test_a_rate_of_zero_has_a_large_but_finite_weight():
    assert rules.borrowing_weight(0.0, PAPER) == approx(1e9)
