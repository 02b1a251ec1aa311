"""The interbank model on processes, mostly in economies small enough to follow by hand."""

import runpy
from pathlib import Path

import networkx as nx
from pytest import approx

import desim
from desim.models import interbank
from desim.models.interbank.entry import half_sample_mode
from desim.models.interbank.events import FirmLoan
from tests.checks import assert_same_books

SCENARIOS = Path(__file__).parents[2] / "scenarios"


def scripted(demand, **parameters):
    """One firm with K = 200 and D = 20, and three banks with 100 each, who never say no.

    The firm always goes to bank-0. Loans are free, and run for two periods.
    """

    class Scripted(interbank.Market):
        def draw_demand(self):
            return [demand[self.clock.period]] * len(self.firms)

        def banks_to_try(self, firm):
            return self.banks[:1]

    simple = {
        "firms": 1, "firm_capital": 200, "demand_growth": 0, "most_entrants": 0, "bank_cash": 100,
        "edges": [(0, 1), (0, 2)], "reserve_ratio": 0, "risk_premium": 0, "policy_rate": 0,
        "instalments": 2,
    }  # fmt: skip
    return desim.Scenario("interbank", periods=len(demand), **simple | parameters).use(Scripted)


def test_a_chain_from_a_firm_through_one_bank_to_another():
    """Period 0. The firm sells 20, and asks for 20/0.1 − 20 = 180. bank-0 has 100, and borrows 80.
    Period 1. Demand halves. The firm pays 10 of its instalment of 90, and bank-0 writes off 170.
              bank-0 has 10, and misses its own instalment of 40. The 80 unpaid would have saved it.
              bank-1 writes off 80, with 20 in cash. bank-2 had offered too, and is unharmed.
    """
    run = scripted([1, 0.5]).run()
    loans = run.events("loan_granted")[["sender", "receiver", "amount"]].values.tolist()
    assert loans == [["bank-1", "bank-0", 80], ["bank-0", "firm-0", 180]]
    chain = run.why("bank-1").chain
    assert chain.agent.tolist() == ["bank-1", "bank-0", "firm-0"]
    assert chain.shortfall.tolist() == approx([60, 30, 80])
    assert chain.passed_loss.tolist() == approx([80, 80, 0])
    assert chain.bad_debt.tolist() == approx([0, 80, 170])
    assert run.series[["banks", "largest_cluster"]].values.tolist() == [[3, 0], [1, 2]]
    assert run.verify()


def test_the_lender_of_last_resort_saves_the_solvent_bank_only():
    run = scripted([1, 0.5, 1], lender_of_last_resort=True, penalty=0.1).run()
    assert run.defaults().query("period == 1").agent.tolist() == ["firm-0", "bank-0"]
    assert run.state(at=2).loans.values.tolist() == [["central-bank", "bank-1", approx(60)]]
    assert run.series.central_bank_equity.tolist() == approx([0, 0, 3])
    assert run.verify()


def test_the_central_banks_losses_are_in_the_books():
    run = scripted([1, 0.5, 1], lender_of_last_resort=True, penalty=0).fail("bank-1", at=2).run()
    assert run.events("write_off", "central-bank").amount.tolist() == approx([60])
    assert run.state().balance_sheets.equity["central-bank"] == approx(-60)


def test_with_creditors_repaid_the_loss_stops_at_the_first_bank():
    run = scripted([1, 0.5], creditors_repaid=True).run()
    assert run.defaults().agent.tolist() == ["firm-0", "bank-0"]
    assert run.state().balance_sheets.cash["bank-1"] == 100
    assert run.verify()


def test_a_failed_banks_borrowers_go_on_paying_the_receiver():
    run = (
        scripted([1] * 4, bank_cash=1000, instalments=20, risk_appetite=0.5)
        .fail("bank-0", at=1)
        .run()
    )
    payments = run.events("repayment")
    assert payments.groupby("cause").receiver.agg(list).iloc[0] == ["bank-0", "outside", "outside"]
    assert run.verify()


