"""The two levers of `accelerator` and `staggered`: a cap on leverage, and a limit on credit."""

from dataclasses import dataclass
from pathlib import Path

import pytest
from pytest import approx

import desim
from desim.models import accelerator
from tests.economies import SMALL, records, scripted, stormy
from tests.models.test_staggered import scripted as scripted_staggered

MODELS = ["accelerator", "staggered"]


def credit_limit(net_worth, params, multiple=1.5):
    return multiple * net_worth


@pytest.mark.parametrize("model", MODELS)
def test_no_firm_asks_for_more_than_the_cap_once_it_holds(model):
    requests = SMALL[model]().set(leverage_cap=1.1, at=10).run().events("loan_request")
    assert requests.query("period < 10").leverage.max() > 1.1
    assert requests.query("period >= 10").leverage.max() == 1.1


def test_the_cap_cuts_leverage_itself_so_that_it_must_grow_again_afterwards():
    scenario = stormy(periods=22).set(leverage_cap=0.5, at=20).set(leverage_cap=0, at=21)
    assert 0.5 < scenario.run().events("loan_request", start=21).leverage.median() <= 0.55


@pytest.mark.parametrize("model", MODELS)
def test_levers_that_never_bind_change_no_event(model):
    def credit_limit(net_worth, params):
        return 1e12

    loose = SMALL[model]().set(leverage_cap=1e6).use(credit_limit)
    assert records(loose.simulation()) == records(SMALL[model]().simulation())


def test_a_users_own_parameter_named_leverage_cap_leaves_the_lever_off():
    @dataclass
    class Parameters(accelerator.Parameters):
        leverage_cap: float = desim.parameter(0.5, "means something else")

    def loan_demand(net_worth, leverage, params, leverage_cap=0.5):
        return net_worth * leverage

    usual = records(stormy().simulation())
    assert records(stormy().use(Parameters).simulation()) == usual
    assert records(stormy().use(loan_demand).simulation()) == usual


def test_a_bank_over_its_limit_cuts_every_request_by_the_same_share():
    """In period 1 the firms have 10, 14 and 20, and ask for as much. The bank has 13.

    It may lend 30 in period 0, which is just enough, and 33 of the 44 in period 1.
    """

    def credit_limit(net_worth, params):
        return net_worth + 20

    run = scripted([[0.05, 0.25, 0.55], [0.1] * 3]).use(credit_limit).run()
    assert run.events("loan_refused", end=0).empty
    assert run.events("loan_request", start=1).amount.tolist() == approx([10, 14, 20])
    assert run.events("loan_granted", start=1).amount.tolist() == approx([7.5, 10.5, 15])
    assert run.events("loan_refused").amount.tolist() == approx([2.5, 3.5, 5])
    assert run.verify(), run.verify()


def test_ration_sees_the_requests_after_they_are_cut():
    """The limit leaves 5 of each 10, and the bank's own method grants at most 4."""
    seen = []

    class Bank(accelerator.Bank):
        def ration(self, request):
            seen.append(request.amount)
            return min(request.amount, 4)

    run = scripted([[0.1] * 3]).use(Bank, credit_limit).run()
    assert seen == approx([5] * 3)
    assert run.series.credit[0] == approx(12)
    assert run.verify(), run.verify()


def test_in_staggered_the_limit_is_on_loans_outstanding_and_the_first_come_are_served():
    run = scripted_staggered([1] * 3, lambda *_: 0.1, periods=1).use(credit_limit).run()
    granted = run.events("loan_granted")
    assert dict(zip(granted.receiver, granted.amount, strict=True)) == {"firm-0": 10, "firm-1": 5}
    assert run.events("loan_refused").amount.tolist() == [5, 10]
    assert run.verify(), run.verify()


@pytest.mark.filterwarnings("ignore:nobody owes anything")  # as between any two periods
def test_under_the_shipped_capital_requirement_no_bank_lends_more_than_it_may():
    script = Path(__file__).parents[2] / "scenarios" / "capital_requirement.py"
    scenario = desim.load_script(script).set(firms=40, banks=4, requirement=0.5)
    scenario.periods = 303
    run = scenario.run()
    assert run.events("loan_refused").period.min() == 300

    lent = run.events("loan_granted", start=302).groupby("sender").amount.sum()
    net_worth = run.state(at=302).balance_sheets.equity[lent.index]
    assert (net_worth / lent).min() == approx(0.5)
