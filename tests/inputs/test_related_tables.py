"""A stress test's tables together: repeated rows, `--where`, currencies, totals, unused columns."""

import io
from pathlib import Path

import pandas as pd
import pytest

import desim
from desim.inputs import header_search
from desim.inputs.banking_system import InputTables, Needs, read_system
from desim.inputs.notices import collected
from desim.inputs.reader import SAMPLED_ROWS

pytestmark = pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")

BANKS = "bank,total_assets,equity\nAlder,1000,60\nBirch,1200,70\n"
WITH_CASH_IN_DOLLARS = "bank,total_assets,equity,cash\nAlder,1000,60,$5\n"
LOANS = ["Alder,Quill,100", "Birch,Quill,40", "Birch,Tern,90"]
TWO_DATES = "date,bank,firm,amount\n" + "".join(
    f"{year}-12-31,{loan}\n" for year in (2023, 2024) for loan in LOANS
)


def read_tables(*tables, **named):
    return read_system(InputTables(*tables, **named), Needs())


def read(where=None, **texts):
    """Write each table to a file and read them all. Return the system, and its notices."""
    files = {}
    for name, text in ({"banks": BANKS} | texts).items():
        Path(f"{name}.csv").write_text(text, "utf-8")
        files[name] = desim.TableFile(f"{name}.csv", where=where)
    with collected() as notices:
        system = read_tables(**files)
    return system, " ".join(notices)


def loans_with(heading, *values):
    rows = [f"{loan},{value}\n" for loan, value in zip(LOANS, values, strict=True)]
    return f"bank,firm,amount,{heading}\n{''.join(rows)}"


def test_loans_of_two_dates_are_summed_with_a_warning_and_where_keeps_one(cli):
    read(loans=TWO_DATES)
    command = ["stress", "--banks", "banks.csv", "--loans", "loans.csv", "--fail-firm", "Quill"]
    both = cli(*command, "--json")
    assert both.json["defaults"] == 1
    assert "differ in date (2023-12-31 and 2024-12-31)" in both.json["notices"][0]
    assert "--where date=2023-12-31" in both.json["notices"][0]
    one = cli(*command, "--json", "--where", "date=2024-12-31")
    assert (one.json["defaults"], one.json["notices"]) == (0, [])
    assert cli(*command, "--where", "date=2025").refuses("'2025'", "'2023-12-31' and '2024-12-31'")
    assert cli(*command, "--where", "day=1").refuses("'day'", "banks.csv or loans.csv")
    assert cli(*command, "--where", "date=1", "date=2").refuses("two values")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("exposures", "lender,borrower,amount,basis\nAlder,Birch,5,solo\nAlder,Birch,6,group\n"),
        ("holdings", "bank,asset,amount,basis\nAlder,gilts,5,solo\nAlder,gilts,6,group\n"),
    ],
)
def test_repeated_links_and_holdings_name_the_column_too(name, text):
    assert "--where basis=solo" in read(**{name: text})[1]


def test_a_column_that_classifies_is_named_and_not_a_serial_number():
    header, *rows = TWO_DATES.splitlines()
    numbered = [f"serial,{header}", *(f"{number},{row}" for number, row in enumerate(rows))]
    assert "differ in date (2023-12-31 and 2024-12-31)." in read(loans="\n".join(numbered))[1]


def test_repeated_banks_are_refused_and_where_applies_to_each_table_with_the_column():
    banks = "date,bank,total_assets,equity\n" + "".join(
        f"{year}-12-31,{bank},{year},60\n" for year in (2023, 2024) for bank in ("Alder", "Birch")
    )
    with pytest.raises(desim.InputError, match=r"already.*--where date=2023-12-31"):
        read(banks=banks, loans=TWO_DATES)
    links = "lender,borrower,amount\nAlder,Birch,24\n"
    system, _ = read({"date": "2024-12-31"}, banks=banks, loans=TWO_DATES, exposures=links)
    assert system.banks[0][:3] == ("Alder", 2000, 1964)
    assert [loan[2] for loan in system.portfolios.loans] == [100, 40, 90]


