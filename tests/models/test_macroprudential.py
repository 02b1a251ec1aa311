"""The macroprudential model in small economies. Each equation has a test in another file."""

import math

import pytest
from pytest import approx

import desim
from desim.models import macroprudential
from desim.models.macroprudential.learning import FIRM_GRID, Learner


def scripted(margins, **parameters):
    """Firms with E = 1 aim at ℓ = 3 and make one good per unit of capital. A bank aims at ℓ = 10.

    Loans cost 3%, and nothing else costs anything. Nobody is screened out or dropped.
    """

    class SetMargins(macroprudential.Market):
        def draw_margins(self):
            return margins[self.clock.period]

    class Firm(macroprudential.Firm):
        def set_up(self):
            super().set_up()
            self.learner.choose = lambda *_: 3.0

    class Bank(macroprudential.Bank):
        def set_up(self):
            super().set_up()
            self.learner.choose = lambda *_: 10.0

    simple = {
        "firms": len(margins[0]), "banks": 1, "productivity": 1, "returns_to_scale": 1,
        "risk_premium": 0.01, "policy_rate": 0, "fixed_cost": 0, "link_cost": 0, "screening": 0,
        "link_cutting": 0, "exposure_limit": 1,
    }  # fmt: skip
    scenario = desim.Scenario("macroprudential", periods=len(margins), **simple | parameters)
    return scenario.use(SetMargins, Firm, Bank)


def test_a_loan_is_repaid_over_two_quarters_and_gains_are_partly_paid_out():
    """Quarter 0. It borrows 2 and gains 0.12 × 3 − 0.06 = 0.3, of which it keeps 0.18.
    Quarter 1. It has 1.18 and still owes 1, so it borrows 3.54 − 2.18 = 1.36.
    """
    run = scripted([[0.12], [0.0]]).run()
    assert run.events("loan_granted").amount.tolist() == approx([2, 1.36])
    paid = run.events("repayment")
    assert paid.amount.tolist() == approx([1, 1 + 0.68])
    assert paid.interest.tolist() == approx([0.06, 0.03 + 0.0408])
    assert run.state(at=1).balance_sheets.equity[["firm-0", "bank-0"]].tolist() == approx(
        [1.18, 5.036]
    )
    assert run.series.leverage.tolist() == approx([2, 2])


def test_both_sides_pay_for_their_funds_for_the_link_and_a_fixed_cost():
    """The firm borrows 2 at 3% + 1%, and sells 3 at a margin of 0.1.
    The firm: 0.3 − 0.08 interest − 0.01 to its owners − 0.02 for the link − 0.005 = 0.185.
    The bank: 0.08 − 0.02 for its funds − 0.02 for the link − 0.005 = 0.035.
    """
    run = scripted([[0.1]], policy_rate=0.01, link_cost=0.02, fixed_cost=0.005, payout=0).run()
    equity = run.state().balance_sheets.equity
    assert (equity["firm-0"], equity["bank-0"]) == approx((1.185, 5.035))


def test_the_risk_premium_rules_out_a_leverage_that_does_not_pay():
    """A unit borrowed earns 0.04 × 0.5 = 2%, and costs 0.6% × ℓ. That pays up to ℓ = 3."""
    scenario = desim.Scenario("macroprudential", firms=30, banks=1, periods=1)
    scenario.set(returns_to_scale=1, risk_premium=0.006, policy_rate=0, margin_sd=0)
    agents = scenario.simulation().run().agents.values()
    assert max(each.target for each in agents if each.role == "firm") == 3


def test_a_firm_drops_its_smaller_lender_more_often():
    """Each firm wants 2, and gets 1.8 from one bank and 0.2 from the other.

    It drops the smaller lender with the probability e^0.9 / (e^0.9 + e^0.1) = 0.69.
    """
    firms = 300
    settings = {"banks": 2, "bank_equity": 1000, "exposure_limit": 1.8 / 9000, "link_cutting": 1}
    run = scripted([[0.02] * firms] * 2, **settings).run()
    loans = run.events("loan_granted", end=0).set_index(["receiver", "sender"]).amount
    assert sorted(set(loans.round(9))) == [0.2, 1.8]
    requests = run.events("loan_request", start=1).drop_duplicates("sender")
    kept = [
        loans[firm, bank] for firm, bank in zip(requests.sender, requests.receiver, strict=True)
    ]
    share_keeping_larger = sum(loan > 1 for loan in kept) / firms
    assert share_keeping_larger == approx(0.69, abs=4 * math.sqrt(0.69 * 0.31 / firms))


def test_a_failed_bank_recalls_its_loans_and_the_trace_says_from_whom(cli):
    run = scripted([[-1.0, 0.02]], bank_equity=1).run()
    assert run.defaults().shortfall.tolist() == approx([2.06, 0.94])
    assert run.stopped_credit()[["event", "lender", "borrower", "amount"]].values.tolist() == [
        ["recall", "bank-0", "firm-1", 1]
    ]
    assert "100% of its write-offs, recalled 1 from firm-1" in cli("trace").out
    books = run.state()
    assert (books.loans.empty, books.balance_sheets.equity["firm-1"]) == (True, approx(1))
    assert run.verify()


def test_a_bank_that_cannot_renew_all_shares_by_last_quarters_loans():
    """The bank has a supply of 3, for two firms that want 2 each. They get 2 and 1."""
    run = scripted([[0.02, 0.01], [0.0, 0.0]], bank_equity=1 / 3, payout=1).run()
    first, second = (
        run.events("loan_granted", start=t, end=t).set_index("receiver").amount for t in (0, 1)
    )
    assert sorted(first) == approx([1, 2])
    assert (second / first).tolist() == approx([0.5, 0.5])


