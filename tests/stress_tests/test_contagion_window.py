"""The stress test against the contagion window of Gai and Kapadia (2010)."""

import math
import runpy
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from pytest import approx

import desim

SCRIPT = Path(__file__).parents[2] / "scenarios" / "contagion_window.py"


@pytest.fixture(scope="module")
def script():
    return SimpleNamespace(**runpy.run_path(str(SCRIPT)))


def test_the_window_in_theory(script):
    # A bank with up to four loans is vulnerable: 2·P(Poisson(2) ≤ 3) = 2·(1 + 2 + 2 + 4/3)/e².
    assert script.reproduction_number(2) == approx(2 * (19 / 3) / math.e**2)
    assert script.window() == approx([1.02, 5.76], abs=0.005)


@pytest.mark.parametrize("degree", [2, 4])
def test_inside_the_window_cascades_are_as_frequent_and_as_large_as_in_theory(script, degree):
    simulated = script.simulate(degree, networks=2)
    expected = script.theory(degree)
    assert simulated["frequency"] == approx(expected["frequency"], abs=0.08)
    assert simulated["extent"] == approx(expected["extent"], abs=0.04)


@pytest.mark.parametrize("degree", [0.5, 9])
def test_outside_the_window_there_is_no_large_cascade(script, degree):
    assert script.simulate(degree, networks=1)["frequency"] == 0


def test_the_processes_fail_the_banks_that_a_count_of_bad_loans_fails(script):
    sheets, loans = script.random_system(200, 3, seed=0)
    test = desim.stress(sheets, loans, method="furfine", recovery=0, each=True, log="none")
    failed = {int(test.ranking.index[0])}
    while True:
        bad_share = loans.borrower.isin(failed).groupby(loans.lender).mean()
        failing = set(bad_share.index[20 * bad_share > 4.1])
        if failing <= failed:
            break
        failed |= failing
    assert len(failed) > 100
    assert test.to_dict()["defaults"] == test.ranking.defaults.iloc[0] + 1 == len(failed)


def test_the_figure_shows_the_points_in_per_cent_and_the_window(script):
    simulated = pd.DataFrame({"frequency": [0.7, 0.0], "extent": [0.8, math.nan]}, [2, 9])
    (axes,) = script.draw(simulated).axes
    assert axes.lines[0].get_xydata().tolist() == [[2, 70], [9, 0]]
    assert "1.02 to 5.76" in axes.get_legend().get_texts()[0].get_text()
