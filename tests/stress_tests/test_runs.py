"""Runs, hoarding and the lender of last resort: by hand, against papers, and by invariants."""

import random
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import desim
from desim.models.exposures.result_tables import ALL_LOSSES
from desim.running.scripts import find_scenario
from tests.checks import assert_same_books
from tests.systems import case, case_flags, random_run

pytestmark = pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")

THREE_BANKS = case("run3") | {"run_on": "A", "run_outflow": 0.25, "periods": 5}
RUN_FLAGS = [*case_flags("run3"), "--run-on", "A", "--set", "run_outflow=0.25", "--periods", "5"]

SETTINGS = st.fixed_dictionaries(
    {
        "method": st.sampled_from(["eisenberg_noe", "eisenberg_noe_senior", "furfine"]),
        "outflow": st.sampled_from([0, 0.03]),
        "run_ratio": st.sampled_from([0, 0.04]),
        "default_ratio": st.sampled_from([0, 0.02]),
        "book_price": st.sampled_from([0, 0.6, 0.9]),
        "lender_of_last_resort": st.sampled_from([False, True, "true@2"]),
        "hoarding_ratio": st.sampled_from([0.5, 0.9]),
        "price_impact": st.sampled_from([0, 0.01]),
    }
)


def one_bank(liabilities, cash, runnable, **options):
    """Return the results of a run on a bank whose assets are 100."""
    banks = {"bank": ["A"], "external_assets": [100], "external_liabilities": [liabilities]}
    banks |= {"cash": [cash], "runnable": [runnable]}
    return desim.stress(banks, run_on="A", log="none", **options).equity.loc["A"]


@pytest.mark.parametrize(("share", "fails"), [(0.49, False), (0.51, True)])
def test_the_bank_of_jiang_and_others_survives_the_loss_of_less_than_half(share, fails):
    """Jiang, Matvos, Piskorski and Seru (2023), section 3.3: each 1 that it raises costs it 1/3."""
    bank = one_bank(90, cash=10, runnable=80, book_price=0.75, run_outflow=share)
    assert bank.equity == approx(10 - (80 * share - 10) / 3)
    assert (bank.defaulted, bank.illiquid) == (fails, False)


@pytest.mark.parametrize(("links", "hoarders"), [(7, 60), (8, 1)])
def test_hoarding_spreads_round_a_ring_only_if_one_call_exceeds_the_cash(links, hoarders):
    """After Gai, Haldane and Kapadia (2011): a call of 15/z must exceed the cash of 2."""
    names = [f"b{number}" for number in range(60)]
    banks = pd.DataFrame(
        {"bank": names, "total_assets": 100, "equity": 6, "cash": 2, "runnable": 0}
    )
    ring = [
        (lender, names[(seat + step) % 60], 15 / links, 1)
        for seat, lender in enumerate(names)
        for step in range(1, links + 1)
    ]
    test = desim.stress(banks, ring, run_on="b0", hoarding_ratio=0, log="none")
    assert test.by_period.hoards.sum() == hoarders


def test_pledged_assets_are_sold_last_and_repay_the_central_bank():
    """It borrows 70, and lacks 2. Each pledged unit brings 0.9, of which 0.7 is repaid."""
    options = {"cash": 0, "runnable": 72, "run_outflow": 1, "book_price": 0.9}
    assert one_bank(80, **options).equity == approx(12)
    helped = one_bank(80, **options, lender_of_last_resort=True)
    assert (helped.equity, helped.borrowed, helped.book_losses) == approx((19, 63, 1))


def test_three_solvent_banks_run_out_of_cash_and_the_report_says_so():
    test = desim.stress(**THREE_BANKS)
    banks = test.equity
    assert banks.periods_survived.to_dict() == {"A": 2, "B": 1, "C": 1}
    assert banks.cash_shortfall.to_dict() == approx({"A": 10, "B": 15, "C": 15})
    text = " ".join(str(test).split())
    assert "3 of 3 banks default, all for want of cash. They still had positive equity" in text
    assert "B period 1 out of cash: owed other banks 20, and was 15 short; 20 was stuck in" in text
    assert "Placeholders, not estimates: hoarding_ratio (50%)." in text
    assert "The whole has not." in text


def test_a_run_that_fails_its_bank_at_once_is_told_as_it_was():
    """A has 20, and is asked for 40. With 10 of equity and 300 of rwa, it is in breach already."""
    banks = pd.read_csv(THREE_BANKS["banks"]).assign(rwa=[300, 50, 50])
    test = desim.stress(**THREE_BANKS | {"banks": banks, "run_outflow": 1})
    text = " ".join(str(test).split())
    assert "They ask for 40, and get nothing, since the bank runs out of cash." in text
    assert "takes no bank below its capital requirement. A was below it before the test" in text
    assert "joint capital ratio stays at 7.5%." in text
    assert "period 1 to 4 " in text
    assert "in which its failure spread to 2 others" in " ".join(str(test.run.why("A")).split())