def test_a_refusal_under_a_policy_names_its_order(cli):
    run = scripted([[0.02], [0.02]], policy="permanent", policy_start=1, leverage_cap=1.5).run()
    (order,) = run.events("order").itertuples()
    assert (order.sender, order.receiver, order.period) == ("central-bank", "bank-0", 1)
    assert run.stopped_credit(order.id)[["borrower", "amount"]].values.tolist() == [
        ["firm-0", approx(1)]
    ]
    assert "firm-0  refused 1" in cli("trace", order.id).out
    assert run.series.intervention.tolist() == [0, 1]


def economy(**parameters):
    """A finished run of 40 quarters, in which any policy starts in the tenth."""
    return desim.Scenario(
        "macroprudential", firms=60, banks=8, periods=40, policy_start=10, **parameters
    ).run()


@pytest.mark.parametrize(
    ("policy", "signals"),
    [("credit", ["credit"]), ("degree", ["degree"]), ("either", ["credit", "degree"])],
)
def test_a_trigger_fires_on_last_quarters_growth(policy, signals):
    series = economy(policy=policy, threshold=0.05).series
    fires = (series[signals].pct_change().shift() > 0.05).any(axis=1) & (series.index >= 10)
    assert series.intervention.tolist() == fires.tolist()
    assert 0 < fires.sum() < 30


def test_the_trigger_can_watch_new_loans_instead():
    run = economy(policy="credit", threshold=0.05, credit_signal="new_loans")
    new_loans = run.events("loan_granted").groupby("period").amount.sum()
    fires = (new_loans.pct_change().shift() > 0.05) & (new_loans.index >= 10)
    assert run.series.intervention.tolist() == fires.tolist()
    assert run.events("order").detail.str.startswith("new loans grew by").all()
    on_all_credit = (run.series.credit.pct_change().shift() > 0.05) & (new_loans.index >= 10)
    assert fires.tolist() != on_all_credit.tolist()


@pytest.mark.parametrize("policy", ["large", "connected"])
def test_single_banks_are_targeted_by_their_share(policy):
    run = economy(policy=policy, threshold=0.15)
    loans = run.state(at=20).loans.groupby("lender").amount
    shares = loans.sum() / loans.sum().sum() if policy == "large" else loans.count() / 60
    targeted = set(run.events("order", start=20, end=20).receiver)
    assert targeted
    assert targeted == set(shares.index[shares > 0.15])


def test_a_random_policy_intervenes_as_often_as_asked():
    scenario = desim.Scenario("macroprudential", firms=1, banks=1, periods=1000, policy_start=0)
    series = scenario.set(policy="random", intervention_probability=0.3).run(log="none").series
    assert series.intervention.mean() == approx(0.3, abs=4 * math.sqrt(0.21 / 1000))


def test_screening_refuses_in_proportion_to_leverage():
    run = scripted([[0.02] * 200] * 5, banks=4, bank_equity=1000, screening=0.1).run()
    asked = len(run.events("loan_request"))
    assert len(run.events("loan_refused")) / asked == approx(0.3, abs=4 * math.sqrt(0.21 / asked))


def test_the_choice_of_leverage():
    learner = Learner(FIRM_GRID, 0.5, macroprudential.Parameters())  # at ℓ = 5.5
    learner.learn(1.0)
    learner.learn(-0.5)
    assert learner.scores[9] == approx(0.6 * 0.95 * 0.4 - 0.2)
    learner._scores = {8: -0.4, 10: 0.1}
    assert learner.weights([8, 9, 10]) == approx([math.exp(-3), math.exp(-1), 1])
    assert learner.choose(lambda target: target < 3.2, 0.5, 0.5) == 3.0  # the nearest admissible
    assert learner.choose(lambda _: False, 0.5, 0.5) == 1.0


@pytest.mark.parametrize(
    ("reach", "targets"), [("neighbours", {5, 5.5, 6}), ("all", set(FIRM_GRID[:13]))]
)
def test_an_exploring_agent_picks_among_its_neighbours_or_all_admissible_targets(reach, targets):
    params = macroprudential.Parameters(exploration_range=reach)

    def explore(pick):
        return Learner(FIRM_GRID, 0.5, params).choose(lambda target: target <= 7, 0.0, pick)

    assert {explore(step / 100) for step in range(100)} == targets


def test_a_policy_that_is_set_during_a_run_acts_from_then_and_one_that_never_acts_says_so():
    run = scripted([[0.02]] * 3).set(policy="permanent", at=1).run()
    assert run.series.intervention.tolist() == [0, 1, 1]
    with pytest.warns(UserWarning, match="never acts"):
        scripted([[0.02]], policy="permanent").simulation()


def test_a_firm_exactly_at_the_cap_is_not_refused():
    margins = [[0.03 + 0.001 * seat for seat in range(20)]] * 4
    run = scripted(
        margins, bank_equity=100, policy="permanent", policy_start=0, leverage_cap=2
    ).run()
    assert run.events("loan_refused").empty


def test_a_subclass_can_still_read_and_set_the_markets_draws_by_place():
    class KeepsEveryLender(macroprudential.Market):
        def draw_for_credit(self):
            super().draw_for_credit()
            for row in self.draws:
                row[2] = 0.999  # the draw for dropping a lender

    def rows(link_cutting, *classes):
        scenario = desim.Scenario("macroprudential", firms=20, banks=20, periods=12)
        scenario.set(link_cutting=link_cutting, exposure_limit=0.5)
        return scenario.use(*classes).simulation().run().rows

    assert rows(0.9, KeepsEveryLender) == rows(0) != rows(0.9)
