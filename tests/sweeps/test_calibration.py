"""Calibration: the search, its verdicts, and resuming it."""

import runpy
from pathlib import Path

import pytest
from pytest import approx

import desim
from tests.economies import STORMY_FLAGS, stormy
from tests.sweeps.formulas import noise

pytestmark = pytest.mark.filterwarnings("ignore:the fitted script needs")
QUICK = {"seeds": 2, "fresh_seeds": 8, "generations": 12}
TINY = {"seeds": 1, "fresh_seeds": 2, "generations": 1}


def test_known_parameters_are_found_again_and_judged_on_other_seeds(formula):
    scenario = formula(x=lambda seed, a, n, **_: a + n, y=lambda seed, a, n, **_: 1000 * (a - n))
    fit = desim.calibrate(scenario, {"a": (0, 2), "n": (1, 6)}, {"x": 3.5, "y": -2500}, **QUICK)
    assert fit.parameters == {"a": approx(0.5, abs=0.02), "n": 3}
    assert fit.targets.met.all()
    assert fit.notes == []
    assert list(fit.sweep("fit").runs.seed) == list(range(2, 10))
    assert set(fit.sweep("generation-003").runs.seed) == {0, 1}


def test_a_fit_to_the_random_draws_of_the_search_is_not_met(formula):
    scenario = formula(x=lambda seed, a, **_: a + (seed < 2))
    fit = desim.calibrate(scenario, {"a": (0, 4)}, {"x": 3}, **QUICK)
    assert fit.targets.fitted["x"] == approx(2, abs=0.02)
    assert fit.notes[0].startswith("x is not met")


@pytest.mark.parametrize(
    ("target", "values", "verdict"),
    [
        (4.5, [4.4, 4.6, 4.3, 4.7], "met"),
        (4.5, [3, 4, 5, 42.4], "inconclusive"),  # a mean of 13.6, whose interval holds 4.5
        (4.5, [-20, 29, -30, 39], "inconclusive"),  # the mean is right by chance
        (4.5, [13.5, 13.7, 13.4, 13.8], "not met"),
        (0, [-1, 1] * 10, "met"),
        (0, [-1, 1, 0, 40], "inconclusive"),
    ],
)
def test_a_wide_interval_meets_no_target(formula, target, values, verdict):
    scenario = formula(x=lambda seed, **_: values[seed % len(values)])
    fit = desim.calibrate(
        scenario, {"a": (0, 1)}, {"x": target}, **TINY | {"fresh_seeds": len(values)}
    )
    assert fit.verdict("x") == verdict
    assert ("meets 1 of 1" in str(fit)) == (verdict == "met") == fit.targets.met["x"]


def test_it_says_what_it_read_before_it_searches(formula, capsys):
    scenario = formula(sd_pct=lambda seed, a, **_: a)
    levels = [100 * 1.01**period + period % 3 for period in range(20)]
    fit = desim.calibrate(scenario, {"a": (0, 1)}, data=levels, moments="sd_pct", **TINY)
    source = fit.to_dict()["source"]
    assert source.startswith("19 ")
    assert f"read {source}" in capsys.readouterr().err
    assert source in fit.headline()


def test_a_target_out_of_reach_and_a_parameter_without_effect_are_named(formula):
    scenario = formula(x=lambda seed, a, b, c, n: a + noise(seed, a, b) / 100)
    fit = desim.calibrate(scenario, dict.fromkeys("abc", (0, 1)), {"x": 2}, **QUICK)
    said = " ".join(fit.notes)
    assert "x is not met" in said
    assert "a ends at its upper bound" in said
    assert (
        "b is not identified: near the fit, a quarter of its range moves the targets no more"
        in said
    )
    assert "c is not identified: near the fit, it changes none" in said


def test_parameters_that_can_make_up_for_each_other_are_not_identified(formula):
    scenario = formula(
        x=lambda seed, a, b, c, n: a + b + noise(seed, a, b) / 100,
        y=lambda seed, a, b, c, n: 2 * (a + b) + noise(seed, b, a) / 100,
        z=lambda seed, a, b, c, n: c + noise(seed, c) / 100,
    )
    targets = {"x": 1, "y": 2, "z": 0.5}
    fit = desim.calibrate(scenario, dict.fromkeys("abc", (0, 1)), targets, **QUICK)
    assert fit.to_dict()["not_pinned_down"] == ["a", "b"]
    assert "a is not identified: near the fit, b can make up" in " ".join(fit.notes)