def test_the_flag_for_a_later_lender_says_who_borrows(cli):
    found = cli(*RUN_FLAGS, "--set", "lender_of_last_resort=true@1", "--json").json
    assert (found["defaults"], found["borrowed"]) == (0, 15)
    assert [bank["borrowed"] for bank in found["banks"]] == [0, 0, 15]
    out = " ".join(cli(*RUN_FLAGS, "--set", "lender_of_last_resort=true@1").out.split())
    assert "The central bank lends against collateral from period 1." in out
    assert "the central bank is owed 15 by 1 bank." in out


def test_the_what_if_that_it_suggests_saves_the_banks(cli):
    out = cli(*RUN_FLAGS, "--out", "run").out
    (command,) = [line.split() for line in out.splitlines() if line.startswith("  desim whatif")]
    assert sorted(cli(*command[1:], "--json").json["avoided"]) == ["A", "B", "C"]


def test_a_rescue_pays_the_gap_of_an_illiquid_bank():
    """C lacks 15, and gets a tenth of its equity of 10 on top."""
    run = desim.stress(**THREE_BANKS).run
    result = desim.WhatIf(run).rescue("C", at=1, buffer=0.1).compare()
    assert (sorted(result.avoided), result.cost) == (["A", "B", "C"], approx(15 + 1))


def test_an_outflow_that_starts_later_reads_the_columns_for_runs():
    test = desim.stress(**case("run3"), outflow="0.1@2", periods=4)
    assert test.by_period.withdrawn.xs("A", level="bank").tolist() == approx([0, 0, 4, 4])


def test_loans_between_one_pair_fall_due_at_their_own_maturities():
    links = [("A", "B", 3, 1), ("A", "B", 1, 1), ("A", "B", 1, 3), ("A", "B", 9, None)]
    links.append(("B", "C", 20, None))
    test = desim.stress(**THREE_BANKS | {"exposures": links, "run_outflow": 0})
    assert test.by_period.called_in.xs("A", level="bank").tolist() == [0, 4, 0, 1, 0]


def test_hoarding_after_deleveraging_names_the_loss_that_spent_the_cash():
    """B's loss of 7 leaves a leverage ratio below 4%, so it repays debt with all its cash."""
    test = desim.stress(**case("run3"), shock={"B": 7}, outflow=0.01, periods=2)
    events = test.run.events().set_index("id")
    hoarding = events.query("event == 'hoarding' and sender == 'B'").iloc[0]
    assert [events.event[cause["id"]] for cause in hoarding.causes] == ["shock"]


@settings(max_examples=15)
@given(st.integers(0, 999), SETTINGS)
def test_the_books_balance_and_no_survivor_has_negative_cash(seed, options):
    test = desim.stress(**random_run(seed, 8, periods=5), **options)
    assert test.run.verify(), test.run.verify()
    banks, paths = test.equity, test.by_period
    change = banks.income - banks[list(ALL_LOSSES)].sum(axis=1)
    assert list(banks.equity - banks.equity_before) == approx(list(change), abs=1e-8)
    assert (paths.cash[~paths.defaulted] >= 0).all()

    # Total assets move with equity and with the debts that were paid or taken on.
    loans = test.run.state(4.95).loans
    owed = loans.groupby("borrower").amount.sum().reindex(banks.index, fill_value=0)
    liabilities = pd.Series({bank: debt for bank, _, debt in test.run.parameters["banks"]})
    debts = liabilities - banks.withdrawn - banks.repaid + owed
    assert list(paths.total_assets[4]) == approx(list(banks.equity + debts))
    lent = loans.query("lender == 'central-bank'").amount.sum()
    assert banks.borrowed.sum() == approx(lent, abs=1e-8)


def test_the_journal_gives_the_live_books_at_the_end_of_a_run():
    run = desim.stress(**random_run(3, 10), book_price=0.9, lender_of_last_resort="true@1").run
    simulation = find_scenario(str(run.path)).simulation()
    simulation.run()
    assert_same_books(run.state(7.95), simulation)
    assert {"loan_request", "book_sale", "repayment"} <= set(run.analysis.manifest.events)


@settings(max_examples=12)
@given(st.integers(0, 999), SETTINGS)
def test_the_order_of_the_banks_changes_nothing(seed, options):
    tables = random_run(seed, 8, periods=5)
    shuffled = dict(tables)
    for name in ("banks", "shock"):
        shuffled[name] = pd.DataFrame(tables[name]).sample(frac=1, random_state=seed)
    for name in ("exposures", "holdings"):
        shuffled[name] = random.Random(seed).sample(tables[name], len(tables[name]))
    one, other = (desim.stress(**each, **options, log="none") for each in (tables, shuffled))
    columns = one.equity.columns.drop("sale_round")  # rounding may add a clearing of nearly nothing
    pd.testing.assert_frame_equal(
        one.equity[columns], other.equity[columns], check_like=True, atol=1e-6
    )