def test_where_matches_the_dates_and_numbers_of_a_dataframe():
    banks = pd.read_csv(io.StringIO(BANKS))
    loans = pd.read_csv(io.StringIO(TWO_DATES), parse_dates=["date"])
    loans["year"] = loans.date.dt.year.astype(float)
    for where in ({"date": "2024-12-31"}, {"date": pd.Timestamp("2024-12-31")}, {"year": 2024}):
        system = read_tables(banks, loans=desim.TableFile(loans, where=where))
        assert len(system.portfolios.loans) == 3


def test_where_chooses_the_rows_of_an_edge_list(cli):
    Path("e.csv").write_text("year,firm,bank\n2023,Quill,Alder\n2024,Tern,Birch\n")
    command = ["run", "regions", "--periods", 1, "--set", "edges=e.csv", "--out", "run"]
    assert cli(*command, "--where", "year=2024").status == 0
    assert [list(edge) for edge in desim.Run("run").parameters["edges"]] == [["Tern", "Birch"]]


@pytest.mark.parametrize(
    "tables",
    [
        {"loans": loans_with("currency", "EUR", "EUR", "USD")},
        {"loans": loans_with("Loan currency", "Euro", "Euro", "Swiss franc")},
        {"loans": loans_with("in", "EUR", "GBP", "EUR")},
        {"loans": loans_with("unit", "EUR m", "EUR m", "EUR bn")},
        {"loans": "bank,firm,amount\nAlder,Quill,€100\nBirch,Quill,$40\n"},
        {"loans": "bank,firm,amount\nAlder,Quill,€100\n", "banks": WITH_CASH_IN_DOLLARS},
        {"loans": loans_with("ccy", *["USD"] * 3), "banks": BANKS.replace("equity", "equity EUR")},
    ],
)
def test_different_currencies_are_never_summed(tables):
    with pytest.raises(desim.InputError, match="different currencies or units"):
        read(**tables)


@pytest.mark.parametrize(
    "tables",
    [
        {"loans": loans_with("currency", "EUR", "eur", "€")},
        {"loans": loans_with("currency", "EUR", "USD", "EUR").replace("amount", "amount (EUR)")},
        {"loans": loans_with("foreign currency", "yes", "no", "yes")},
        {"loans": loans_with("of which in foreign currency", 1000, 20, "n/a")},
        {"loans": loans_with("currency risk", "high", "low", "low")},
        {
            "loans": loans_with("unit", *["EUR m"] * 3),
            "banks": BANKS.replace("equity", "equity (EUR m)"),
        },
    ],
)
def test_amounts_in_one_currency_pass(tables):
    assert len(read(**tables)[0].portfolios.loans) == 3


def test_where_can_keep_one_currency():
    system, _ = read({"currency": "USD"}, loans=loans_with("currency", "EUR", "EUR", "USD"))
    assert [loan[:3] for loan in system.portfolios.loans] == [("Birch", "Tern", 90)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("holdings", "bank,asset,amount\nAlder,Total,600\nAlder,north,450\nAlder,south,150\n"),
        ("loans", "bank,firm,amount\nAlder,Quill,600\nAlder,Total,600\n"),
        ("exposures", "lender,borrower,amount\nAlder,Birch,5\nTotal,,5\n"),
    ],
)
def test_a_row_of_totals_is_named_before_any_sum_is_blamed(name, text):
    with pytest.raises(desim.InputError, match=rf"{name}.csv, row \d.*Total looks like a row of"):
        read(**{name: text})


