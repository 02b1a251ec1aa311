"""Interbank contagion in a stress test: the five methods, and the tables that it reads."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import desim
from desim.inputs.network_estimation import balanced, maximum_entropy
from desim.models.exposures.methods import IN_DEFAULT
from tests.checks import shared

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "fixtures" / "cases"
RING = [ROOT / "scenarios" / "five_banks" / f"{x}.csv" for x in ("banks", "exposures", "shock")]
LOOPS = [CASES / "two_loops12" / f"{x}.csv" for x in ("banks", "exposures", "shock")]


def flags(banks, exposures, shock):
    return ["stress", "--banks", banks, "--exposures", exposures, "--shock", shock]


@pytest.mark.parametrize("method", [*IN_DEFAULT, "furfine_recovery40"])
@pytest.mark.parametrize("case", ["ring5", "two_loops12", "banks4544"])
def test_it_matches_the_reference_answers(case, method):
    folder = shared("cases", case) if case == "banks4544" else CASES / case
    files = RING if case == "ring5" else [folder / path.name for path in RING]
    options = (
        {"method": "furfine", "recovery": 0.4} if method.endswith("40") else {"method": method}
    )
    found = desim.stress(*files, log="none", **options).equity
    answers = pd.concat(pd.read_csv(path) for path in folder.glob("expected*.csv"))
    expected = answers[answers.method == method].set_index("bank").equity[found.index]
    lent = pd.read_csv(files[1]).groupby("lender").amount.sum()
    assets = pd.read_csv(files[0], index_col="bank").external_assets.add(lent, fill_value=0)
    assert ((found.equity - expected).abs() <= 1e-6 + 1e-9 * assets[found.index]).all()
    assert found.defaulted.equals(expected <= 0)


def test_the_ring_by_hand():
    """A has 17 + 10 against debts of 60, and pays 0.45. B has 3 − 40 × 0.55 = −19."""
    run = desim.stress(*RING).run
    chain = run.why("D").chain
    assert chain.agent.tolist() == ["D", "C", "B", "A"]
    assert chain.induced.tolist() == [True, True, True, False]
    assert (chain.shortfall[2], chain.passed_loss[2]) == approx((19, 22))
    assert desim.WhatIf(run).rescue("B", at=0).compare().avoided == ["B", "C", "D"]
    assert run.state().loans.amount.sum() == 140  # debts stay at face value


def test_a_round_without_a_default_does_not_end_the_cascade():
    run = desim.stress(*LOOPS).run
    rounds = ((run.defaults().t - 0.6) * 1e6).round().astype(int)
    assert np.bincount(rounds).tolist()[1:] == [2, 1, 2, 0, 1]
    assert run.cascades(min_size=1).loss.sum() == approx(run.series.write_downs[0])
    assert run.verify()


def test_losses_that_do_not_settle_say_so(cli):
    result = cli(*flags(*LOOPS), "--set", "most_rounds=10", "--out", "out")
    assert (result.status, "have not settled after 10 rounds" in result.err) == (1, True)
    assert not Path("out/equity.csv").exists()


def test_the_folder_can_be_executed_again_without_the_users_files(cli):
    copies = [shutil.copy(path, ".") for path in RING]
    assert cli(*flags(*copies), "--out", "out").status == 0
    for path in copies:
        Path(path).unlink()
    assert cli("whatif", "out", "--rescue", "A@0", "--out", "other").status == 0
    assert not pd.read_csv("other/equity.csv").defaulted.any()
    again = desim.stress(*(Path("out", path.name) for path in RING)).equity
    assert again.equity.tolist() == approx(list(pd.read_csv("out/equity.csv").equity))


def test_a_shock_may_be_a_percentage_or_a_failure():
    assert desim.stress(*RING[:2], "2%").equity.equity.tolist() == approx(
        [3.9, 2.84, 1.86, 3.72, 45.16]
    )
    assert desim.stress(*RING[:2], fail="A").run.events("shock").amount.tolist() == [55]
    banks = pd.DataFrame(
        {"bank": ["a", "b"], "external_assets": [1, 50], "external_liabilities": 0}
    )
    links = pd.DataFrame({"lender": ["a"], "borrower": ["b"], "amount": [9]})
    assert desim.stress(banks, links, fail="a").equity.defaulted.tolist() == [True, False]


@pytest.mark.parametrize("shock", [None, LOOPS[2]])
@pytest.mark.parametrize("method", IN_DEFAULT)
def test_each_gives_what_failing_every_bank_in_the_event_engine_gives(method, shock):
    def outcome(**options):
        return desim.stress(*LOOPS[:2], shock or "0%", method=method, log="none", **options).equity

    before = outcome()
    result = desim.stress(*LOOPS[:2], shock, method=method, each=True)
    for bank, row in result.ranking.iterrows():
        after, others = outcome(fail=bank).drop(bank), before.drop(bank)
        assert row.loss == approx((others.equity - after.equity).sum(), abs=1e-7)
        assert row.defaults == after.defaulted.sum() - others.defaulted.sum()
    assert result.ranking.defaults.is_monotonic_decreasing
    assert result.run.events("shock").query("fatal").receiver.tolist() == [result.ranking.index[0]]


@pytest.mark.parametrize("transpose", [False, True])
def test_a_matrix_is_matched_by_its_labels_and_says_which_way_it_was_read(cli, transpose):
    matrix = (
        pd.read_csv(RING[1]).pivot(index="lender", columns="borrower", values="amount").fillna(0)
    )
    (matrix.T if transpose else matrix).loc[list("DBEAC"), list("CEABD")].rename(
        columns=str.lower
    ).to_csv("matrix.csv")
    direction = ["--transpose"] if transpose else []
    result = cli(*flags(RING[0], "matrix.csv", RING[2]), "--json", *direction)
    assert result.json["banks"] == cli(*flags(*RING), "--json").json["banks"]
    assert (
        "the column lends to the row" if transpose else "the row lends to the column"
    ) in result.err


def test_total_assets_and_equity_say_the_same_as_external_figures():
    banks = pd.DataFrame(
        {"Bank": list("ABCDE"), "Total assets": [65, 48, 42, 44, 117], "Equity": [5, 3, 2, 4, 47]}
    )
    assert desim.stress(banks, *RING[1:]).equity.equals(desim.stress(*RING).equity)


def test_maximum_entropy_meets_the_totals_and_spreads_evenly():
    def estimate_links(*totals):
        return maximum_entropy(balanced(*totals))

    assert [x for *_, x in estimate_links(list("abc"), [2] * 3, [2] * 3, "")] == approx([1] * 6)
    lent, owed = [5.0, 1.0, 0.0, 4.0], [2.0, 3.0, 4.0, 1.0]
    links = pd.DataFrame(estimate_links(list("abcd"), lent, owed, ""), columns=["i", "j", "x"])
    matrix = links.pivot(index="i", columns="j", values="x")
    assert (list(matrix.sum(axis=1)), list(matrix.sum())) == (approx([5, 1, 4]), approx(owed))
    assert matrix.b.a / matrix.c.a == approx(matrix.b.d / matrix.c.d)
    assert estimate_links(list("abc"), [3, 1, 0], [1, 1, 2], "") == (
        ("a", "b", 1),
        ("a", "c", 2),
        ("b", "a", 1),
    )
    with pytest.raises(desim.InputError, match="a lends more than all the others borrow"):
        estimate_links(list("ab"), [5, 0], [4, 1], "")


def test_every_result_from_estimated_links_is_marked(cli):
    rows = "a,100,5,30,10\nb,100,2,10,30\nc,100,3,20,10\n"
    Path("b.csv").write_text(
        "bank,total_assets,equity,interbank_assets,interbank_liabilities\n" + rows
    )
    result = cli("stress", "--banks", "b.csv", "--each", "--out", "out")
    assert "ESTIMATED" in result.out
    assert "scaled down" in result.err
    assert all(pd.read_csv(f"out/{x}.csv").estimated.all() for x in ("equity", "each", "exposures"))
    assert pd.read_csv("out/equity.csv").equity_before.tolist() == approx([5, 2, 3])
    assert "estimated" in cli("why", "out", "a").err


def test_a_bank_that_was_insolvent_before_is_no_victim(cli):
    Path("b.csv").write_text(RING[0].read_text().replace("C,7,10", "C,7,30") + "Lone,5,1\n")
    result = cli(*flags("b.csv", *RING[1:]), "--out", "out")
    assert "Insolvent before the shock, and not counted above: C." in result.out
    causes = pd.read_csv("out/equity.csv", index_col="bank").cause.fillna("")
    assert causes[["A", "B", "C", "Lone"]].tolist() == [
        "shock",
        "contagion",
        "insolvent before",
        "",
    ]
    assert "insolvent already" in " ".join(cli("why", "out", "C").out.split())


def test_names_stay_text_in_all_that_is_written(cli):
    names = ["NA", "null", "007", "7", "Crédit Zürich", "=1+1", "<b>", 'a "b", c', "\x1b[2J"]
    banks = pd.DataFrame(
        {"bank": names, "external_assets": [20] + [1] * 7 + [2], "external_liabilities": 0}
    )
    links = pd.DataFrame({"lender": names[1:], "borrower": names[:-1], "amount": 10})
    banks.to_csv("b.csv", index=False)
    links.to_csv("x.csv", index=False)
    printed = cli(
        "stress",
        "--banks",
        "b.csv",
        "--exposures",
        "x.csv",
        "--fail",
        "NA",
        "--method",
        "furfine",
        "--out",
        "out",
    ).out
    with Path("out/equity.csv").open(encoding="utf-8", newline="") as file:
        assert [row["bank"] for row in csv.DictReader(file)] == [
            x.replace("=", "'=") for x in names
        ]
    run = desim.Run("out")
    assert run.events("entry").sender.tolist() == names
    assert run.why("=1+1").chain.agent.tolist() == names[5::-1]
    assert "\x1b" not in printed + cli("events", "out").out + cli("state", "out").out
    assert "&lt;b&gt;" in cli("trace", "out", "--format", "graphml").out
    assert desim.WhatIf(run).rescue("=1+1", at=0).compare().avoided == names[5:-1]
    assert list(desim.stress("out/banks.csv", "out/exposures.csv", "0%").equity.index) == names
    assert run.verify()


def test_repeated_links_are_summed_with_a_notice(cli):
    Path("x.csv").write_text(RING[1].read_text().replace("B,A,40", "B,A,15\nB,A,25"))
    result = cli(*flags(RING[0], "x.csv", RING[2]), "--json")
    assert (result.json["banks"][1]["equity"], "are summed" in result.err) == (-19, True)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        (1, "C,B,35", "C,B,-35", "row 3, column amount: -35 is negative"),
        (1, "C,B,35", "C,B,", "row 3, column amount: the amount is missing"),
        (1, "C,B,35", "C,B,lots", "row 3, column amount: 'lots' is not a number"),
        (1, "C,B,35", "C,B,inf", "row 3, column amount"),
        (1, "C,B,35", "C,C,35", "row 3, column borrower: C lends to itself"),
        (1, "C,B,35", "Z,B,35", "row 3, column lender: unknown bank 'Z'"),
        (1, "C,B,35", "C,B,35,5", "row 3: it has 4 cells"),
        (1, "lender,borrower", "from,to", "--column lender=NAME --column borrower=NAME"),
        (0, "C,7,10", "A,7,10", "row 4, column bank: A is in row 2 already"),
        (0, "C,7,10", ",7,10", "row 4, column bank: the name is empty"),
        (
            0,
            "E,92,60",
            "E,92,60\nTotal,176,115",
            "row 7, column bank: Total looks like a row of sums",
        ),
        (2, "A,38", "A,56", "row 2, column loss: A cannot lose 56"),
        (2, "B,0", "Q,0", "row 3, column bank: unknown bank 'Q'"),
    ],
)
def test_a_bad_table_names_the_file_the_row_and_the_column(cli, file, old, new, words):
    Path("bad.csv").write_text(RING[file].read_text().replace(old, new))
    assert cli(*flags(*RING[:file], "bad.csv", *RING[file + 1 :])).refuses("bad.csv", words)
    assert not Path("logs").exists()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("", "give a shock"),
        ("--shock 4", "4%"),
        ("--shock 140%", "0% to 100%"),
        ("--fail Z", "unknown agent"),
        ("--fail A --each", "leave out --fail"),
        ("--fail A --method clearing", "eisenberg_noe"),
        ("--fail A --set recovery=0.4", "--method furfine"),
        ("--fail A --column bnk=x", "'bank'"),
    ],
)
def test_bad_flags(cli, more, words):
    assert cli(*flags(*RING)[:-2], *more.split()).refuses(words)


def test_the_eba_file_asks_which_column_is_own_funds_and_then_works(cli):
    command = ["stress", "--banks", shared("data", "eba_2016_exposures.csv"), "--shock", "4%"]
    assert cli(*command).refuses("--column interbank_assets=NAME")
    command += ["--column", "interbank_assets=Institutions", "interbank_liabilities=Institutions"]
    assert cli(*command).refuses("--column 'equity=Common tier1 equity capital'")
    found = cli(*command, "equity=Common tier1 equity capital", "--json").json
    assert (len(found["banks"]), found["estimated"]) == (51, True)


def test_the_untidy_2022_files_say_what_to_do(cli):
    files = [shared("data", f"ai4risk_{x}_2022Q4.csv") for x in ("nodes", "edges")]
    command = [*flags(*files, "4%"), "--column", "bank=index"]
    assert cli(*command[:-2]).refuses("--column bank=NAME")
    assert cli(*command).refuses("Sourceid", "Targetid", "Weights")
    columns = ["lender=Sourceid", "borrower=Targetid", "amount=Weights"]
    assert cli(*command, *columns).refuses("column Weights", "is negative, as are 160 more")


def test_failing_a_bank_twice_is_failing_it_once():
    assert desim.stress(*RING[:2], fail=["A", "A"]).equity.equals(
        desim.stress(*RING[:2], fail="A").equity
    )


def test_a_name_for_the_column_of_banks_need_fit_only_some_of_the_tables(cli):
    Path("b.csv").write_text(RING[0].read_text().replace("bank,", "Institut,"))
    assert (
        cli(*flags("b.csv", *RING[1:]), "--column", "bank=Institut", "--json").json["defaults"] == 4
    )


def test_the_bis_matrix_says_what_it_needs_and_then_works(cli):
    matrix = shared("data", "bis_claims_matrix.csv")
    assert cli("stress", "--exposures", matrix, "--each").refuses("--banks")
    claims = pd.read_csv(matrix, index_col=0)
    assets = 2 * (claims.sum() + claims.sum(axis=1))
    pd.DataFrame({"total_assets": assets, "equity": 0.05 * assets}).rename_axis("bank").to_csv(
        "b.csv"
    )
    result = cli("stress", "--banks", "b.csv", "--exposures", matrix, "--each", "--json")
    assert (len(result.json["ranking"]), "AU lends 54.863 to CL" in result.err) == (16, True)
