"""The statistics behind the interbank paper's verdicts, on made-up runs with known answers."""

import math
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from desim.findings.interbank import bank_survival, benchmark, failed_bank_sizes, own_checks
from desim.findings.interbank.extra_columns import MarketWithExtraColumns
from desim.running import engine
from tests.economies import SMALL


def made_up_sweep(runs, series=()):
    return SimpleNamespace(runs=pd.DataFrame(runs), series=lambda row: pd.DataFrame(series[row]))


def test_growth_and_grants_are_measured_before_cascades():
    """With 1 link the first cascade comes in period 3, and with 49 in period 2."""
    common = {"output": np.exp([0, 0.1, 0.4, -5, -9]), "grants": [2, 4, 9, 0, 0], "banks": 50}
    sweep = made_up_sweep(
        {"interbank_links": [1, 49], "seed": [0, 0]},
        [common | {"largest_cluster": sizes} for sizes in ([0, 1, 1, 2, 2], [0, 0, 3, 3, 9])],
    )
    runs = bank_survival.with_measures_of_links(sweep)
    assert runs.first_cascade.tolist() == [3, 2]
    assert runs.growth_before_own.tolist() == approx([20, 10])
    assert runs.growth_before_either.tolist() == approx([10, 10])
    assert runs.grants_before_either.tolist() == [3, 3]


def test_the_cost_of_contagion_is_given_in_banks_and_as_a_share():
    settings = {"interbank_links": [1, 1, 49, 49], "seed": [0, 1, 0, 1]}
    linked = made_up_sweep(settings | {"mean_banks": [35, 37, 9, 11]})
    repaid = made_up_sweep(settings | {"mean_banks": [39, 41, 20, 20]})
    figures = [each.ours for each in own_checks.cost_of_contagion(linked, repaid)]
    with_1_link, with_49_links, lost_to_links = figures[:2], figures[2:4], figures[4:]
    assert with_1_link == approx([4, 10])
    assert with_49_links == approx([10, 50])
    assert lost_to_links == approx([26, 20, 6])


def test_a_failed_banks_size_is_relative_to_the_mean_bank_of_its_period():
    series = {"failed_0": [0, 0, 30], "failed_1": [5, 0, 0], "mean_bank_cash": [10, 15, 20]}
    sizes = failed_bank_sizes.sizes_in(made_up_sweep({"interbank_links": [1]}, [series]))
    assert sizes.raw[1][0].tolist() == [5, 30]
    assert sizes.relative[1][0].tolist() == [0.5, 1.5]


def test_the_hill_exponent_comes_from_the_largest_tenth():
    """The two largest of twenty exceed the third by factors of e and e², so it is 2/(1 + 2)."""
    sizes = [1.0] * 17 + [2, 2 * math.e, 2 * math.e**2]
    assert failed_bank_sizes.hill_exponent(sizes) == approx(2 / 3)


@pytest.mark.parametrize(("links", "column"), [(0, "lilliefors"), (5, "dear_grants")])
def test_the_extra_columns_are_the_same_on_both_engines(monkeypatch, links, column):
    pytest.importorskip("numba")
    scenario = SMALL["interbank"]().set(interbank_links=links, bank_entry=True, bank_cash=500)
    assert engine.choose(scenario.use(MarketWithExtraColumns), "auto") == "compiled"
    series, *sizes = benchmark.run_with_sizes(scenario)
    assert series[column].any()
    assert series.filter(like="failed_").any(axis=None)

    monkeypatch.setitem(sys.modules, "numba", None)
    on_processes, *same_sizes = benchmark.run_with_sizes(scenario)
    pd.testing.assert_frame_equal(series, on_processes, check_exact=True)
    assert sizes == same_sizes
