"""Capital requirements, and shock tables with several periods."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import desim
from tests.checks import shared
from tests.systems import case

pytestmark = pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")

BANKS = "bank,total_assets,equity,rwa,requirement\nA,200,12,100,8%\nB,100,6,50,\n"
SHOCK = "bank,period,loss,income\nA,2027,7,1\nA,2028,0,4\nB,2027,1,\nB,2028,1,0.5\n"


def two_years(banks=BANKS, shock=SHOCK, **options):
    """A falls from 12 to 6, and recovers to 10. B falls from 6 to 5, and then to 4.5."""
    Path("banks.csv").write_text(banks)
    Path("shock.csv").write_text(shock)
    return desim.stress("banks.csv", shock="shock.csv", **options)


def test_a_breach_counts_though_the_bank_recovers_and_the_report_leads_with_it():
    test = two_years()
    a, b = test.equity.loc["A"], test.equity.loc["B"]
    assert (a.capital_ratio, a.lowest_ratio, a.capital_shortfall) == approx((0.1, 0.06, 2))
    assert (a.breach, a.breach_period, b.breach) == (True, 0, False)
    assert test.by_period.equity.tolist() == approx([6, 5, 10, 4.5])
    text = " ".join(str(test).split())
    assert (
        "1 of 2 banks falls below its capital requirement, and lacks 2 of capital. The banks' "
        "joint capital ratio goes from 12.0% to 7.3% at its lowest, in 2027. No bank defaults."
    ) in text
    assert "The banks lose 3.5 net of income" in text


def test_a_bank_exactly_at_its_requirement_is_in_no_breach():
    assert not two_years(requirement=0.09).equity.breach.B
    assert two_years(requirement="9.1%").equity.breach.B


def test_a_bank_without_rwa_is_left_out_of_the_capital_figures():
    test = two_years(BANKS.replace("6,50,", "6,,"))
    assert pd.isna(test.equity.capital_ratio.B)
    assert "1 of 1 bank falls" in str(test)
    assert "leaves out 1 bank without risk-weighted assets" in " ".join(str(test).split())


def test_the_length_of_the_test_may_differ_from_that_of_the_table():
    assert two_years(periods=1).equity.equity.tolist() == approx([6, 5])
    assert two_years(periods=4).equity.equity.tolist() == approx([10, 4.5])


def test_a_bank_in_default_earns_nothing_but_goes_on_losing():
    shock = SHOCK.replace("B,2027,1,", "B,2027,7,")
    assert two_years(shock=shock).by_period.equity.xs("B", level="bank").tolist() == [-1, -2]


def test_why_gives_the_year_and_a_table_that_adds_up():
    shock = SHOCK.replace("A,2028,0,4", "A,2028,119.6,80")
    text = " ".join(str(two_years(shock=shock).run.why("A")).split())
    assert "A defaulted in period 1 (2028), with a shortfall of 33.6." in text
    assert "start of period 1 (2028) 6 income +80 shock -119.6 equity at its default -33.6" in text


def test_a_write_down_in_one_year_is_a_cause_of_a_default_in_the_next():
    banks = [("X", 100, 50), ("Y", 100, 95)]
    shock = {"bank": list("XXYY"), "year": [1, 2, 1, 2], "loss": [60, 0, 0, 3]}
    test = desim.stress(banks, [("Y", "X", 4)], shock, method="furfine", default_ratio=0.03)
    assert test.equity.loc["Y", ["period", "cause"]].tolist() == [1, "contagion"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("9", "10"),
        ("2027.5", "2028"),
        ("2027Q4", "2028Q1"),
        ("201612", "201712"),
        ("2023-03-09", "2023-03-10"),
        ("9 March 2023", "10 March 2023"),
        ("Dec 2027", "Jan 2028"),
        ("31/12/2027", "01/01/2028"),
        ("09/03/2023", "10/03/2023"),
        ("Year 9", "Year 10"),
    ],
)
def test_periods_go_in_the_order_of_time_and_not_of_rows_or_letters(first, second):
    shock = f"bank,period,loss\nA,{second},2\nA,{first},1\n"
    assert two_years(shock=shock).by_period.shock.xs("A", level="bank").tolist() == [1, 2]


@pytest.mark.parametrize(
    ("banks", "shock", "words"),
    [
        (BANKS.replace("8%", "8"), SHOCK, "row 2, column requirement: .* may mean 8%"),
        (BANKS, SHOCK.replace("B,2028,1,0.5\n", ""), "B has no row for period 2028"),
        (BANKS, SHOCK + "A,2027,1,1\n", "row 6, column period: A has 2027 in row 2 already"),
        (BANKS, SHOCK.replace("A,2028", "A,later"), "row 3, column period: 'later' is no number"),
        (BANKS, SHOCK.replace("A,2028,0", "A,2028,199"), "A cannot lose 201 up to 2028, net of"),
        (BANKS, "bank,period,loss\nA,01/02/2027,1\nA,02/01/2027,1\n", "which is the day"),
    ],
)
def test_bad_capital_and_periods(banks, shock, words):
    with pytest.raises(desim.InputError, match=words):
        two_years(banks, shock)


def test_a_requirement_may_have_its_percent_sign_in_the_heading_but_must_have_it_somewhere():
    banks = BANKS.replace("requirement", "Requirement (%)").replace("8%", "8")
    assert approx(2) == two_years(banks).equity.capital_shortfall.A
    with pytest.raises(desim.InputError, match="may mean 8%"):
        two_years(requirement=8)


@pytest.mark.parametrize("cell", ["about 100", "-100", "0"])
def test_an_rwa_that_cannot_be_read_is_left_out_unless_it_is_needed(cell):
    banks = BANKS.replace("12,100", f"12,{cell}")
    test = two_years(banks)
    assert "breach" not in test.equity
    assert "So the column rwa is left out" in " ".join(test.notices)
    with pytest.raises(desim.InputError, match="row 2, column rwa"):
        two_years(banks, requirement=0.08)


def test_a_date_beside_one_row_for_each_bank_is_no_period():
    test = two_years(shock="bank,date,loss\nA,2026-12-31,7\nB,2026-09-30,1\n")
    assert len(test.run.series) == 1
    assert "columns not used: 'date'" in " ".join(test.notices)


def test_the_reverse_test_finds_the_first_breach_with_arrays_and_with_processes():
    """A has 4 to spare above its requirement, which is 2% of its assets."""
    Path("banks.csv").write_text(BANKS)
    for periods in (1, 2):
        test = desim.stress("banks.csv", shock="1%:5%:2%", periods=periods, log="none")
        assert test.reverse.shock_share.breach == approx(0.02, abs=2e-6)
        assert test.curve.breaches.tolist() == [0, 1, 2]


def test_a_what_if_over_several_periods_is_reported_as_a_stress_test(cli):
    desim.Scenario("exposures", periods=3, shock=()).hit("E", at=1, amount=20).run("longer")
    assert cli("report", "longer").status == 0
    page = Path("longer/report.html").read_text("utf-8")
    assert "The banks lose 20" in page
    assert "no crisis" not in page


def test_an_ensemble_runs_over_several_periods():
    tables = case("years12")
    banks = pd.read_csv(tables["banks"]).assign(interbank_assets=30, interbank_liabilities=30)
    test = desim.stress(banks, shock=tables["shock"], estimate="minimum_density", networks=1)
    lost = test.equity.equity_before - test.equity.equity
    assert list(test.ensemble.loss_p50) == approx(list(lost))


def test_the_adverse_scenario_of_the_eba_runs_for_its_51_banks():
    path = shared("data", "eba_2016_exposures.csv")
    rates = pd.read_csv(shared("data", "eba_2016_impairment_rates.csv"))
    exposures = pd.read_csv(path).melt(["LEI_code", "Bank_name"], var_name="Exposure")
    adverse = rates.query("Scenario == 'Adverse scenario'").merge(exposures)
    adverse["loss"] = adverse.Impairment_rate * adverse.value.astype(float)
    shock = adverse.groupby(["Bank_name", "Period"]).loss.sum().reset_index()
    columns = dict.fromkeys(["interbank_assets", "interbank_liabilities"], "Institutions")
    banks = desim.TableFile(path, columns=columns | {"equity": "Common tier1 equity capital"})
    test = desim.stress(banks, shock=shock, log="cascades")
    assert len(test.equity) == 51
    assert test.run.series.shock.round().tolist() == [111_091, 117_863, 107_314]