def test_a_loan_is_priced_on_the_banks_own_cash_and_repaid_in_equal_instalments():
    run = scripted(
        [1, 10, 1], bank_cash=1800, instalments=10, risk_premium=0.1, policy_rate=0.02
    ).run()
    assert run.events("loan_granted").rate[0] == approx(0.02 + 0.1 * 180 / 1800)
    assert run.events("repayment")[["amount", "interest"]].values.tolist()[0] == approx([18, 0.54])


def test_a_bank_that_borrows_prices_the_firms_loan_on_its_cash_before_or_after():
    """The firm asks for 180, and bank-0 has 100. bank-1 lends the gap of 80 out of its own 100."""

    def rates(**reading):
        run = scripted([1], risk_premium=0.1, policy_rate=0.02, **reading).run()
        return run.events("loan_granted").rate.tolist()

    assert rates() == approx([0.02 + 0.08, 0.02 + 0.18])
    assert rates(pricing="after_borrowing") == approx([0.02 + 0.08, 0.02 + 0.1])


def test_how_high_rates_go_under_a_ceiling_and_when_priced_after_borrowing():
    def top_rate(**setting):
        scenario = desim.Scenario("interbank", firms=60, banks=8, bank_cash=500, periods=60)
        events = scenario.set(**setting).simulation()
        return max(event.rate for event in events if type(event) is FirmLoan)

    assert 0.25 < top_rate(highest_rate=0.5) <= 0.5 < top_rate()
    assert top_rate(pricing="after_borrowing") == approx(0.12)


def test_under_the_papers_rule_only_a_missed_instalment_fails_a_bank():
    """As in the chain above, but bank-1 owes nothing, and so outlives its write-off of 80."""
    run = scripted([1, 0.5], failure_rule="missed_instalment").run()
    assert run.defaults().agent.tolist() == ["firm-0", "bank-0"]
    assert run.state().balance_sheets.equity["bank-1"] == 20
    assert run.verify()


def test_under_the_papers_rule_a_scenario_can_still_fail_a_bank():
    run = scripted([1, 1], failure_rule="missed_instalment").fail("bank-2", at=1).run()
    assert "bank-2" in run.defaults().agent.tolist()
    assert run.verify()


def test_the_books_follow_eqs_6_and_9_to_12():
    """Period 0. The firm sells 20, and borrows 180 at 20%. bank-0 borrows 80 of that at 10%.
    Period 1. The firm sells 20, and pays 9 + 1.8. bank-0 pays 4 + 0.4. Nobody borrows, as the
              firm's expected profit of 9.2 is below its next instalment.
    """
    run = scripted([1, 1], instalments=20, risk_premium=0.1, policy_rate=0.02).run()
    sheets = run.state().balance_sheets.loc[["firm-0", "bank-0", "bank-1"]]
    assert sheets.cash.tolist() == approx([200 + 20 + 180 + 20 - 10.8, 10.8 - 4.4, 20 + 4.4])
    assert sheets.equity.tolist() == approx([240 - 1.8, 100 + 1.8 - 0.4, 100 + 0.4])


def test_dear_credit_keeps_firms_out_and_free_credit_draws_them_in():
    """Eq. 13 with d = 1,000: all 4 possible firms enter at a rate of 0, and none at 4%."""

    def entrants(rate):
        scenario = scripted([1], most_entrants=4, entry_sensitivity=1000, policy_rate=rate)
        return scenario.run().series.firms[0] - 1

    assert (entrants(0.0), entrants(0.04)) == (4, 0)


def test_a_firm_that_is_refused_leaves_in_the_next_period():
    run = scripted([1, 1, 1], edges=[(0, "")]).run()
    assert run.series[["departures", "firms", "firm_defaults"]].values.tolist()[1] == [1, 0, 0]


def test_a_run_in_which_every_bank_dies_ends_normally_and_says_so(capsys):
    scripted([1, 0.5, 1, 1, 1], edges=[(0, 1)], most_entrants=4).main([])
    assert "Every bank has failed: the last one in period 1." in capsys.readouterr().out
    assert (desim.Run().status, desim.Run().series.banks.tolist()) == ("complete", [2, 0, 0, 0, 0])
    assert desim.Run().verify()


