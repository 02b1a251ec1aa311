import numpy as np
import pandas as pd
import pytest
from pytest import approx

import desim
from desim.models import accelerator
from tests.economies import by_hand, records, scripted, stormy


def test_the_economy_worked_by_hand():
    run = by_hand().run()

    loans = run.events("loan_granted")
    assert loans.receiver.tolist() == ["firm-0", "firm-1", "firm-2", "firm-0.0", "firm-1", "firm-2"]
    assert loans.amount.tolist() == approx([10, 10, 10, 2, 10, 10])
    assert loans.rate.tolist() == approx([0.1] * 3 + [0.2] * 3)

    defaults = run.defaults()
    assert defaults.agent.tolist() == ["firm-0", "firm-1", "bank-0"]
    assert defaults.shortfall.tolist() == approx([1, 0.5, 5.6])
    assert defaults.passed_loss.tolist() == approx([0, 1, 20])
    assert defaults.induced.tolist() == [False, True, True]
    assert defaults.parent.tolist()[1:] == ["firm-0", "firm-0"]
    assert defaults.share.tolist()[1:] == approx([1, 0.5])
    assert defaults.channel.tolist()[1:] == ["announcement", "write_off"]

    (cascade,) = run.cascades().to_dict("records")
    expected = {"root": "firm-0", "start": 0, "end": 1, "size": 3, "firms": 2, "banks": 1}
    assert cascade == expected | {"id": defaults.id[0], "depth": 1, "toll": 2, "loss": approx(20)}

    series = run.series
    assert series.output.tolist() == approx([60, 44])
    assert series.leverage.tolist() == approx([1, 1])
    assert series.bad_debt_ratio.tolist() == approx([1 / 3, 10 / 22])


def test_a_firms_default_leads_through_the_announcement_and_a_write_off_to_a_default():
    events = by_hand().run(log="cascades").events().set_index("id")
    event, path = events[(events.event == "default") & (events.sender == "firm-1")].iloc[0], []
    while event.causes:
        event = events.loc[event.causes[0]["id"]]
        path.append((event.event, event.sender))
    assert path == [
        ("announcement", "central-bank"),
        ("write_off", "bank-0"),
        ("default", "firm-0"),
    ]


def test_losses_older_than_the_window_do_not_count():
    bank = by_hand(window=1).run().defaults().iloc[-1]
    assert (bank.passed_loss, bank.parent, bank.depth) == (approx(10), "firm-1", 2)


def test_under_the_shortfall_rule_the_bank_loses_only_the_shortfall():
    run = by_hand(loss_rule="shortfall").run()
    assert run.events("write_off", end=0).amount.tolist() == approx([1])
    assert run.state(at=1).balance_sheets.equity["bank-0"] == approx(10 + 2 - 1)


def test_a_bank_prices_and_pays_for_its_deposits():
    run = scripted([[0.1] * 4], policy_rate=0.04, bank_cost=0.01, markup=0.02).run()
    rate = 0.01 * 0.25 + 0.05 * 0.75 + 0.02  # it funds 10 of its 40 itself
    assert run.series.mean_rate[0] == approx(rate)
    assert run.state().balance_sheets.equity["bank-0"] == approx(10 + 40 * rate - 0.04 * 30 - 0.4)


def test_the_net_worth_rule_prices_by_size_and_passes_firms_no_losses():
    run = by_hand(rate_rule="net_worth", gamma=0.5, policy_rate=0.01).run()
    assert run.series.mean_rate[0] == approx(0.01 + 0.5 * 10**-0.5 + 0.5 * 1 / (1 + 1))
    firms = stormy(rate_rule="net_worth").run().defaults().query("role == 'firm'")
    assert len(firms) > 20
    assert not firms.passed_loss.any()


def test_a_new_bank_keeps_the_old_ones_customers_and_loan_book():
    run = scripted([[-0.5, -0.5, 0.05], [0.2] * 3]).run()
    assert run.events("posted_rate")[["sender", "amount"]].values.tolist()[1] == ["bank-0.0", 30]
    assert set(run.events("loan_granted", start=1).sender) == {"bank-0.0"}


def test_a_firm_that_sees_every_bank_pays_the_lowest_posted_rate():
    run = stormy(banks_sampled=200, risk_sensitivity=0).run()
    lowest = run.events("posted_rate").groupby("period").rate.min()
    assert run.series.mean_rate.tolist() == approx(lowest.tolist())


