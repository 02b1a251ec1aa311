"""Folders that desim 0.1.0 wrote still open, and can be resumed."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

import desim

FIXTURES = Path(__file__).parent.parent / "fixtures"
SMALL = "--periods 3 --set firms=3 --set banks=1"
COMMANDS = {
    "sweep": "--vary markup=0.01,0.03 --seeds 2 --series --periods 3 --set firms=4 --set banks=2 "
    "--set price_sd=0.5",
    "sensitivity": f"--measure output --range markup=0.01:0.05 --samples 2 --seeds 2 {SMALL}",
    "calibration": "--target leverage=1 --range leverage_step=0.01:0.2 --seeds 1 --fresh-seeds 2 "
    f"--generations 1 {SMALL}",
}


def command_for(kind):
    name = "calibrate" if kind == "calibration" else kind
    where = ["--workers", 1, "--engine", "processes", "--out", "old"]
    return [name, "accelerator", *COMMANDS[kind].split(), *where]


def test_a_sweep_opens_whole():
    result = desim.Sweep(FIXTURES / "sweep-format-1")
    assert (result.status, len(result.runs), len(result.series())) == ("complete", 4, 12)
    assert set(result.summary().n) == {2}
    assert result.scenario(3).run().series.output.tolist() == approx(list(result.series(3).output))


def test_studies_open_with_their_answers(cli):
    analysis = desim.Sensitivity(FIXTURES / "sensitivity-format-1")
    assert analysis.parameters.signed["markup"] == approx(-2.26, abs=0.005)
    fit = desim.Calibration(FIXTURES / "calibration-format-1")
    assert "meets 1 of 1 target" in str(fit)
    assert fit.scenario().run().parameters["leverage_step"] == 0.011234
    for result in (analysis, fit):
        assert cli("report", result.path, "--out", f"{result.path.name}.html").status == 0


@pytest.mark.parametrize(
    ("kind", "last_sweep"),
    [("sweep", "."), ("sensitivity", "sweeps/points"), ("calibration", "sweeps/slopes")],
)
def test_a_folder_is_resumed_by_its_own_command_only(cli, kind, last_sweep):
    shutil.copytree(FIXTURES / f"{kind}-format-1", "old")
    assert "nothing was run" in cli(*command_for(kind)).err
    assert cli(*command_for(kind), "--set", "leverage_cap=2").refuses("parameters (leverage_cap)")

    whole = desim.Sweep(Path("old", last_sweep)).runs
    finished = Path("old", last_sweep, "finished.jsonl")
    finished.write_text(finished.read_text().splitlines(keepends=True)[0])
    for marker in (Path("old", f"{kind}.json"), finished.with_name("sweep.json")):
        marker.write_text(marker.read_text().replace('"complete"', '"interrupted"'))
    assert cli(*command_for(kind)).status == 0
    resumed = desim.Sweep(finished.parent)
    assert resumed.status == "complete"
    assert resumed.runs.output.tolist() == approx(whole.output.tolist(), rel=1e-12)
