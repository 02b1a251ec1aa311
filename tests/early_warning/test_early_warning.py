"""The early-warning logit, against published figures, cases worked by hand and known effects."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import desim
from desim.early_warning import logit
from tests.checks import shared

KEYS = {"group": "iso", "time": "year"}
FIT = KEYS | {"crisis": "crisis", "growth": "credit", "lags": 2}


def made_up(groups=6, years=300, seed=0):
    """The log-odds of a crisis are −2 + 10 × the growth of credit two years before."""
    streams, frames = np.random.default_rng(seed), []
    for group in range(groups):
        growth = streams.normal(0, 0.1, years)
        odds = np.exp(-2 + 10 * np.roll(growth, 2))
        crisis = (streams.random(years) < odds / (1 + odds)).astype(int)
        columns = {"year": 1700 + np.arange(years), "credit": np.exp(growth.cumsum()), "g": growth}
        frames.append(pd.DataFrame({"iso": f"c{group}", **columns, "crisis": crisis}))
    return pd.concat(frames, ignore_index=True)


@pytest.mark.parametrize("form", ["csv", "dta", "shuffled"])
def test_the_baseline_of_schularick_and_taylor(cli, form):
    path = shared("data", f"st2012_panel17.{'dta' if form == 'dta' else 'csv'}")
    if form == "shuffled":
        pd.read_csv(path).sample(frac=1, random_state=0).to_csv(path := "shuffled.csv", index=False)
    flags = "--group iso --time year --crisis crisisST --growth loans1 --deflate cpi --json"
    found = cli(
        "early-warning", path, *flags.split(), "--exclude", "1914-1919", "1939-1947", "FRA:-1896"
    ).json
    assert (found["observations"], found["crises"]) == (1272, 53)
    assert sum(found["coefficients"].values()) == approx(9.697, abs=5e-4)
    assert (found["auroc"], found["pseudo_r2"]) == approx((0.7174, 0.0659), abs=5e-5)
    assert list(found["standard_errors"].values()) == approx(
        [2.110, 2.631, 2.948, 1.378, 1.640], abs=5e-4
    )


def test_a_two_by_two_table_worked_by_hand():
    """After a boom 3 of 4 years are crises, and otherwise 1 of 4: the log odds ratio is ln 9."""
    panel = pd.DataFrame(
        {
            "iso": "a",
            "year": range(9),
            "boom": [1, 1, 1, 1, 0, 0, 0, 0, 0],
            "crisis": [0, 1, 1, 1, 0, 1, 0, 0, 0],
        }
    )
    found = desim.fit_early_warning(panel, **KEYS, crisis="crisis", rates="boom", lags=1)
    assert found.coefficients.coefficient.tolist() == approx([math.log(9)])
    assert (found.auroc, found.auroc_groups_only) == (0.75, 0.5)
    assert found.roc.values.tolist() == [[0, 0], [0.25, 0.75], [1, 1]]


def test_it_finds_a_known_effect_in_and_out_of_sample():
    found = desim.fit_early_warning(made_up(), **FIT)
    terms = found.coefficients
    assert (abs(terms.coefficient - [0, 10]) < 4 * terms.se).all()
    assert found.auroc_out_of_sample > 0.65 > found.auroc_out_of_sample_groups_only
    assert np.trapezoid(found.roc.hits, found.roc.false_alarms) == approx(found.auroc)
    assert all(words in str(found) for words in ("fixed effects alone", "out of sample"))


def test_out_of_sample_does_not_see_the_future():
    panel = made_up()
    late = panel.year >= 1850
    panel.loc[late, "g"] *= -3  # the relation turns round, and strongly so
    found = desim.fit_early_warning(panel, **KEYS, crisis="crisis", rates="g", lags=2)
    assert found.auroc > found.auroc_out_of_sample + 0.03


def test_a_lag_never_crosses_a_missing_year_or_into_another_group():
    panel = made_up(groups=2, years=100)
    panel.loc[panel.iso == "c1", "year"] += 100  # it begins the year after c0 ends
    assert desim.fit_early_warning(panel, **FIT).observations == 2 * 97
    assert desim.fit_early_warning(panel[panel.year != 1750], **FIT).observations == 2 * 97 - 4
    assert desim.fit_early_warning(panel, **FIT, exclude="1750").observations == 2 * 97 - 3
    assert (
        desim.fit_early_warning(panel.sample(frac=1, random_state=1), **FIT).to_dict()
        == desim.fit_early_warning(panel, **FIT).to_dict()
    )


def test_deflated_levels_rates_and_a_fall_in_output_say_the_same_thing():
    panel = made_up(years=80).assign(cpi=lambda x: 1.0 + x.index % 7)
    panel["nominal"] = panel.credit * panel.cpi
    panel["gdp"] = np.exp((0.02 - 0.1 * panel.crisis).groupby(panel.iso).cumsum())
    fits = [
        desim.fit_early_warning(
            panel, **KEYS, lags=2, start=1703, **options
        ).coefficients.coefficient.tolist()
        for options in (
            {"crisis": "crisis", "growth": "nominal", "deflate": "cpi"},
            {"crisis": "crisis", "rates": "g"},
            {"output": "gdp", "fall": 0.05, "growth": "credit"},
        )
    ]
    assert fits[0] == approx(fits[1]) == fits[2]


def test_a_group_without_a_crisis_is_named():
    panel = made_up()
    panel.loc[panel.iso == "c3", "crisis"] = 0
    found = desim.fit_early_warning(panel, **FIT)
    assert (found.groups, found.notes[0]) == (5, "Left out of the fit, having no crisis: c3.")


@pytest.mark.parametrize("some_overlap", [False, True])
def test_perfect_separation_is_named(some_overlap):
    panel = made_up(years=50)
    panel["g"] = panel.crisis.shift(-1) * (panel.index % 2 if some_overlap else 1)
    with pytest.raises(desim.InputError, match="perfect separation"):
        desim.fit_early_warning(panel, **KEYS, crisis="crisis", rates="g", lags=1)


def test_a_fit_that_does_not_converge_is_named(monkeypatch):
    monkeypatch.setattr(logit, "MAX_STEPS", 1)
    with pytest.raises(desim.InputError, match="does not converge"):
        desim.fit_early_warning(made_up(), **FIT)


@pytest.mark.parametrize(
    ("edit", "flags", "words"),
    [
        (
            lambda x: pd.concat([x, x[5:6]]),
            "",
            "row 122, column year: c0 has 1705 already, in row 7",
        ),
        (lambda x: x.assign(crisis=x.crisis * 2), "", "a crisis is 0 or 1"),
        (lambda x: x.assign(crisis=0), "", "nothing to fit"),
        (lambda x: x.assign(year=x.year + 0.5), "", "no whole number"),
        (lambda x: x.assign(year=x.year * 2), "", "one apart"),
        (lambda x: x.assign(credit=x.g), "", "--rates"),
        (lambda x: x, "--rates g", "collinear"),
        (lambda x: x, "--growth loans", "no column loans"),
        (lambda x: x, "--exclude wars", "1914-1919"),
        (lambda x: x, "--exclude FRA:1900", "unknown group"),
        (lambda x: x, "--output credit", "say what a crisis is"),
    ],
)
def test_bad_input(cli, edit, flags, words):
    edit(made_up(groups=2, years=60)).to_csv("p.csv", index=False)
    flags = f"--group iso --time year --crisis crisis --growth credit --lags 2 {flags}"
    assert cli("early-warning", "p.csv", *flags.split()).refuses(words)


def test_on_a_sweep_each_run_is_a_group(cli):
    scenario = desim.Scenario("macroprudential", firms=15, banks=3, periods=200)
    desim.sweep(scenario, seeds=3, out="runs", keep_series=True)
    command = [
        "early-warning",
        "runs",
        "--output",
        "output",
        "--growth",
        "credit",
        "--year",
        4,
        "--from",
        10,
    ]
    assert cli(*command, "--plot", "roc.svg", "--json").json["observations"] == 3 * 40
    assert "AUROC" in Path("roc.svg").read_text()
    assert cli(*command, "--plot", "roc.svg").refuses("there already")
