"""Failures, losses, rescues and changes of parameters, on an economy worked out by hand."""

import pytest
from pytest import approx

import desim
from tests.economies import by_hand, scripted, stormy

CALM = [[0.05, 0.05]] * 3
"""Each firm borrows 10, sells for 1 and pays 1 in interest."""


@pytest.mark.parametrize("loss_rule", ["full", "shortfall"])
def test_a_failed_firm_loses_its_assets_and_its_default_is_primary_and_names_the_shock(loss_rule):
    run = scripted(CALM, loss_rule=loss_rule).fail("firm-1", at=1).run()
    (shock,) = run.events("shock").itertuples()
    (default,) = run.events("default").itertuples()
    assert shock.amount == approx(21)
    assert (default.sender, default.period, default.induced) == ("firm-1", 1, False)
    assert (default.amount, default.shortfall) == approx((10, 11))
    assert [cause["id"] for cause in default.causes] == [shock.id]
    assert "The scenario made it fail" in str(run.why("firm-1"))
    assert run.verify()


def test_a_failed_bank_defaults_even_if_its_interest_would_save_it():
    run = scripted(CALM, initial_net_worth=10, firms=1).fail("bank-0", at=1).run()
    assert run.defaults()[["agent", "period", "induced"]].values.tolist() == [["bank-0", 1, False]]
    assert run.verify()


def test_a_forced_failure_is_primary_even_where_passed_losses_would_cover_it():
    defaults = by_hand().fail("bank-0", at=1).run().defaults().set_index("agent")
    assert not defaults.induced["bank-0"]


@pytest.mark.parametrize(("loss", "left"), [({"amount": 4}, 6), ({"share": 1 / 3}, 3)])
def test_a_hit_takes_an_amount_or_a_share_of_assets(loss, left):
    simulation = scripted(CALM).hit("firm-0", at=0, **loss).simulation().run(until=1)
    assert simulation.agents["firm-0"].net_worth == approx(left)


def test_a_loss_from_a_shock_is_named_but_induces_nothing():
    (default,) = scripted(CALM).hit("firm-0", amount=12, at=0).run().defaults().itertuples()
    assert (default.induced, default.shock_loss, default.shortfall) == (False, 12, approx(2))


def test_a_rescue_pays_the_shortfall_and_a_tenth_of_opening_net_worth():
    run = by_hand().rescue("firm-0", at=0).run()
    assert run.events("rescue").amount.tolist() == approx([1 + 1])
    equity = run.state(at=1).balance_sheets.equity
    assert (equity["firm-0"], equity["central-bank"]) == approx((1, -2))
    assert run.defaults().empty
    assert run.verify()


def test_a_rescue_lasts_as_long_as_asked():
    assert "bank-0" in set(by_hand().rescue("bank-0", at=0).run().defaults().agent)
    run = by_hand().rescue("bank-0", at=0, periods=2, buffer=0.5).run()
    assert run.events("rescue").amount.tolist() == approx([5.6 + 0.5 * 2])
    assert "bank-0" not in set(run.defaults().agent)


def test_a_rescue_outweighs_a_forced_failure():
    run = scripted(CALM).fail("firm-0", at=1).rescue("firm-0", at=1).run()
    assert run.defaults().empty
    assert run.events("rescue").amount.tolist() == approx([11 + 1])


def test_a_rescue_that_is_never_needed_changes_nothing():
    assert by_hand().rescue("firm-2", at=0, periods=2).run().series.equals(by_hand().run().series)


def test_a_price_shock_moves_every_price_for_its_periods_only():
    run = stormy(price_sd=0, periods=5).shock_prices(-0.03, at=2, periods=2).run()
    sales = run.events("sales")
    prices = (sales.amount / sales.output).groupby(sales.period).mean()
    assert prices.tolist() == approx([0.1, 0.1, 0.07, 0.07, 0.1])


def test_a_parameter_changes_at_the_start_of_its_period():
    run = scripted(CALM).set(markup=0.15, at=1).run()
    assert run.series.mean_rate.tolist() == approx([0.1, 0.15, 0.15])
    assert run.parameters["markup"] == 0.1
    assert run.events("parameter_change").parameter.tolist() == ["markup"]


def test_runs_that_differ_by_an_intervention_face_the_same_prices():
    def prices(scenario):
        sales = scenario.run().events("sales")
        return (sales.amount / sales.output).tolist()

    assert prices(stormy().fail("largest borrower", at=3)) == approx(prices(stormy()))


@pytest.mark.parametrize(("who", "side"), [("borrower", "receiver"), ("lender", "sender")])
def test_the_largest_is_picked_by_its_loans_in_that_period(who, side):
    run = stormy().fail(f"largest {who}", at=20).run()
    loans = run.events("loan_granted", start=20, end=20)
    assert run.events("shock").receiver.tolist() == [loans.groupby(side).amount.sum().idxmax()]


def test_an_agent_that_is_gone_is_refused_and_its_seat_can_be_named_instead():
    with pytest.raises(desim.InputError, match=r"firm-0\.0 has its seat.*'firm-0\.\*'"):
        by_hand().fail("firm-0", at=1).run()
    assert by_hand().fail("firm-0.*", at=1).run().events("shock").receiver[0] == "firm-0.0"


@pytest.mark.parametrize("name", ["firm-3", "frim-1", "central-bank", "firm-0.1", "firm-9.*", ""])
def test_an_unknown_agent_is_refused(name):
    with pytest.raises(desim.InputError, match="unknown agent"):
        by_hand().fail(name, at=1).run()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: s.fail("firm-0", at=-1), "at must be a whole number from 0"),
        (lambda s: s.fail("firm-0", at=1.5), "at must be a whole number"),
        (lambda s: s.fail(3, at=1), "agent must be text"),
        (lambda s: s.hit("firm-0", at=1), "either an amount or a share"),
        (lambda s: s.hit("firm-0", at=1, amount=-2), "amount must be a number above 0"),
        (lambda s: s.rescue("firm-0", at=1, periods=0), "periods must be"),
        (lambda s: s.shock_prices(float("nan"), at=1), "by must be a number"),
        (lambda s: s.set(firms=5, at=1), "firms cannot change"),
        (lambda s: s.set(entry_low=3, at=1).simulation(), "from period 1, entry_low"),
        (lambda s: s.use(int), "give a subclass"),
    ],
)
def test_a_mistaken_intervention_says_what_is_wrong(mistake, message):
    with pytest.raises(desim.InputError, match=message):
        mistake(by_hand())


def test_an_intervention_after_the_end_gets_a_warning():
    with pytest.warns(UserWarning, match="too soon to fail firm-0 in period 9"):
        by_hand().fail("firm-0", at=9).simulation()


def test_a_shock_that_a_rescue_has_made_good_is_no_cause_of_a_later_default():
    run = scripted([[0.05], [-2.0]]).fail("firm-0", at=0).rescue("firm-0", at=0).run()
    assert run.defaults()[["period", "shock_loss"]].values.tolist()[0] == [1, 0]


@pytest.mark.parametrize(("share", "told"), [(0.004, "0.4%"), (0.025, "2.5%"), (0.07, "7%")])
def test_a_hit_is_described_with_its_exact_share(share, told):
    what_if = desim.WhatIf(desim.Scenario("exposures").run()).hit("E", at=0, share=share)
    assert f"hit E with a loss of {told} of its assets" in str(what_if.compare())