def test_the_clean_copies_give_the_same_run_again():
    first = desim.stress(**random_run(1, 6), book_price=0.8, out="first")
    again = desim.stress(**case(Path("first").resolve()), run_on="b0", book_price=0.8)
    pd.testing.assert_frame_equal(first.by_period, again.by_period)


def test_a_sweep_finds_the_haircut_and_the_outflow_that_matter(cli):
    """C lacks 15, and has 105 to pledge. So a haircut of 90% is too much for it."""
    assert cli(*RUN_FLAGS, "--set", "lender_of_last_resort=true", "--out", "run").status == 0
    vary = ["--vary", "haircut=0.3,0.9", "run_outflow=0.1,0.25", "--workers", "1"]
    assert cli("sweep", "run", *vary, "--seeds", "1", "--out", "swept").status == 0
    runs = desim.Sweep("swept").runs.set_index(["haircut", "run_outflow"]).sort_index()
    assert runs.illiquid_defaults.tolist() == [0, 0, 2, 3]
    assert runs.withdrawn[0.3].tolist() == approx([20, 40])


def test_a_curve_and_a_ranking_with_outflows_are_what_single_tests_give():
    options = case("run3") | {"outflow": 0.1, "run_ratio": 0.05, "periods": 3, "log": "none"}
    test = desim.stress(**options, shock="0%:8%:4%")
    for share, point in test.curve.iterrows():
        assert point.defaults == test.at(f"{share:.0%}").equity.defaulted.sum()
    assert test.curve.defaults.nunique() > 1
    first = test.reverse.loc["default"]
    assert test.at(first.rounded_up).equity.defaulted[first.bank]
    assert not test.at(f"{first.shock_share - 1e-5:%}").equity.defaulted.any()
    for bank, row in desim.stress(**options, each=True).ranking.iterrows():
        assert row.defaults == desim.stress(**options, fail=bank).equity.defaulted.sum() - 1


@pytest.mark.parametrize(
    ("table", "old", "new", "words"),
    [
        ("banks", "90,20,40", "90,20,91", "row 2, column runnable: A cannot have 91"),
        ("banks", "90,20,40", "90,20,-1", "row 2, column runnable: -1 is negative"),
        ("banks", ",runnable", ",flighty", "has no column runnable"),
        ("banks", "runnable\nA,80,90,20,40", "runnable,collateral\nA,80,90,20,40,61", "are 60"),
        ("banks", "runnable\nA,80,90,20,40", "runnable,book_price\nA,80,90,20,40,75", "0 to 1"),
        ("exposures", "A,B,20,1", "A,B,20,1.5", "row 2, column maturity: 1.5 is no number of"),
        ("exposures", "A,B,20,1", "A,B,20,2027-03-31", "1 is overnight"),
    ],
)
def test_a_bad_column_for_runs_is_refused_only_if_there_are_outflows(cli, table, old, new, words):
    tables = case("run3")
    Path("bad.csv").write_text(tables[table].read_text().replace(old, new))
    tables[table] = "bad.csv"
    command = ["stress", "--banks", tables["banks"], "--exposures", tables["exposures"]]
    refusal = cli(*command, "--run-on", "A")
    assert (refusal.status, "bad.csv" in refusal.err, words in refusal.err) == (2, True, True)
    assert cli(*command, "--shock", "1%").status == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--run-on A --method linear_debtrank", "does not go with outflows"),
        ("--run-on A --set channels=interbank", "does not go with outflows"),
        ("--set outflow=0.1@1 --periods 2 --set sale_rounds=2", "from period 1, sale_rounds"),
        ("--run-on Z", "unknown bank 'Z'"),
        ("--run-on A --set haircut=1", "haircut must be"),
        ("--run-on A --set tolerance=0", "tolerance must be"),
        ("--run-on A --periods 2 --set lender_of_last_resort=true@2", "too soon"),
        ("--run-on A --set lender_of_last_resort=true@soon", "such as @2"),
        ("--shock 1% --set lender_of_last_resort=true", "no effect without outflows"),
        ("--run-on A --set periods=3", "write --periods"),
    ],
)
def test_bad_flags_for_a_run(cli, flags, words):
    refusal = cli(*case_flags("run3"), *flags.split())
    assert (refusal.status, refusal.out) == (2, "")
    assert words in refusal.err.splitlines()[-1]


def test_it_says_what_keeps_a_run_from_spreading():
    def notices(**options):
        return " ".join(desim.stress(**THREE_BANKS | options, log="none").notices)

    assert notices() == ""
    assert "no called loan falls due" in notices(periods=1)
    assert "no loan can be called" in notices(exposures=[("A", "B", 20)])
    assert "nothing is runnable at B" in notices(run_on="B")
