"""What `why`, `verify`, `state` and the tolls make of a bank run."""

import json
from itertools import pairwise

import pytest
from pytest import approx

import desim
from desim.tracing.headlines import headlines
from tests.systems import case
from tests.tracing.test_audit import edit_log


def three_banks(**settings):
    """A run takes 10 a period from A, which calls 20 from B, which calls 20 from C. C has 5."""
    return desim.stress(**case("run3"), run_on="A", run_outflow=0.25, periods=5, **settings).run


def story(run, bank):
    return run.why(bank).chain.text[0]


@pytest.mark.parametrize("log", ["full", "cascades"])
def test_why_follows_a_solvent_banks_shortage_of_cash_back_to_the_first_run(log):
    assert story(three_banks(log=log), "C").startswith(
        "C defaulted in period 1: it ran out of cash, and needed 15 more. "
        "It had to pay 20 on called loans, and had 5 in cash. "
        "By its books it was solvent, with an equity of 10. "
        "B called a loan of 20 from C in period 0, because B's own cash was running low. "
        "A called a loan of 20 from B in period 0, because depositors were running on A. "
        "The scenario started the run on A, in period 0."
    )


def test_the_table_of_a_bank_that_ran_out_of_cash_sets_its_dues_against_its_cash():
    run = three_banks()
    assert [tuple(row.values()) for row in run.why("A").to_dict()["arithmetic"]] == [
        ("equity at the start of period 2", 10),
        ("equity at its default", 10),
        ("cash, after all that it could borrow or sell", 0),
        ("withdrawals due", -10),
        ("shortfall of cash", 10),
    ]
    assert "It had called 20 from B, which defaulted and did not pay." in story(run, "A")
    assert run.why("A").chain.agent.tolist() == ["A", "B", "C"]
    assert run.defaults().passed_loss.tolist() == [0, 0, 0]


def test_a_bank_that_sells_its_assets_at_a_loss_is_called_insolvent():
    """To raise 15 at a price of 0.5, C sells 30 and loses 15 of its equity of 10."""
    run = three_banks(book_price=0.5)
    said = story(run, "C")
    assert "C  period 1: insolvent after forced sales" in run.tree()
    assert said.startswith("C defaulted in period 1: it was insolvent, with a shortfall of 5 ")
    assert "the 15 that it lost on forced sales" in said
    assert "The scenario started the run on A, in period 0." in said
    assert "would have survived" not in said


def test_a_run_that_losses_set_off_names_them():
    """A loses 8 of its equity of 10. Its assets are then 92."""
    run = desim.stress(**case("run3"), shock={"A": 8}, run_ratio=0.03, periods=3).run
    assert (
        "The run on A began in period 0, when its leverage ratio was 2.2%. A had lost 8 in shocks."
    ) in story(run, "C")


def test_a_long_chain_of_calls_is_told_by_its_ends():
    """Each bank has 1 in cash, and has lent the next one 10 overnight."""
    names = [f"b{number}" for number in range(12)]
    banks = {
        "bank": names,
        "total_assets": [100] * 12,
        "equity": [10] * 12,
        "cash": [1] * 12,
        "runnable": [1] * 12,
    }
    loans = [(lender, borrower, 10) for lender, borrower in pairwise(names)]
    run = desim.stress(banks, loans, run_on="b0", interbank_maturity=1, periods=2).run
    said = story(run, "b11")
    assert said.count("called a loan") == 3
    assert "The chain goes on through 8 more links." in said
    assert "The scenario started the run on b0" in said


def test_a_test_with_outflows_names_no_culprit_since_a_rescue_may_only_change_how_a_bank_fails():
    """b is insolvent once a fails. Without that loss, it cannot pay its depositors their 10."""
    banks = {
        "bank": ["a", "b"],
        "total_assets": [100, 100],
        "equity": [5, 5],
        "cash": [1, 1],
        "runnable": [0, 50],
    }
    run = desim.stress(banks, [("b", "a", 10)], {"a": 6}, method="furfine", run_on="b").run
    assert "it was insolvent" in story(run, "b")
    assert "b" not in desim.WhatIf(run).rescue("a", at=0).compare().avoided
    assert run.culprits().empty
    assert "would" not in story(run, "b")
    (said,) = headlines(run.analysis)
    assert said.startswith("The log names no culprit where funding can leave")


def test_the_books_show_the_central_banks_loan_and_pass_the_audit():
    run = three_banks(lender_of_last_resort="true@1")
    assert run.verify(), run.verify()
    assert run.state().loans.values.tolist() == [["central-bank", "C", 15]]
    assert run.network(2).edges["central-bank", "C"]["amount"] == 15


@pytest.mark.parametrize("change", [{"cash": 6.0}, {"amount": 14.0}, {"cash": "plenty"}])
def test_the_audit_checks_a_gap_in_cash_against_the_dues(change):
    run = three_banks(log="cascades")
    assert run.verify(), run.verify()
    event = edit_log(run, "illiquidity", lambda line: [line | change])
    assert desim.Run(run.path).verify().problems[0].event == event


@pytest.mark.parametrize(
    "settings", [{}, {"book_price": 0.85}, {"method": "furfine", "lender_of_last_resort": "true@3"}]
)
def test_with_every_channel_each_default_is_explained_as_the_results_class_it(settings):
    test = desim.stress(
        **case("run12"),
        run_on="Bank_F",
        run_ratio=0.035,
        fall={"government": "5%"},
        periods=10,
        **settings,
    )
    run = test.run
    assert run.verify(), run.verify()
    illiquid = set(run.events("illiquidity").sender)
    analysis = run.analysis
    tables = analysis.arithmetic_of(list(analysis.forest.failures.values()))
    assert tables
    for bank, table in tables.items():
        assert ("it ran out of cash" in story(run, bank)) == (bank in illiquid)
        assert ("it was insolvent," in story(run, bank)) == (bank not in illiquid)
        if analysis.forest.default_of(bank).made_forced_sales or bank in illiquid:
            ends = ("The scenario started the run", "The run on", "without any withdrawal or call")
            assert any(end in story(run, bank) for end in ends)
        report = analysis.forest.default_of(bank).illiquidity
        if report:
            assert table.equity == approx(report.equity)
    json.dumps(run.why(bank).to_dict(), allow_nan=False)


def test_running_a_stress_tests_folder_again_gives_its_own_findings_and_no_crisis(cli):
    folder = desim.stress(**case("years12")).run.path
    printed = cli("run", folder).out
    assert "capital requirement" in " ".join(printed.split())
    assert "cris" not in printed
