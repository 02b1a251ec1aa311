"""The moments of growth, of a user's series and of a run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import desim
from desim.sweeps.growth_moments import observe, of_run

RATES = np.random.default_rng(0).normal(0.7, 1, 24).round(4)
LEVELS = 100 * np.exp(np.cumsum([0, *RATES]) / 100)
TIMES = [f"{1990 + n // 4}Q{n % 4 + 1}" for n in range(25)]
MOMENTS = {
    "sd_pct": RATES.std(ddof=1),
    "autocorrelation": np.corrcoef(RATES[1:], RATES[:-1])[0, 1],
    "skewness": stats.skew(RATES, bias=False),
    "kurtosis": stats.kurtosis(RATES, bias=False),
}


def written(header, *columns, step=1):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=False)]
    Path("series.csv").write_text("\n".join([header, *rows[::step]]))
    return "series.csv"


@pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")
@pytest.mark.parametrize(
    "given",
    [
        lambda: written("date,GDP", TIMES, LEVELS),
        lambda: written("quarter,output", TIMES, LEVELS, step=-1),
        lambda: written("year,quarter,gdp", (x[:4] for x in TIMES), (x[5] for x in TIMES), LEVELS),
        lambda: written("time,growth", TIMES, RATES),
        lambda: written("time,growth", TIMES, RATES / 100),
        lambda: written("time,growth", TIMES, (f"{x}%" for x in RATES)),
        lambda: written("growth (%)", RATES),
        lambda: list(LEVELS),
        lambda: pd.Series(RATES, name="growth_pct"),
        lambda: pd.Series(LEVELS, pd.period_range("1990", periods=25, freq="Q")),
    ],
)
def test_every_form_of_a_series_has_the_same_moments(given):
    assert observe(given()).moments == approx(MOMENTS)


def test_a_run_is_measured_as_the_data_are_but_for_its_first_fifth():
    series = pd.DataFrame({"output": [1] * 6 + list(LEVELS)})
    assert {name: of_run(name, series) for name in MOMENTS} == approx(MOMENTS)


def test_no_growth_is_taken_across_a_gap():
    file = written("date,gdp", np.delete(TIMES, 10), np.delete(LEVELS, 10))
    with pytest.warns(UserWarning, match="1 gap, the first after 1992Q2"):
        found = observe(file, "sd")
    assert found.moments == approx({"sd_pct": np.delete(RATES, [9, 10]).std(ddof=1)})


def test_a_value_that_is_missing_at_the_start_gets_a_notice():
    with pytest.warns(UserWarning, match="no number in 1 row"):
        found = observe(written("date,gdp", TIMES, ["n/a", *LEVELS[1:]]), "sd")
    assert found.moments == approx({"sd_pct": RATES[1:].std(ddof=1)})


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ((TIMES, RATES), "must be above 0.*--column growth=gdp"),
        ((TIMES[:5], LEVELS), "at least 12"),
        ((range(1900, 2000, 4), LEVELS), "24 gaps, as from 1900 to 1904"),
        ((TIMES, [""] * 25), "no row has a value under gdp"),
        ((TIMES, [5] * 25), "never changes"),
        ((TIMES[:20] * 2, LEVELS), "1990Q1 already"),
    ],
)
def test_a_series_that_cannot_be_used_says_why(columns, words):
    with pytest.raises(desim.InputError, match=words):
        observe(written("date,gdp", *columns))
