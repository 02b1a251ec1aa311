import pytest
from pytest import approx

import desim
from tests.economies import stormy


def test_a_fixed_rate_is_no_act():
    run = stormy(policy_rate=0.03).run()
    assert set(run.series.policy_rate) == {0.03}
    assert run.events("policy_rate").empty


@pytest.mark.parametrize("schedule", [{2: 0.06, 4: 0.01}, "4:0.01, 2:0.06"])
def test_a_schedule_moves_the_rate_and_each_move_is_an_event(schedule):
    run = stormy(periods=6, rate_schedule=schedule).run()
    assert run.series.policy_rate.tolist() == [0.02, 0.02, 0.06, 0.06, 0.01, 0.01]
    assert run.events("policy_rate").amount.tolist() == approx([0.04, -0.05])


def test_the_rule_answers_last_periods_growth_and_bad_debt_and_stops_at_zero():
    series = stormy(growth_response=0.2, growth_target=0.01, bad_debt_response=0.3).run().series
    rule = 0.02 + 0.2 * (series.output.pct_change() - 0.01) - 0.3 * series.bad_debt_ratio
    assert series.policy_rate[2:].tolist() == approx(rule.shift().clip(0, 1)[2:].tolist())
    assert series.policy_rate.min() == 0 < series.policy_rate.max()


@pytest.mark.parametrize("schedule", ["6%", "3:6", {-1: 0.02}, {1.5: 0.02}, "1:nan", [0.1]])
def test_a_bad_schedule_shows_a_good_one(schedule):
    with pytest.raises(desim.InputError, match="rate_schedule must be steps such as"):
        stormy(rate_schedule=schedule)


def test_a_rate_that_the_scenario_sets_outweighs_the_schedule():
    run = stormy(periods=3, rate_schedule={1: 0.05}).set(policy_rate=0.2, at=1).run()
    assert run.series.policy_rate.tolist() == [0.02, 0.2, 0.2]
