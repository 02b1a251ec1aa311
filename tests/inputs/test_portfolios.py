"""Reading the tables of cash, holdings, assets and loans to firms."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import desim
from desim.inputs.notices import Notice
from tests.systems import EXAMPLE, case, case_flags


@pytest.fixture
def here():
    """The example's tables, to be spoiled."""
    shutil.copytree(EXAMPLE, "in")
    return Path("in").resolve()


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("banks", "55,20", "55,-20", "row 2, column cash: -20 is negative"),
        ("banks", "55,20", "55,970", "row 2, column cash: with this, Harbour has 970 of cash"),
        ("holdings", "Quay,", "Key,", "row 6, column bank: unknown bank 'Key'"),
        ("holdings", "bonds,420", "bonds,", "row 4, column amount: the amount is missing"),
        ("holdings", "bonds,420", "bonds,4200", "row 4, column amount: with this, Meadow has 4215"),
        ("holdings", "Quay,government bonds", "Quay,", "row 6, column asset: the name is empty"),
        ("holdings", "Quay,government bonds", "Quay,Total", "row 6, column asset: Total looks"),
        ("holdings", "bank,asset", "bank,paper", "--column asset=NAME"),
        ("assets", "1%", "20", "row 4, column fall: 20 is outside 0 to 1"),
        ("assets", "3000", "0", "row 3, column depth: a depth must be above 0"),
        ("assets", "mortgage", "morgage", "row 3, column asset: unknown asset 'morgage bonds'"),
        ("assets", "corporate", "mortgage", "row 4, column asset: mortgage bonds is in row 3"),
        ("assets", "fall,depth", "x,y", "neither a column fall nor a column depth"),
        ("loans", "0.55", "55", "row 2, column lgd: 55 is outside 0 to 1"),
        ("loans", ",lgd", ",LGD (%)", "row 2, column LGD (%): 0.55 may be 0.55% or 55%"),
        ("loans", "Dockside Homes", "Quay", "row 3, column firm: Quay is a bank"),
        ("loans", "Dockside Homes", "market", "row 3, column firm: desim uses the name"),
        (
            "loans",
            "50,property",
            "50,hotels",
            "row 5, column sector: Skyline Towers is in 'hotels'",
        ),
        ("loans", "Towers,180", "Towers,800", "row 2, column amount: with this, Harbour has 1200"),
        ("shock", "Harbour,10", "Harbour,600", "row 2, column loss: Harbour cannot lose 600"),
    ],
)
def test_a_bad_row_gets_its_file_row_and_column(cli, here, file, old, new, words):
    change(here / f"{file}.csv", old, new)
    assert cli(*case_flags(here)).refuses(f"{file}.csv", words)
    assert not Path("logs").exists()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--fall gold=5%", "unknown asset 'gold'"),
        ("--fall gold", "ASSET=N%"),
        ("--fall gold=20", "such as 20%"),
        ("--fall gold=120%", "0% to 100%"),
        ("--fall gold=1% --fall gold=2%", "both 1% and 2%"),
        ("--fail-firm Skyline", "Did you mean 'Skyline Towers'?"),
        ("--fail-sector fishing", "unknown sector 'fishing'"),
        ("--set default_ratio=0.045", "at least the one before"),
        ("--set price_impact=1", "price_impact must be"),
        ("--set sale_rounds=-1", "sale_rounds"),
        ("--set fail_firm=x", "write --fail-firm"),
        ("--set networks=5", "--estimate minimum_density"),
        ("--estimate entropy", "leave out --exposures"),
        ("--estimate sparse", "entropy or minimum_density"),
        ("--column lgd=Severity", "no column Severity"),
        ("--fail-sector property --set shock_share=0.45", "cannot lose"),
    ],
)
def test_bad_flags(cli, more, words):
    assert cli(*case_flags(EXAMPLE), *more.split()).refuses(words)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"assets": [("gold", 0.1)]}, "--assets goes with --holdings"),
        ({"fall": {"gold": 0.1}}, "--fall goes with --holdings"),
        ({"fail_sector": "farming"}, "go with --loans"),
        ({"price_impact": 0.1}, "no effect without --holdings"),
        ({"lgd": 0.1}, "no effect without --loans"),
    ],
)
def test_nothing_is_ignored_for_want_of_a_table(options, words):
    with pytest.raises(desim.InputError, match=words):
        desim.stress(EXAMPLE / "banks.csv", EXAMPLE / "exposures.csv", "1%", **options)


def test_percentages_and_other_headers_say_the_same(cli, here):
    flags = ["--fail-sector", "property", "--json"]
    expected = cli(*case_flags(here), *flags).json["banks"]
    loans = pd.read_csv(here / "loans.csv").eval("lgd = (100 * lgd).round()", engine="python")
    loans.set_axis(["Lender", "Borrower", "EAD", "Industry", "LGD (%)"], axis=1).to_csv(
        here / "loans.csv", index=False, sep=";", decimal=","
    )
    assert cli(*case_flags(here), *flags, "--column", "amount=EAD").json["banks"] == expected


def test_a_column_that_is_nearly_an_optional_one_gets_a_notice_that_the_folder_keeps(here):
    change(here / "loans.csv", ",lgd", ",lgd_downturn")
    change(here / "holdings.csv", "Quay,government bonds,30", "Quay,gold,10\nQuay,gold,20")
    with pytest.warns(Notice):
        test = desim.stress(**case(here), sale_ratio=0.05)
    kept = (test.run.path / "inputs.json").read_text()
    for words in ("not used: 'lgd_downturn'", "repeat a holding", "before any shock: Quay."):
        assert words in " ".join(test.notices)
        assert words in kept


def test_without_holdings_or_loans_a_column_of_cash_is_not_read(here):
    change(here / "banks.csv", "55,20", "55,plenty")
    test = desim.stress(here / "banks.csv", here / "exposures.csv", fail="Harbour")
    assert test.equity.shock.Harbour == 960


def test_with_holdings_links_are_estimated_if_there_are_totals_and_else_there_are_none():
    banks, tables = pd.read_csv(EXAMPLE / "banks.csv"), {"holdings": EXAMPLE / "holdings.csv"}
    estimated, bare = (desim.stress(x, shock="1%", **tables) for x in (banks, banks.iloc[:, :4]))
    assert (estimated.estimated, bare.estimated, bare.run.parameters["exposures"]) == (
        True,
        False,
        [],
    )
    assert list(bare.equity.equity_before) == approx(list(banks.equity))
    with pytest.raises(desim.InputError, match="no interbank_liabilities"):
        desim.stress(banks.iloc[:, :5], shock="1%", **tables)


def test_holdings_with_a_column_for_each_asset_are_named_for_what_they_are(here):
    banks = pd.read_csv(here / "banks.csv")
    with pd.ExcelWriter("book.xlsx") as book:
        banks.to_excel(book, sheet_name="Banks", index=False)
        wide = banks[["bank"]].assign(bonds=range(8), shares=10)
        wide.to_excel(book, sheet_name="Holdings", index=False)
    with pytest.raises(desim.InputError, match=r"sheet Holdings .* a row for each bank and asset"):
        desim.stress("book.xlsx", holdings="book.xlsx")
    misread = desim.TableFile("book.xlsx#Holdings", columns={"asset": "bonds", "amount": "shares"})
    with pytest.warns(Notice, match="no two banks hold the same asset"):
        desim.stress("book.xlsx", holdings=misread)
