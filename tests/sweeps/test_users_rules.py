"""A user's rule, with a parameter of its own, in sweeps and studies."""

import sys
from pathlib import Path

import pytest
from pytest import approx

import desim
from desim.running.scripts import load_rules
from tests.economies import STORMY_FLAGS, stormy

CAPPED = """
from desim.models.accelerator import rules

SCALE = 1.0

def lesser(one, other):
    return min(one, other)

def next_leverage(leverage, price, rate, draw, params, cap=10.0):
    return lesser(rules.next_leverage(leverage, price, rate, draw, params), SCALE * cap)
"""
FLAGS = ["--rules", "capped.py", "--periods", 10, *STORMY_FLAGS, "--workers", 1]
ON_PROCESSES = [*FLAGS, "--engine", "processes", "--out", "out"]


@pytest.fixture(autouse=True)
def _rules_file(_in_empty_folder, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    Path("capped.py").write_text(CAPPED)


def capped(source=CAPPED, at=None):
    """A scenario whose rule has no file, like one from a notebook."""
    names = {"__name__": "__main__"}
    exec(source, names)
    return stormy(periods=10).use(names["next_leverage"], at=at)


@pytest.mark.parametrize("at", [None, 4])
def test_a_rules_parameter_is_varied_alike_on_both_engines(at):
    pytest.importorskip("numba")
    compiled, processes = (
        desim.sweep(
            capped(), {"cap": [0.5, 0.25]}, seeds=2, at=at, keep_series=True, workers=1, engine=name
        )
        for name in ("compiled", "processes")
    )
    assert compiled.series().equals(processes.series())
    last = compiled.series().query("period == 9")
    assert (last.leverage <= last.cap * (1 + 1e-9)).all()
    assert (last.leverage > last.cap / 2).all()


def test_a_cluster_runs_a_rule_compiled(cluster):
    pytest.importorskip("numba")
    cluster.add_worker()
    cluster.wait_for(1)
    scenario = stormy(periods=10)
    scenario.use(*load_rules("capped.py", scenario.spec.model))
    scenario.measure(twin=lambda _: "desim.models.accelerator.twin" in sys.modules)
    result = desim.sweep(scenario, {"cap": [0.5]}, seeds=1, scheduler=cluster.address)
    measures = scenario.spec.model.measures(result.scenario(0, "capped.py").run().series)
    assert result.runs.loc[0, ["twin", "output"]].tolist() == [1, measures["output"]]


def test_studies_explore_a_rules_parameter_and_the_fitted_script_has_the_rule(cli, monkeypatch):
    pytest.importorskip("numba")
    study = ["accelerator", "--range", "cap=0.2:0.4", "--seeds", 1, "--engine=compiled", "--json"]
    analysis = cli("sensitivity", *study, *FLAGS, "--measure", "leverage", "--samples", 2).json
    assert analysis["parameters"][0]["signed"] == approx(0.2, abs=0.02)

    search = ["--target", "leverage=0.3", "--generations", 2, "--fresh-seeds", 2]
    fit = cli("calibrate", *study, *FLAGS, *search).json
    assert fit["parameters"]["cap"] == approx(0.3, abs=0.03)
    script = Path(fit["script"]).resolve()
    judged = desim.Calibration(fit["path"]).scenario("capped.py")
    monkeypatch.chdir(script.parent)
    assert desim.load_script(script).simulation().run().rows == judged.simulation().run().rows


@pytest.mark.parametrize(
    ("old", "new"),
    [("SCALE * cap", "2 * cap"), ("min(one", "max(one"), ("SCALE = 1.0", "SCALE = 0.1")],
    ids=["the rule", "what it calls", "its global"],
)
def test_two_versions_of_a_rule_are_never_mixed(old, new):
    options = {"seeds": 1, "workers": 1, "engine": "processes", "out": "out"}
    desim.sweep(capped(), **options)
    with pytest.warns(UserWarning, match="complete already"):
        desim.sweep(capped("\n# A comment changes nothing.\n" + CAPPED), **options)
    with pytest.raises(desim.InputError, match="another version of your rule next_leverage"):
        desim.sweep(capped(CAPPED.replace(old, new)), retry=True, **options)
    with pytest.raises(desim.InputError, match=r"other rules \(next_leverage\)"):
        desim.sweep(stormy(periods=10), **options)
    with pytest.raises(desim.InputError, match="other interventions"):
        desim.sweep(capped(at=3), **options)


def test_a_row_that_is_run_again_says_if_it_differs(cli):
    assert cli("sweep", "accelerator", "--vary", "cap=0.5", "--seeds", 1, *ON_PROCESSES).status == 0
    again = ["run", "out", "--row", 0, "--script", "capped.py"]
    assert "differs from row" not in cli(*again).err
    assert "differs from row" not in cli(*again, "--set", "cap=0.1").err
    Path("capped.py").write_text(CAPPED.replace("SCALE = 1.0", "SCALE = 0.5"))
    assert "this run differs from row 0 of out: output is " in cli(*again).err


@pytest.mark.parametrize("stop", ["breakpoint()", "import pdb; pdb.set_trace()"])
def test_a_breakpoint_in_a_worker_names_the_command_that_stops_there(cli, monkeypatch, stop):
    monkeypatch.delenv("PYTHONBREAKPOINT", raising=False)
    Path("capped.py").write_text(CAPPED.replace("    return min", f"    {stop}\n    return min"))
    said = cli("sweep", "accelerator", "--seeds", 2, *ON_PROCESSES).err
    assert "BdbQuit" not in said
    assert "no terminal (capped.py, line " in said
    assert said.count("desim run out --row 0 --script capped.py") == 1

    stops = []
    monkeypatch.setattr(sys, "breakpointhook", lambda: stops.append(True))
    monkeypatch.setattr("pdb.set_trace", sys.breakpointhook)
    assert "the row failed" in cli("run", "out", "--row", 0, "--script", "capped.py").err
    assert stops
