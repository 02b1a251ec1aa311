"""A series of output, in the layouts of public files. Each is read rightly, or asked about."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import desim
from desim.inputs.growth_series import read_growth
from desim.inputs.notices import collected
from tests.checks import shared

pytestmark = pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")

RATES = np.random.default_rng(0).normal(0.9, 1, 24)
LEVELS = 800 * np.exp(np.cumsum([0, *RATES]) / 100)
NOMINAL = LEVELS * np.linspace(1, 2, 25) ** 2
ANNUALISED = 100 * np.expm1(4 * RATES / 100)
POSITIVE_RATES = 7 + 1.5 * RATES
YEARS = list(range(1990, 2015))
QUARTERS = [f"{1990 + n // 4}Q{n % 4 + 1}" for n in range(25)]
DATES = [f"{1990 + n // 4}-{3 * (n % 4) + 1:02}-01" for n in range(25)]
YEAR_OF_QUARTER = [quarter[:4] for quarter in QUARTERS]


def table(top, *columns, bottom="", delimiter=",", newest_first=False, **options):
    """Write the lines `top`, a row for each item of the `columns`, and the lines `bottom`."""
    rows = [delimiter.join(map(str, row)) for row in zip(*columns, strict=False)]
    lines = [top, *(reversed(rows) if newest_first else rows), bottom]
    Path("s.csv").write_text("\n".join(lines), "utf-8")
    return desim.TableFile("s.csv", **options)


def growth(source):
    return read_growth(source).growth.tolist()


def notices(source):
    with collected() as found:
        read_growth(source)
    return " ".join(found)


@pytest.mark.parametrize(
    "top",
    [
        "Real GDP\nMillions of crowns\n\ndate,gdp",
        "GDP,\ndate,gdp",
        "Indicator,GDP\nCountry,Norland\ndate,gdp",
        "Code,1234\ndate,gdp",
        "obsdate,output\nCode:,4",
        "date,gdp\n1,2",
        "sasdate,GDPC1\nfactors,0\ntransform,5",
        "Title,GDP\nSeries,ABCD\nUnit,m\nRelease date,22-12-2023\nImportant notes,",
        "date,gdp\n,EUR m",
    ],
)
def test_titles_and_rows_of_codes_are_neither_header_nor_data(top):
    assert growth(table(top, DATES, LEVELS)) == approx(RATES)


def test_rows_that_are_left_out_are_named():
    source = table("obsdate,output\nCode:,4", DATES, LEVELS, bottom="Average,850")
    assert growth(source) == approx(RATES)
    assert "left out as codes or notes: row 2 ('Code:')" in notices(source)
    assert "left out as codes or notes: row 28 ('Average')" in notices(source)


@pytest.mark.parametrize(
    ("top", "delimiter"),
    [
        ("GDP\ndate,people,value", ","),
        ("Indicator,GDP,all\ndate,people,value", ","),
        ("Real GDP here\ndate people value", " "),
    ],
)
def test_a_title_never_names_a_column(top, delimiter):
    with pytest.raises(desim.InputError, match="It has: 'date', 'people' and 'value'"):
        growth(table(top, DATES, NOMINAL, LEVELS, delimiter=delimiter))


def test_a_cell_of_data_never_names_a_column():
    with pytest.raises(desim.InputError, match="It has: 'date', 'series' and 'value'"):
        growth(table("date,series,value", DATES, ["GDP"] * 25, LEVELS))


def test_a_heading_is_not_split_at_its_spaces():
    source = table("year,GDP growth (annual %)", YEARS, POSITIVE_RATES)
    assert growth(source) == approx(POSITIVE_RATES)


@pytest.mark.parametrize("notes", [[["GDP"]], [["Series", "GDP"], ["Source", "The office"]]])
def test_a_sheet_of_notes_is_not_the_table(notes):
    with pd.ExcelWriter("s.xlsx") as book:
        pd.DataFrame(notes).to_excel(book, sheet_name="Notes", header=False, index=False)
        data = pd.DataFrame({"date": pd.to_datetime(DATES), "GDP": LEVELS})
        data.to_excel(book, sheet_name="Quarters", index=False)
    assert growth("s.xlsx") == approx(RATES)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        (",gdp", [QUARTERS]),
        ("obsdate,gdp", [DATES]),
        ("Jahr,gdp", [YEARS]),
        ("vintage,when,gdp", [["2020-01-01"] * 25, QUARTERS]),
        ("period,when,gdp", [["Q"] * 25, QUARTERS]),
        ("yr,qtr,gdp", [YEAR_OF_QUARTER, [quarter[5] for quarter in QUARTERS]]),
        ("year,period,gdp", [YEAR_OF_QUARTER, [f"Q0{quarter[5]}" for quarter in QUARTERS]]),
    ],
)
def test_times_are_known_by_their_values(header, times):
    assert growth(table(header, *times, LEVELS, newest_first=True)) == approx(RATES)


def test_dates_outweigh_an_index_that_happens_to_look_like_years():
    frame = pd.DataFrame({"when": QUARTERS, "gdp": LEVELS}, index=range(1800, 1825))
    assert "quarterly, 1990Q1 to 1996Q1" in read_growth(frame).source


@pytest.mark.parametrize(("corner", "times"), [("series", QUARTERS), ("GDP", YEARS)])
def test_times_across_the_columns_are_named_as_that_layout(corner, times):
    rows = [[corner, *times], ["GDP", *LEVELS], ["Credit", *NOMINAL]]
    with pytest.raises(desim.InputError, match=f"wide table: the times {times[0]} to {times[-1]}"):
        growth(table("Source,The office", *zip(*rows, strict=True)))


@pytest.mark.parametrize("header", ["date,GDP,Real GDP", "date,GDP,GDPC1", "date,nominal gdp,gdp"])
def test_real_output_is_taken_beside_nominal(header):
    series = read_growth(table(header, QUARTERS, NOMINAL, LEVELS))
    assert series.growth.tolist() == approx(RATES)
    assert repr(header.split(",")[2]) in series.source


@pytest.mark.parametrize("real", ["rgdp", "GDP (constant 2015 US$)", "Real GDP (EUR m)"])
def test_a_column_that_may_be_the_real_one_is_asked_about(real):
    columns = (f"date,GDP,{real}", QUARTERS, NOMINAL, LEVELS)
    with pytest.raises(desim.InputError, match=r"'GDP' may be nominal.*--column output=GDP"):
        growth(table(*columns))
    assert growth(table(*columns, columns={"output": real})) == approx(RATES)


@pytest.mark.parametrize("heading", ["GDP growth (annual %)", "pct_change", "GDP (%)"])
def test_positive_rates_are_not_taken_for_levels(heading):
    columns = (f"year,{heading}", YEARS, POSITIVE_RATES)
    with pytest.raises(desim.InputError, match=r"--column '?growth="):
        growth(table(*columns, columns={"output": heading}))
    assert growth(table(*columns, columns={"growth": heading})) == approx(POSITIVE_RATES)


def test_an_index_is_levels_whatever_its_heading_says():
    source = table("date,% of 1990", QUARTERS, LEVELS / 8, columns={"output": "% of 1990"})
    assert growth(source) == approx(RATES)


def test_logarithms_are_not_taken_for_levels():
    with pytest.raises(desim.InputError, match="logarithms"):
        growth(table("date,ln_gdp", QUARTERS, np.log(LEVELS), columns={"output": "ln_gdp"}))


@pytest.mark.parametrize("values", [LEVELS, LEVELS / 100, 1 + RATES / 100])
def test_levels_are_not_taken_for_rates(values):
    with pytest.raises(desim.InputError, match=r"look like levels.*--column output=growth"):
        growth(table("date,growth", QUARTERS, values))
    stated = table("date,growth", QUARTERS, values, columns={"growth_pct": "growth"})
    assert growth(stated) == approx(values)


@pytest.mark.parametrize(
    "top",
    ['date,"Growth, % at annual rate"', "date,growth_annualised", "date,growth\n,% annualized"],
)
def test_annualised_rates_are_converted(top):
    assert growth(table(top, QUARTERS, ANNUALISED)) == approx(RATES)


@pytest.mark.parametrize(
    ("above", "heading"),
    [
        ("Percent change at annual rates\n", "growth"),
        ("", "growth (annual %)"),
        ("", "growth (% y/y)"),
    ],
)
def test_quarterly_rates_that_may_be_annual_are_asked_about(above, heading):
    columns = (f"{above}date,{heading}", QUARTERS, ANNUALISED)
    with pytest.raises(desim.InputError, match=r"growth_annualised=.*growth_pct="):
        growth(table(*columns))
    assert growth(table(*columns, columns={"growth_annualised": heading})) == approx(RATES)
    assert growth(table(*columns, columns={"growth_pct": heading})) == approx(ANNUALISED)


def test_annualised_rates_need_dates():
    with pytest.raises(desim.InputError, match="no dates show how long a period is"):
        growth(table("growth_annualised", ANNUALISED))


def test_levels_at_an_annual_rate_are_levels():
    heading = "GDP at annual rate"
    source = table(f"date,{heading}", QUARTERS, LEVELS, columns={"output": heading})
    assert growth(source) == approx(RATES)


def test_growth_that_no_economy_has_gets_a_notice():
    assert notices(table("date,gdp", QUARTERS, LEVELS)) == ""
    volatile = notices(table("year,gdp", YEARS, [100, 135] * 12 + [100]))  # 30% up, 30% down
    assert "an s.d. of 31% a year" in volatile
    assert "--column growth=gdp" in volatile
    assert "at an annual rate: --column" in notices(table("date,growth (%)", QUARTERS, ANNUALISED))


def test_several_countries_are_told_apart_by_where():
    countries = ["Norland"] * 25 + ["Sudland"] * 25
    columns = ("country,date,gdp", countries, DATES * 2, [*LEVELS, *NOMINAL])
    with pytest.raises(desim.InputError, match=r"differ in country.*--where country=Norland"):
        growth(table(*columns))
    assert growth(table(*columns, where={"country": "Norland"})) == approx(RATES)


def test_what_was_read_is_said():
    assert read_growth(table("date,GDP", DATES, LEVELS)).source == (
        "24 quarters of growth in s.csv (column 'GDP', read as levels; quarterly, 1990Q1 to 1996Q1)"
    )
    assert read_growth(table("year,growth", YEARS, RATES / 100)).source == (
        "24 years of growth in s.csv "
        "(column 'growth', read as rates per year, as fractions; annual, 1990 to 2013)"
    )
    assert "periods 0 to 24 of unknown length" in read_growth(list(LEVELS)).source


def test_calibrate_says_what_it_read_and_takes_where(cli):
    table("country,date,gdp", ["Norland"] * 25 + ["Sudland"] * 25, DATES * 2, [*LEVELS, *NOMINAL])
    result = cli(
        *("calibrate", "accelerator", "--range", "price_sd=0.1:0.2", "--moments", "sd_pct"),
        *("--data", "s.csv", "--where", "country=Norland", "--engine", "processes"),
        *("--set", "firms=5", "--set", "banks=2", "--periods", 8, "--workers", 1),
        *("--generations", 1, "--seeds", 2),
    )
    printed = " ".join(result.out.split())
    assert "where country=Norland (column 'gdp', read as levels; quarterly, 1990Q1 to" in printed
    assert f"{RATES.std(ddof=1):.3f}" in printed


@pytest.mark.parametrize(
    ("file", "options", "sd"),
    [
        ("code-row-read-as-data/series.csv", {}, 0.688),
        ("positive-rates-as-levels/series.csv", {}, 1.246),
        ("nominal-beside-real/series.csv", {}, 0.688),
        ("annualised-growth/series.csv", {}, 0.688),
        ("header-split-at-spaces/series.csv", {}, 1.246),
        ("title-taken-for-header/series.csv", {}, 0.688),
        ("notes-sheet-taken-for-table/series.xlsx", {}, 0.688),
        ("several-countries/series.csv", {"where": {"country": "Norland"}}, 0.688),
    ],
)
def test_tables_modelled_on_public_files(file, options, sd):
    source = desim.TableFile(shared("faults", "tables", file), **options)
    assert read_growth(source).growth.std() == approx(sd, abs=0.001)