def test_the_books_balance_with_amounts_from_10_to_beyond_1e14():
    scenario = desim.Scenario(
        "interbank",
        firms=20,
        banks=6,
        most_entrants=1,
        bank_cash=1e15,
        demand_growth=0.2,
        reserve_ratio=0.01,
        periods=400,
    )
    run = scenario.run()
    amounts = run.events(["repayment", "loan_granted"]).amount
    assert amounts.min() < 10 < 1e14 < amounts.max()
    assert run.series.bank_defaults.sum() > 0
    assert run.verify(), run.verify()
    assert_same_books(run.state(), scenario.simulation().run())


def test_no_bank_ever_has_negative_cash():
    simulation = desim.Scenario(
        "interbank", firms=60, banks=8, bank_cash=5000, periods=80
    ).simulation()
    lowest = min(
        simulation.agents[x.sender].account.cash for x in simulation if x.sender.startswith("bank")
    )
    assert lowest == 0


def partners(**parameters):
    return desim.Scenario("interbank", firms=1, **parameters).simulation().economy.market.partners


def test_the_networks():
    assert all(len(set(each) - {slot}) == 5 for slot, each in enumerate(partners()))
    assert [each[:2] for each in partners()] == partners(interbank_links=2)
    assert {len(each) for each in partners(interbank_links=99)} == {49}
    core = partners(network="core_periphery", core_banks=4, interbank_links=2)
    assert all(len(each) == 2 and max(each) < 4 for each in core[4:])
    assert all(slot in core[other] for slot, each in enumerate(core) for other in each)
    degrees = sorted(map(len, partners(network="scale_free", banks=500, interbank_links=4)))
    assert (degrees[0], degrees[-1] > 25) == (2, True)


def test_a_users_graph_keeps_its_direction_and_its_lone_banks():
    graph = nx.DiGraph([("A", "B")])
    graph.add_node("C")
    assert partners(edges=graph) == [[1], [], []]
    assert partners(edges=graph.to_undirected()) == [[1], [0], []]


def test_the_switches_for_the_papers_other_readings():
    def run(**switch):
        return (
            desim.Scenario(
                "interbank",
                firms=60,
                banks=8,
                interbank_links=1,
                bank_cash=5000,
                periods=80,
                **switch,
            )
            .fail("bank-7", at=1)
            .run()
        )

    def most_partners(run):
        asked = run.events("loan_request", "bank-*").query("sender.str.startswith('bank')")
        return asked.groupby(asked.sender).receiver.nunique().max()

    fixed = run()
    assert most_partners(fixed) == 1 < most_partners(run(partners="redrawn"))
    assert (
        fixed.events("entry", "firm-*").amount.max()
        <= 225
        < run(entrant_size="mode").events("entry", "firm-*").amount.max()
    )
    assert fixed.events("entry", "bank-*", start=1).empty
    assert not run(bank_entry=True).events("entry", "bank-*", start=1).empty
    assert half_sample_mode([1, 10, 11, 12.5, 50, 90]) == 10.5


def test_the_script_fails_the_bank_that_owes_other_banks_the_most():
    run = desim.load_script(SCENARIOS / "largest_interbank_debtor.py").run()
    loans = run.state(at=120).loans
    between = loans[loans.lender.str.startswith("bank") & loans.borrower.str.startswith("bank")]
    assert run.events("shock").receiver[0] == between.groupby("borrower").amount.sum().idxmax()


def test_the_script_compares_economies_with_and_without_a_lender_of_last_resort(monkeypatch):
    sweep = desim.sweep

    def small(scenario, grid, seeds):
        scenario.set(firms=60, banks=8, bank_cash=5000).periods = 200
        return sweep(scenario, grid, seeds=2)

    monkeypatch.setattr(desim, "sweep", small, raising=False)
    runs = runpy.run_path(str(SCENARIOS / "last_resort.py"), run_name="__main__")["result"].runs
    lent = (runs.central_bank_equity != 0).groupby(runs.lender_of_last_resort).any()
    assert lent.to_dict() == {False: False, True: True}
