"""What the findings read off the agents is the same on either engine."""

import sys

import pandas as pd
import pytest

import desim
from desim.findings import interbank, regions
from desim.findings.interbank_statistics import Surveyor
from desim.running import engine
from tests.economies import SMALL

pytest.importorskip("numba")


@pytest.mark.parametrize(("links", "column"), [(0, "lilliefors"), (5, "dear_grants")])
def test_the_survey_of_interbank(monkeypatch, links, column):
    scenario = SMALL["interbank"]().set(interbank_links=links, bank_entry=True, bank_cash=500)
    assert engine.choose(scenario.use(Surveyor), "auto") == "compiled"
    series, *sizes = interbank._survey(scenario)
    assert series[column].any()
    assert series.filter(like="failed_").any(axis=None)

    monkeypatch.setitem(sys.modules, "numba", None)
    on_processes, *same_sizes = interbank._survey(scenario)
    pd.testing.assert_frame_equal(series, on_processes, check_exact=True)
    assert sizes == same_sizes


def test_the_firms_of_regions(monkeypatch):
    compiled = regions._firms_over_time(SMALL["regions"]())
    monkeypatch.setitem(sys.modules, "numba", None)
    assert len(compiled) > 100
    assert compiled.equals(regions._firms_over_time(SMALL["regions"]()))


def test_banks_refuse_the_loans_that_would_cost_more_than_the_highest_rate():
    def top_rate(**setting):
        scenario = desim.Scenario("interbank", firms=60, banks=8, bank_cash=500, periods=60)
        rows = scenario.set(**setting).use(Surveyor).simulation().run().rows
        return max(row["top_rate"] for row in rows)

    assert 0.25 < top_rate(highest_rate=0.5) <= 0.5 < top_rate()