def test_the_population_grows_only_on_request():
    assert set(stormy().run().series.firms) == {30}
    run = stormy(periods=12, new_firm_every=2, new_bank_every=5).run()
    assert run.series.firms.tolist() == [30, 31, 31, 32, 32, 33, 33, 34, 34, 35, 35, 36]
    assert run.series.banks.tolist() == [4] * 4 + [5] * 5 + [6] * 3
    assert len(run.events("loan_granted", agent="bank-4.*")) > 0
    assert run.verify()


def test_one_firm_with_one_bank():
    run = desim.Scenario("accelerator", firms=1, banks=1, price_sd=0.5, periods=100).run()
    assert run.series.firm_defaults.sum() > 0
    assert run.verify()


def test_a_period_in_which_everyone_fails():
    run = scripted([[-1.0] * 3, [0.5] * 3]).run()
    assert run.series[["firm_defaults", "bank_defaults"]].values.tolist() == [[3, 1], [0, 0]]
    assert run.verify()


def test_the_defaults_match_the_reference_figures():
    """Means over periods 200 to 999 of 20 seeds, each with the s.d. across those seeds."""
    pytest.importorskip("numba")
    reference = [
        (233_700, 1700),
        (2.75, 0.19),
        (4.413, 0.018),
        (0.882, 0.006),
        (0.41, 0.05),
        (3.413, 0.008),
    ]
    runs = [desim.Scenario("accelerator", seed=seed).run(log="none") for seed in range(20)]
    ours = [
        [
            series.output.mean(),
            100 * np.log(series.output).diff().std(),
            series.leverage.mean(),
            100 * series.firm_defaults.mean() / 500,
            100 * series.bank_defaults.mean() / 50,
            100 * series.mean_rate.mean(),
        ]
        for series in (run.series[200:] for run in runs)
    ]
    error = (1 / 20 + 1 / 20) ** 0.5
    assert list(np.mean(ours, axis=0)) == [approx(x, abs=4 * error * sd) for x, sd in reference]


def test_the_shares_of_defaults_by_contagion_match_the_reference_figures():
    runs = [desim.Scenario("accelerator", seed=seed).run(log="cascades") for seed in range(4)]
    induced = pd.concat(run.defaults() for run in runs).groupby("role").induced.mean()
    assert (induced["firm"], induced["bank"]) == (approx(0.52, abs=0.02), approx(0.95, abs=0.03))


def rationed_to(share):
    class Rationing(accelerator.Bank):
        def ration(self, request):
            return share * request.amount

    return Rationing


class Silent(accelerator.Bank):
    def lend(self, request):
        pass


def test_a_rationed_loan_leaves_the_request_as_it_was_and_is_priced_on_what_is_granted():
    """Each firm gets 5 of 10. firm-0 fails, so the next rate is 10% + 0.3 × 0.5 × 1/3."""
    run = scripted([[-1.0, 0.1, 0.1], [0.1] * 3]).use(rationed_to(0.5)).run()
    for kind, amount in (("loan_request", 10), ("loan_refused", 5), ("loan_granted", 5)):
        assert run.events(kind, end=0).amount.tolist() == [amount] * 3
    assert run.events("loan_granted", start=1).rate.tolist() == approx([0.15] * 3)
    assert "borrowed 0.5 times its net worth" in run.events("default").detail[0]
    assert run.verify(), run.verify()


@pytest.mark.parametrize("bank", [rationed_to(0), Silent])
def test_a_firm_that_is_granted_nothing_works_with_its_net_worth(bank):
    run = scripted([[-1.5, 0.1], [0.1, 0.1]]).use(bank).run()
    assert run.series.output.tolist() == approx([10 + 10, 2 + 11])
    assert run.series.credit.tolist() == [0, 0]
    assert run.events("default").amount.tolist() == [0]
    assert run.verify(), run.verify()


def test_the_test_of_solvency_can_still_be_written_out():
    class LonghandBank(accelerator.Bank):
        def goes_bankrupt(self, shortfall):
            return (shortfall >= 0 or self.doomed) and not (yield from self.rescued(shortfall))

    scenario = stormy().fail("largest lender", at=5).rescue("largest lender", at=9, periods=20)
    assert records(scenario.copy().use(LonghandBank).simulation()) == records(scenario.simulation())
