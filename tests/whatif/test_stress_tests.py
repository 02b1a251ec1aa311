"""What-ifs of stress tests of several periods, such as a lender of last resort that comes late."""

import pytest
from pytest import approx

import desim

BANKS = [
    {"bank": "A", "external_assets": 80, "external_liabilities": 90, "cash": 20, "runnable": 40},
    {"bank": "B", "external_assets": 100, "external_liabilities": 90, "cash": 5, "runnable": 0},
    {"bank": "C", "external_assets": 110, "external_liabilities": 80, "cash": 5, "runnable": 0},
]
LOANS = [
    {"lender": "A", "borrower": "B", "amount": 20, "maturity": 1},
    {"lender": "B", "borrower": "C", "amount": 20, "maturity": 1},
]


@pytest.fixture
def bank_run():
    """A loses 10 a period to a run, and calls 20 from B, which calls 20 from C.

    C has only 5, and fails in period 1. So does B. A's cash lasts until period 2.
    """
    desim.stress(BANKS, LOANS, run_on="A", run_outflow=0.25, periods=5, out="run")
    return "run"


@pytest.mark.parametrize(
    ("start", "avoided", "lent"),
    [(0, "ABC", {"C": 15}), (1, "ABC", {"C": 15}), (2, "A", {"A": 20}), (3, "", {})],
)
def test_a_lender_of_last_resort_can_start_in_any_period(cli, bank_run, start, avoided, lent):
    result = cli("whatif", bank_run, "--set", f"lender_of_last_resort=true@{start}", "--json").json
    assert (result["start"], result["end"]) == (0, 4)
    assert sorted(result["avoided"]) == list(avoided)
    assert result["lent"] == approx(lent)


def test_the_report_says_how_much_is_lent_to_whom_and_nothing_of_crises(cli, bank_run):
    printed = cli("whatif", bank_run, "--set", "lender_of_last_resort=true@2", "--out", "late").out
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    assert "defaults 3 -> 2 (-1, -33.3%)" in lines
    assert lines[lines.index("lent 0 -> 20 (+20) by the central bank") + 1] == "20 to A"
    assert not any(word in printed for word in ("crisis", "chance", "output"))
    assert desim.Run("late").verify()
    assert "crisis" not in cli("report", "late").out


def test_a_test_without_defaults_is_reported_by_its_equity_and_breaches(cli):
    banks = [{"bank": "A", "external_assets": 100, "external_liabilities": 90, "rwa": 100}]
    losses = [{"bank": "A", "period": year, "loss": 2} for year in (2025, 2026, 2027)]
    desim.stress(banks, shock=losses, out="years")
    result = desim.WhatIf("years").hit("A", at=1, amount=1).compare()
    # Equity ends at 10 - 6, or one less. The requirement is 4.5.
    assert result.original.closing == approx({"equity": 4, "breaches": 1, "capital_shortfall": 0.5})
    assert result.changed.closing == approx({"equity": 3, "breaches": 1, "capital_shortfall": 1.5})
    assert "equity    4 -> 3 (-1, -25.0%)" in str(result)
    assert "breaches  1, unchanged" in str(result)


def test_a_budget_is_judged_by_the_whole_test(bank_run):
    best = desim.WhatIf(bank_run).best_rescue(1000)
    assert (best.comparison.start, best.comparison.end) == (0, 4)
    assert (sorted(best.avoided), best.net_later) == (["A", "B", "C"], None)
    with pytest.raises(desim.InputError, match="no period 5"):
        desim.WhatIf(bank_run).best_rescue(1000, crisis=5)
