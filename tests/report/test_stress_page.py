"""The report of a stress test: its first page, its annex and its workbook."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook
from pytest import approx

import desim
from desim.report import stress_charts
from desim.report.explorer_page import stress_report
from desim.report.style import panels
from desim.stress_tests.read_results import results_of
from tests.checks import shared
from tests.systems import CASES, EXAMPLE, case, random_run

pytestmark = pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")


def example(**options):
    return desim.stress(**case(EXAMPLE) | {"shock": None} | options)


def column(page, table, number):
    return page.locator(f"#table-{table} tbody td:nth-child({number})").all_text_contents()


def captions(page):
    return page.locator("figcaption").all_text_contents()


def headings(page):
    return page.locator("h2:visible").all_text_contents()


def first_page_fits(page):
    """Whether the first page fits within the margins of an A4 sheet: 688 by 1,016 pixels."""
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1016})
    box = page.locator("#first-page").bounding_box()
    table_width = page.evaluate("document.querySelector('#in-trouble')?.scrollWidth ?? 0")
    return box["y"] + box["height"] <= 1016 and table_width <= 688


def prints_well(page):
    """Nothing runs off an A4 sheet. Returns the number of pages."""
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))


def test_with_no_default_it_says_what_is_lost(show):
    page = show(example(shock="0.5%", assets=None).run)
    assert page.locator("#figures dd").all_text_contents() == ["0 of 8", "6.4%", "8.7%"]
    assert set(captions(page)) == {"Losses, by channel", "Hit hardest: the share of equity lost"}
    assert column(page, "banks", 1)[0] == "Harbour"
    assert headings(page) == [
        *("The scenario", "The result", "Assumptions", "Where the equity went", "The banks"),
        *("Inputs and method", "The loans between the banks"),
    ]
    assert "blame" not in page.inner_text("body")
    assert prints_well(page) <= 4


def test_with_all_banks_failing_it_leads_on_to_the_explorer(show):
    test = example(shock="4%", fail_sector="property", method="furfine", price_impact=0.05)
    page = show(test.run)
    assert "8 of 8" in page.inner_text("#figures")
    assert headings(page) == [
        *("The scenario", "The result", "The banks that fail", "Assumptions"),
        *("Where the equity went", "The banks", "Where the losses came from", "Prices"),
        *("Inputs and method", "How it spread", "Who brought down whom"),
    ]
    assert page.locator("#parts figure > svg").count() == 4
    page.click("#table-banks button:text('equity after')")
    assert column(page, "banks", 1) == list(test.equity.equity.sort_values(ascending=False).index)
    page.click("#table-causes td:text('Skyline Towers')")
    assert "The scenario made it fail" in page.inner_text("#why")
    assert prints_well(page) <= 7


def test_4544_banks_can_all_be_sorted_and_a_few_are_printed(show):
    test = desim.stress(**case(shared("cases", "banks4544")), method="furfine", log="cascades")
    page = show(test.run)
    page.click("#table-banks button:text('equity before')")
    names = column(page, "banks", 1)
    assert (len(names), names[0]) == (4544, test.equity.equity_before.idxmax())
    assert prints_well(page) <= 8
    assert page.locator("#table-banks tbody tr").nth(40).is_hidden()
    assert "The first 40 of 4,544 rows" in page.inner_text("#parts")


def test_the_studies_the_notices_and_a_phone(show):
    options = {"exposures": None, "estimate": "minimum_density", "networks": 5, "sale_ratio": 0.05}
    test = example(shock="1%:3%:1%", log="none", **options)
    page = show(test.run, width=390)
    assert column(page, "curve", 2) == [str(x) for x in test.curve.defaults]
    assert f"at {test.reverse.rounded_up.contagion}." in page.inner_text("#parts")
    assert len(column(page, "networks", 1)) == 8
    assert page.locator("#notices li").all_text_contents() == test.notices != []
    assert "minimum density" in page.inner_text("#warnings")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_names_stay_text_on_the_page_and_in_the_workbook(show):
    names = ["=1+1", "</script><img src=x>", "$\\x$ 銀行\x07", "007"]
    holdings = [(bank, asset, 10) for bank in names for asset in ("_<b>", "$^$")]
    test = desim.stress([(x, 100, 95) for x in names], holdings=holdings, shock="9%", each=True)
    page = show(test.run)
    assert sorted(column(page, "banks", 1)) == sorted(names)
    assert page.locator("img, b").count() == 0
    cells = [row[0] for row in load_workbook(test.run.path / "report.xlsx")["Banks"].iter_rows(2)]
    assert {x.data_type for x in cells} == {"s"}
    assert {x.value for x in cells} == {name.replace("\x07", "\\x07") for name in names}


def test_the_workbook_has_the_same_figures_and_overwrites_nothing(cli):
    test = example(shock="1%:3%:1%", fail_sector="property", out="test")
    Path("page.xlsx").write_text("mine")
    assert cli("report", "test", "--out", "page.html").status == 0
    assert Path("page.xlsx").read_text() == "mine"
    assert '"workbook":"page-2.xlsx"' in Path("page.html").read_text("utf-8")
    book = pd.read_excel("page-2.xlsx", None, index_col=0)
    assert book["Banks"]["equity after"].to_dict() == approx(test.equity.equity.to_dict())
    assert book["Banks"]["ratio before"].Harbour == approx(0.055)
    harbour = test.equity.loc["Harbour"]
    assert book["Banks"]["ratio after"].Harbour == approx(harbour.equity / (945 + harbour.equity))
    assert book["Causes"].caused.sum() == approx(book["Losses"].loss.iloc[1:4].sum())
    assert list(book["Curve"].defaults) == list(test.curve.defaults)
    assert len(book["Prices by round"]) == 3 * (test.to_dict()["clearings"] + 1)
    assert cli("report", "test", "--out", "alone.xlsx").status == 0
    assert not Path("alone.html").exists()


def test_only_a_stress_test_has_a_workbook(cli, storm):
    assert cli("report", storm.path, "--out", "a.xlsx").refuses("only a whole stress test")


@pytest.mark.parametrize("shock", ["0%", "0%:0.2%", "1%:9%"])
def test_no_chart_is_empty(shock):
    results = results_of(example(shock=shock, assets=None).run.analysis)
    charts = stress_charts.overview_charts(results).values()
    assert len(charts) == {"0%": 0, "0%:0.2%": 3, "1%:9%": 5}[shock]
    for chart in charts:
        _, (axes,) = panels("")
        chart(axes)
        assert min(axes.dataLim.size) > 0


def test_a_folder_of_the_release_gets_its_split_from_the_log():
    run = desim.Run(shutil.copytree(CASES.parent / "whatif-format-1", "old"))
    results, row = results_of(run.analysis), run.series.iloc[0]
    assert (results.losses["shock"], results.losses["write_downs"]) == (row.shock, row.write_downs)
    assert "Where the equity went" in desim.write_report(run).read_text("utf-8")


def test_a_what_if_keeps_the_notices_and_shows_the_rescue():
    test = example(fail_sector="property", sale_ratio=0.05)
    desim.WhatIf(test.run).rescue("Harbour", at=0).compare(out="other")
    book = pd.read_excel(desim.write_report(desim.Run("other"), "a.xlsx"), None)
    assert book["Notices"].notice.tolist() == test.notices
    banks = book["Banks"].set_index("bank")
    lost = banks[["shock", "write-offs", "write-downs", "markdowns"]].sum(axis=1) - banks.rescue
    assert list(lost) == approx(list(banks["equity before"] - banks["equity after"]))
    assert banks.rescue.Harbour > 60


def test_tables_that_a_spreadsheet_saved_again_are_read_and_damaged_ones_left_out():
    test = example(fail_sector="property")
    path, expected = test.run.path / "equity.csv", results_of(test.run.analysis).losses
    pd.read_csv(path)[::-1].to_csv(path, sep=";", decimal=",", index=False)
    assert results_of(test.run.analysis).losses == approx(expected)
    path.write_text(path.read_text().replace("Quay", "Key"))
    with pytest.warns(UserWarning, match="no longer has the banks"):
        assert "Who brought down whom" in desim.write_report(test.run).read_text("utf-8")


def test_the_first_page_names_the_placeholders_that_the_result_rests_on():
    def warned(**more):
        banks, holdings = [("a", 100, 90), ("b", 100, 90)], [("a", "x", 50), ("b", "x", 50)]
        run = desim.stress(banks, holdings=holdings, shock="1%", **more).run
        return " ".join(stress_report(run).first_page.placeholders())

    assert warned() == "A price falls by 1% when 5% of the banks' holdings of it are sold."
    assert warned(price_impact=0.02) == ""
    assert "loses 45% of a loan" in warned(price_impact=0.02, loans=[("a", "mill", 5)])


def test_the_first_page_of_three_years_leads_with_the_breaches_and_names_no_method(show):
    options = {"title": "Adverse <b>scenario</b>", "currency": "EUR million"}
    page = show(desim.stress(**case(EXAMPLE.with_name("three_years")), **options).run)
    assert page.inner_text("#title") == "Adverse <b>scenario</b>"
    assert re.fullmatch(r"\d+ \w+ \d{4} · Amounts in EUR million", page.inner_text("#dateline"))
    assert page.locator("#figures dd").all_text_contents()[:3] == ["8 of 20", "237", "1 of 20"]
    assert page.locator("#first-page figure").count() == 1
    assert page.locator("#in-trouble tbody tr").count() == 8
    assert not re.search("eisenberg|tolerance", page.inner_text("#first-page"), re.IGNORECASE)
    assert not re.search("crisis|crises|nobody is to blame", page.inner_text("body"), re.IGNORECASE)
    assert len(column(page, "paths", 4)) == 20
    assert first_page_fits(page)


def test_the_fullest_first_page_still_fits_one_sheet(show):
    tables = random_run(0, 40, periods=4)
    long_names = {
        name: f"Mutual Savings and Loan Association {name}" for name in tables["banks"]["bank"]
    }
    for name in ("banks", "exposures", "holdings", "shock"):
        frame = pd.DataFrame(tables[name]).replace(long_names)
        tables[name] = frame if name in ("banks", "shock") else frame.to_numpy().tolist()
    tables["run_on"] = list(long_names.values())[:6]
    settings = {"outflow": 0.05, "run_ratio": 0.04, "requirement": 0.1, "fall": {"a0": "10%"}}
    title = "A severe scenario for the savings banks, with a run and a late lender of last resort"
    test = desim.stress(**tables, **settings, lender_of_last_resort="true@3", title=title)
    page = show(test.run)
    assert "such banks" in page.inner_text("#first-page")
    assert page.locator("#placeholders li").count() == 4
    assert first_page_fits(page)
    assert prints_well(page) > 1
