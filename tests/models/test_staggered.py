from pathlib import Path

import pytest
from pytest import approx

import desim
from desim.models import staggered
from tests.economies import SMALL


def scripted(terms, prices, **parameters):
    """Each seat has one term and one price, and starts at 0.25 + seat/10.

    Firms borrow as much as their net worth, make one good per unit of capital and period, and pay
    10% plus 0.3 times the bad-debt ratio. Banks have no costs. Entrants have a net worth of 2.
    """

    class Firm(staggered.Firm):
        def set_up(self):
            super().set_up()
            self.due = self.env.now or 0.25 + self.seat / 10

        def choose_term(self):
            return terms[self.seat]

    class Market(staggered.Market):
        def post_price_for(self, seat):
            self.prices[seat] = prices(self.firms[seat], self.clock.period)

    simple = {"firms": len(terms), "banks": 1, "productivity": 1, "returns_to_scale": 1}
    simple |= {"leverage_step": 0, "bank_cost": 0, "policy_rate": 0, "markup": 0.1}
    simple |= {"risk_sensitivity": 0.3, "entry_low": 2, "entry_high": 2}
    return desim.Scenario("staggered", **simple | parameters).use(Firm, Market)


def test_a_loan_worked_by_hand():
    """10 at 10% for half a period: it sells 10 at 0.25, pays 0.5, and borrows 12."""
    run = scripted([0.5], lambda *_: 0.25, periods=1).run()
    loans = run.events("loan_granted")
    assert loans.t.tolist() == approx([0.25, 0.75], abs=1e-4)
    assert loans.amount.tolist() == approx([10, 12])
    assert run.events("repayment").interest.tolist() == approx([0.5])
    row = run.series.iloc[0]
    assert [row.output, row.credit, row.leverage, row.mean_rate] == approx([10, 22, 1, 0.1])


def test_a_bank_fails_at_once_and_its_heir_is_repaid():
    """firm-0 fails at 1.25, which costs the bank all its 10. firm-1 repays the entrant at 1.35."""
    run = scripted([1, 1], lambda name, _: -0.5 if name == "firm-0" else 0.05, periods=2).run()
    defaults = run.defaults()
    assert defaults.agent.tolist() == ["firm-0", "bank-0"]
    assert defaults.t.tolist() == approx([1.25, 1.25], abs=1e-4)
    assert defaults.parent.iloc[1] == "firm-0"
    assert run.events("repayment")[["receiver", "amount"]].to_numpy().tolist() == [["bank-0.1", 10]]
    assert run.series.bad_debt_ratio.tolist() == [0, 0.5]
    assert run.verify(), run.verify()


def test_a_surcharge_is_borne_when_the_loan_falls_due():
    """After that, firm-1 borrows at 10% + 0.3 × 0.5 in period 2. In period 3 it is 0.5 short."""
    prices = {("firm-0", 1): -0.5, ("firm-1", 3): -0.4}
    run = scripted([1, 1], lambda *key: prices.get(key, 0.05), periods=4).run()
    last = run.defaults().set_index("agent").loc["firm-1"]
    assert [last.shortfall, last.passed_loss, last.period] == approx([0.5, 1.5, 3])
    assert (last.parent, last.channel) == ("firm-0", "surcharge")
    (surcharge,) = run.events("surcharge").itertuples()
    assert surcharge.t == last.t
    assert surcharge.cause == run.events("announcement", start=2, end=2).id[0]
    assert run.verify(), run.verify()


def test_a_bank_pays_its_costs_on_the_loans_outstanding_at_the_end_of_the_period():
    """It has 10 and has lent 30: 2% of 20, and 1% of 30."""
    run = scripted([1] * 3, lambda *_: 0.1, periods=1, policy_rate=0.02, bank_cost=0.01).run()
    assert run.events("bank_costs").amount.tolist() == approx([0.7])
    assert run.events("loan_granted").rate.tolist() == approx([0.11, 0.11, 0.12])


def test_a_seat_can_be_filled_twice_in_a_period_and_such_an_entrant_can_be_rescued():
    scenario = scripted([0.2], lambda *_: -9, periods=1)
    run = scenario.run()
    firms = run.defaults().query("role == 'firm'").agent.tolist()
    assert firms == ["firm-0", "firm-0.0", "firm-0.0b"]
    assert run.verify(), run.verify()
    result = desim.WhatIf(run, scenario).rescue("firm-0.0b", at=0).compare()
    assert "firm-0.0b" in result.avoided


def test_a_rescue_of_an_entrant_who_never_comes_is_noticed():
    with pytest.warns(UserWarning, match="nobody to rescue firm-0.0b"):
        scripted([1], lambda *_: 0.1, periods=2).rescue("firm-0.0b", at=0).simulation().run()


@pytest.mark.parametrize(("loss", "fails"), [(9, False), (10, True)])
def test_a_firm_that_is_struck_is_tested_in_the_middle_of_its_wait(loss, fails):
    run = scripted([1], lambda *_: 0.5, periods=2).hit("firm-0", at=1, amount=loss).run()
    assert run.events("default", "firm-0").t.tolist() == approx([1.0] * fails, abs=1e-4)
    assert run.events("repayment").t.tolist() == approx([1.25] * (not fails), abs=1e-4)
    assert run.verify(), run.verify()


def test_the_terms_of_a_seat_are_spread_and_differ_within_a_period():
    scenario = desim.Scenario(
        "staggered", firms=1, banks=1, price_sd=0, term_spread=0.9, periods=99
    )
    times = scenario.run().events("loan_granted").t
    terms = times.diff().dropna()
    assert 0.1 < terms.min() < 0.2 < 1.8 < terms.max() < 1.9001
    assert times.astype(int).duplicated().any()
    assert terms.round(4).is_unique


def test_the_accelerators_variants_are_no_parameters():
    with pytest.raises(desim.InputError, match="unknown parameter 'loss_rule'"):
        SMALL["staggered"]().set(loss_rule="shortfall")


def test_a_loan_officer_sees_ten_firms_a_period_at_most():
    scenario = desim.load_script(Path(__file__).parents[2] / "scenarios" / "loan_officer.py")
    scenario.periods = 5
    run = scenario.set(firms=20, banks=1, price_sd=0).fail("firm-3", at=3).run()
    assert run.events("loan_granted", end=2).t.diff().min() == approx(0.1, abs=1e-4)
    assert run.defaults().query("agent == 'firm-3'").period.tolist() == [3]
    assert run.verify(), run.verify()