def test_a_row_that_adds_up_like_a_total_gets_a_notice_whatever_its_name():
    rows = "Alder,north,45\nAlder,south,15\nAlder,Yhteensä,60\nBirch,north,7\nBirch,south,9\n"
    assert "equals the sum" not in read(holdings=f"bank,asset,amount\n{rows}")[1]
    _, notices = read(holdings=f"bank,asset,amount\n{rows}Birch,Yhteensä,16\n")
    assert "row 4, column asset: Yhteensä equals the sum of the other rows" in notices


def test_unused_columns_are_named_with_the_optional_ones_that_they_might_be():
    banks = "bank,total_assets,equity,Liquid stock\nAlder,1000,60,50\nBirch,1200,70,80\n"
    _, notices = read(banks=banks, holdings="bank,asset,amount\nAlder,gilts,5\nBirch,gilts,6\n")
    assert "banks.csv: columns not used: 'Liquid stock'. If one of them is " in notices
    assert "--column 'cash=Liquid stock'" in notices


def test_an_unused_column_is_offered_only_as_what_it_could_be():
    banks = "bank,total_assets,equity,CET1 ratio,city\nAlder,900,60,12,Oslo\nBirch,900,70,9,Bern\n"
    notices = read(banks=banks, loans=loans_with("date", *["2024-12-31"] * 3))[1]
    assert "not used: 'CET1 ratio' and 'city'." in notices
    assert "--column" not in notices


def test_a_known_column_that_is_not_needed_says_when_it_counts():
    banks = "bank,total_assets,equity,cash,runnable\nAlder,1000,60,5,9\nBirch,1200,70,5,9\n"
    notices = read(banks=banks, exposures="lender,borrower,amount,maturity\nAlder,Birch,5,1\n")[1]
    assert "'cash' would count only with holdings, loans or outflows." in notices
    assert "'runnable' would count only with outflows." in notices
    assert "'maturity' would count only with outflows." in notices
    assert "--column" not in notices


def test_a_row_of_units_counts_as_part_of_the_headings():
    with pytest.raises(desim.InputError, match=r"0.5 may be 0.5% or 50%"):
        read(loans="bank,firm,amount,lgd\n,,,%\nAlder,Quill,100,0.5\n")
    with pytest.raises(desim.InputError, match="one unit"):
        read(banks=BANKS.replace("equity\n", "equity\n,EUR bn,EUR m\n"), loans=TWO_DATES)


def test_periods_under_an_unknown_heading_are_asked_about():
    shock = "bank,Jahr,loss\nAlder,2027,1\nAlder,2028,2\n"
    with pytest.raises(desim.InputError, match=r"differ in Jahr.*--column period=NAME"):
        read(shock=shock, loans=TWO_DATES)


@pytest.mark.parametrize("order", [[1, 2, 3], [3, 1, 2]])
def test_a_dataframe_of_numbered_banks_is_read_by_its_labels(order):
    banks = pd.DataFrame({"bank": [1, 2, 3], "total_assets": 100, "equity": 10})
    matrix = pd.read_csv(io.StringIO(",1,2,3\n1,0,5,0\n2,0,0,6\n3,7,0,0\n"), index_col=0)
    for frame in (matrix.loc[order], matrix.rename(columns=int).loc[order]):
        links = read_tables(banks, frame).network.links
        assert sorted(links) == [("1", "2", 5), ("2", "3", 6), ("3", "1", 7)]


def test_only_the_first_rows_of_a_list_of_triples_are_tried_as_its_header(monkeypatch):
    tried = []
    lacks_corner = header_search._lacks_corner
    monkeypatch.setattr(
        header_search, "_lacks_corner", lambda *args: tried.append(1) or lacks_corner(*args)
    )
    banks = pd.DataFrame({"bank": [f"b{n}" for n in range(30)], "total_assets": 100, "equity": 10})
    links = [(a, b, 1.0) for a in banks.bank for b in banks.bank if a != b]
    assert len(read_tables(banks, links).network.links) == 870
    assert 0 < len(tried) <= 2 * SAMPLED_ROWS
