"""Sensitivity analysis: Morris's and Sobol's indices, their intervals, and noise."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import desim
from desim.sweeps import sensitivity, sensitivity_indices
from desim.sweeps.ranges import Range
from tests.economies import stormy
from tests.sweeps.formulas import noise

UNIT = dict.fromkeys("abc", (0, 1))


def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def test_sobols_indices_are_the_known_ones_of_ishigamis_function(formula):
    scenario = formula(y=lambda seed, a, b, c, n: ishigami(a, b, c))
    ranges = dict.fromkeys("abc", (-math.pi, math.pi)) | {"n": (1, 9)}
    found = desim.sensitivity(
        scenario, ranges, "y", method="sobol", samples=256, seeds=1
    ).parameters
    assert list(found.index) == ["a", "b", "c", "n"]
    total, alone = [0.5576, 0.4424, 0.2437, 0], [0.3139, 0.4424, 0, 0]
    assert ((found.low <= total) & (total <= found.high)).all()
    assert ((found.alone_low <= alone) & (alone <= found.alone_high)).all()
    assert found.effect["n"] == 0


def test_the_estimators_agree_with_salibs_and_converge():
    from SALib.analyze.sobol import analyze

    ranges = [Range(name, -math.pi, math.pi) for name in "abc"]
    values = ishigami(*(sensitivity._design("sobol", ranges, 4096) * 2 * math.pi - math.pi).T)
    with pytest.warns(RuntimeWarning):  # one seed has no variance
        rows = sensitivity.sobol(ranges, values.reshape(4096, 5, 1))
    theirs = analyze({"num_vars": 3, "names": list("abc")}, values, False, num_resamples=2)
    assert [x["effect"] for x in rows] == approx(theirs["ST"])
    assert [x["alone"] for x in rows] == approx(theirs["S1"])
    assert [x["effect"] for x in rows] == approx([0.5576, 0.4424, 0.2437], abs=0.01)


def test_morris_gives_the_change_over_the_range_and_common_random_numbers_cancel(formula):
    scenario = formula(y=lambda seed, a, b, c, n: 2 * a - 5 * b + n + 100 * seed)
    result = desim.sensitivity(scenario, UNIT | {"n": (1, 4)}, "y", samples=5, seeds=3)
    found = result.parameters
    assert found.signed.to_dict() == approx({"b": -5, "n": 3, "a": 2, "c": 0})
    assert found.effect.tolist() == approx([5, 3, 2, 0])
    assert result.to_dict()["sd_between_seeds"] == approx(100)
    assert {type(setting["n"]) for _, setting in formula.calls} == {int}


@pytest.mark.parametrize("method", ["morris", "sobol"])
def test_a_parameter_that_only_reshuffles_the_draws_is_not_clear_of_the_noise(formula, method):
    scenario = formula(y=lambda seed, a, b, c, n: 10 * a + noise(seed, a, b))
    result = desim.sensitivity(scenario, UNIT, "y", method=method, samples=32)
    assert result.notes[1:] == ["No effect at any point tried: c.", "Not clear of the noise: b."]


def test_noise_alone_is_seldom_taken_for_an_effect(monkeypatch):
    monkeypatch.setattr(sensitivity_indices, "RESAMPLES", 100)
    ranges, draw = [Range(name, 0.0, 1.0) for name in "ab"], np.random.default_rng(1).normal
    places = sensitivity._design("morris", ranges, 20)
    _, which = np.unique(places, axis=0, return_inverse=True)
    rows = [
        row
        for _ in range(50)
        for row in sensitivity.morris(
            ranges, places.reshape(20, 3, 2), draw(size=(16, 4))[which].reshape(20, 3, 4)
        )
    ]
    assert np.mean([sensitivity.may_be_noise(row) for row in rows]) >= 0.95


@pytest.mark.parametrize(
    ("slope", "sd_by_seed", "sd_by_run"),
    [(1, 0.5, 0), (0, 0, 1), (0.5, 0.2, 1)],
    ids=["each seed has its own slope", "noise alone", "both"],
)
def test_morriss_intervals_hold_the_true_effect_whichever_seeds_are_drawn(
    monkeypatch, slope, sd_by_seed, sd_by_run
):
    monkeypatch.setattr(sensitivity_indices, "RESAMPLES", 50)
    draw = np.random.default_rng(0).normal
    paths = np.tile([[0.0], [1.0]], (20, 1, 1))
    held = []
    for _ in range(200):
        effects = slope + sd_by_seed * draw(size=(1, 4)) + sd_by_run * draw(size=(20, 4))
        values = np.stack([np.zeros_like(effects), effects], axis=1)
        (row,) = sensitivity.morris([Range("a", 0.0, 1.0)], paths, values)
        held.append(row["low"] <= slope <= row["high"])
        assert row["high"] - row["low"] < 5
    assert np.mean(held) >= 0.9


def test_a_run_that_breaks_down_costs_its_point_only(formula):
    scenario = formula(y=lambda seed, a, b, c, n: 2 * a + b + 0 / (a + b + seed))
    result = desim.sensitivity(scenario, {"a": (0, 1), "b": (0, 1)}, "y", seeds=2)
    assert result.parameters.effect.tolist() == approx([2, 1])
    assert "1 point. The first: at a=0.0, b=0.0, float division by zero" in result.notes[-1]


def test_values_that_do_not_go_together_cost_their_points_only(formula):
    ranges = {"a": (0, 1), "entry_low": (0, 3)}
    result = desim.sensitivity(formula(y=lambda seed, a, **_: a), ranges, "y", seeds=1)
    assert result.parameters.effect.tolist() == approx([1, 0])
    assert "must not exceed entry_high" in result.notes[-1]


def test_an_unused_parameter_has_no_effect_whatever_the_engine_and_the_workers():
    ranges = {"gamma": (0, 0.1), "markup": (0.01, 0.05), "banks_sampled": (1, 4)}
    one, other = (
        desim.sensitivity(stormy(periods=20), ranges, "skewness", samples=3, seeds=2, **where)
        for where in ({"workers": 1}, {"workers": 2, "engine": "processes"})
    )
    assert one.parameters.equals(other.parameters)
    assert one.parameters.effect["gamma"] == 0 < one.parameters.effect["markup"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--range markup=0.02:0.02", "is empty"),
        ("--range markup=0.05:0.01", "reversed"),
        ("--range markup=", "LOW:HIGH"),
        ("--range markup=0:nan", "must be a number"),
        ("--range markup=0:1 markup=0:1", "twice"),
        ("--range banks_sampled=1:2.5", "whole number"),
        ("--range loss_rule=full:shortfall", "has no range"),
        ("--range markpu=0:1", "Did you mean 'markup'"),
        ("--range markup=0:1 --set markup=0.1", "Leave one out"),
        ("--range markup=0:1 --measure outptu", "Did you mean 'output'"),
        ("--range markup=0:1 --samples 10000000", "the most is"),
        ("--range markup=0:1 --samples 100000 --periods 1000000 --workers 1", "days"),
        ("--range markup=0:1 --method sobol --samples 100", "64 or 128"),
    ],
)
def test_what_cannot_be_done_is_refused_at_once(cli, flags, words):
    command = ["sensitivity", "accelerator", "--set", "firms=50", "--measure", "output"]
    assert cli(*command, *flags.split()).refuses(words)
    assert not Path("logs").exists()