def test_runs_that_break_down_cost_their_points_only(formula):
    scenario = formula(x=lambda seed, a, **_: a / (a < 0.6))
    fit = desim.calibrate(scenario, {"a": (0, 1)}, {"x": 0.3}, **QUICK)
    assert fit.parameters["a"] == approx(0.3, abs=0.01)
    assert fit.to_dict()["lost"] > 0
    with pytest.raises(desim.SimulationError, match=r"none of the first 10 points.*by zero"):
        desim.calibrate(scenario, {"a": (0.7, 1)}, {"x": 0.3}, **QUICK)


def test_it_resumes_without_repeating_a_run_and_overwrites_nothing(formula):
    def stops_once(seed, a, **_):
        if len(formula.calls) == 45:
            raise KeyboardInterrupt
        return a + noise(seed, a) / 50

    def fit(out, target=0.4):
        return desim.calibrate(scenario, {"a": (0, 1)}, {"x": target}, out=out, **options)

    scenario, options = formula(x=stops_once), QUICK | {"generations": 3}
    with pytest.raises(KeyboardInterrupt) as stopped:
        fit("cut")
    assert stopped.value.__notes__[0].endswith("--out cut")
    with pytest.raises(desim.InputError, match="not complete"):
        desim.Calibration("cut")
    resumed = fit("cut")
    assert len(formula.calls) == resumed.to_dict()["runs"] + 1
    assert resumed.study.answer == fit("whole").study.answer

    resumed.script.write_text("# mine")
    before = {path: path.read_bytes() for path in Path("cut").rglob("*.*")}
    with pytest.warns(UserWarning, match="complete already"):
        fit("cut")
    with pytest.raises(desim.InputError, match="other targets"):
        fit("cut", 0.5)
    assert before == {path: path.read_bytes() for path in Path("cut").rglob("*.*")}


def test_the_fit_does_not_depend_on_the_engine_or_the_workers_and_its_script_gives_its_runs():
    scenario = stormy(periods=15).set(policy_rate=0.03, at=5).shock_prices(-0.1, at=7, periods=2)
    one, other = (
        desim.calibrate(scenario, {"markup": (0.01, 0.05)}, {"leverage": 1.2}, **TINY, **where)
        for where in ({"workers": 1}, {"workers": 2, "engine": "processes"})
    )
    assert one.study.answer == other.study.answer
    written, judged = desim.load_script(one.script), one.sweep("fit").scenario(0)
    written.seed = judged.seed
    assert written.simulation().run().rows == judged.simulation().run().rows


@pytest.mark.filterwarnings("ignore:the run is shorter")
def test_the_command_fits_a_users_own_class_and_measure(cli):
    Path("own.py").write_text(
        "import desim\nfrom desim.models import accelerator\n"
        "class Capped(accelerator.Firm):\n"
        "    def adjust_leverage(self):\n        self.leverage = self.parameters.new_firm_every\n"
        "scenario = desim.Scenario('accelerator').use(Capped).set(markup=0.03, at=1)\n"
        "scenario.measure(first=lambda series: series.leverage[0])\n"
    )
    flags = "--range new_firm_every=5:9 --target first=7 --periods 2 --set markup=0.04@1 --json"
    flags += " --seeds 1 --fresh-seeds 2 --generations 1 --workers 1 --out fit"
    found = cli("calibrate", "own.py", *flags.split(), *STORMY_FLAGS).json
    assert found["parameters"] == {"new_firm_every": 7}
    assert found["targets"][0].items() >= {"name": "first", "target": 7, "met": True}.items()
    written = desim.load_script(found["script"])
    assert [step.value for step in written.spec.plan] == [0.03, 0.04]
    assert written.simulation().run().rows[0]["leverage"] == approx(7)
    assert cli("report", "fit").status == 0
    assert "--row 1 --script own.py" in Path("fit/report.html").read_text("utf-8")


def test_the_scenario_for_us_gdp_has_the_moments_of_that_series():
    from statsmodels.datasets import macrodata

    script = runpy.run_path(Path(__file__).parents[2] / "scenarios" / "fit_us_gdp.py")
    script["scenario"].set(firms=20, banks=3).periods = 20
    fit = script["fit"](macrodata.load_pandas().data, workers=1, **TINY)
    assert fit.targets.target.to_dict() == approx(script["US_GDP"], rel=0.003)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "something to fit"),
        ("--target levrage=3", "Did you mean 'leverage'"),
        ("--target leverage=high", "must be a number"),
        ("--target leverage=3 --moments sd", "--data"),
        ("--data nowhere.csv", "nowhere.csv"),
        ("--data nowhere.csv --moments mean", "unknown moment"),
        ("--target leverage=3 --generations 900000", "the most is"),
    ],
)
def test_what_cannot_be_done_is_refused_at_once(cli, flags, words):
    command = ["calibrate", "accelerator", *STORMY_FLAGS, "--range", "markup=0:0.1"]
    assert cli(*command, *flags.split()).refuses(words)
    assert not Path("logs").exists()
