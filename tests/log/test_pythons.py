"""Folders that the first release wrote under Python 3.13, whose `sum` compensates its rounding.

`.ci/run` runs these under a Python on either side of 3.12.
"""

import io
import json
import shutil
import sys
from pathlib import Path

import pytest

import desim
from desim.log.reader import RunFolder
from tests.economies import stormy

FIXTURES = Path(__file__).parent.parent / "fixtures"
RUN, SWEEP = FIXTURES / "run-format-1-python-3.13", FIXTURES / "sweep-format-1-python-3.13"
ECONOMY = ["--periods", 6, "--set", "firms=6", "--set", "banks=2", "--set", "price_sd=0.3"]
SWEEP_AGAIN = ["sweep", "accelerator", *ECONOMY, "--vary", "markup=0.02,0.05", "--seeds", 2]
SWEEP_AGAIN += ["--series", "--workers", 1, "--out", "sweep"]

NEW = pytest.mark.skipif(sys.version_info < (3, 12), reason="needs the `sum` of Python 3.12")
OLD = pytest.mark.skipif(sys.version_info >= (3, 12), reason="is about Python 3.11")


def summation(folder):
    return RunFolder(folder).manifest.summation


def edit(path, **keys):
    Path(path).write_text(json.dumps(json.loads(Path(path).read_text()) | keys))


@pytest.fixture
def half_a_sweep():
    shutil.copytree(SWEEP, "sweep")
    finished = Path("sweep/finished.jsonl")
    finished.write_text("".join(finished.read_text().splitlines(keepends=True)[:2]))
    edit("sweep/sweep.json", status="interrupted")


@pytest.fixture
def debugged(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("continue\n"))
    result = cli("debug", RUN)
    assert result.status == 0
    return result.out + result.err


def test_a_folder_says_how_it_was_added_up_or_else_its_python_does():
    new = stormy(periods=1).run().path / "run.json"
    assert json.loads(new.read_text())["summation"] == "plain"
    edit(new, versions={"python": "3.13.0"})
    assert summation(new.parent) == summation(FIXTURES / "run-format-1") == "plain"
    assert summation(RUN) == "compensated"


def test_any_python_reads_them(cli):
    assert desim.Run(RUN).verify()
    shutil.copytree(SWEEP, "sweep")
    result = cli(*SWEEP_AGAIN)
    assert (result.status, "nothing was run" in result.err) == (0, True)


def test_a_plain_folder_replays_under_any_python(cli):
    assert cli("whatif", FIXTURES / "run-format-1", "--set", "markup=0.1@4").status == 0


@NEW
def test_a_what_if_inherits_the_way_and_hands_it_on(cli):
    assert cli("whatif", RUN, "--set", "markup=0.1@4", "--out", "other").status == 0
    assert summation("other") == "compensated"
    assert desim.Run("other").series[:4].equals(desim.Run(RUN).series[:4])
    assert cli("whatif", "other", "--set", "markup=0.2@5").status == 0


@NEW
def test_the_debugger_inherits_the_way(debugged):
    assert "differs" not in debugged


@NEW
def test_a_resumed_run_inherits_the_way(cli):
    shutil.copytree(RUN, "run")
    edit("run/run.json", status="interrupted", last_period=-1, events={}, traced=[], checks={})
    assert cli("run", "--resume", "run").status == 0
    assert desim.Run("run").series.equals(desim.Run(RUN).series)
    assert summation("run") == "compensated"


@NEW
def test_a_row_and_a_resumed_sweep_inherit_the_way(cli, half_a_sweep):
    assert cli("run", SWEEP, "--row", 1, "--out", "row").status == 0
    assert desim.Run("row").series.equals(desim.Sweep(SWEEP).series(1))
    assert cli(*SWEEP_AGAIN).status == 0
    assert desim.Sweep("sweep").series().equals(desim.Sweep(SWEEP).series())
    assert desim.Sweep("sweep").scenario(3).run().series.equals(desim.Sweep(SWEEP).series(3))


@OLD
def test_python_3_11_says_why_it_cannot_repeat_them(cli, half_a_sweep, debugged):
    advice = "Use Python 3.12 or later"
    result = cli("whatif", RUN, "--set", "markup=0.1@4")
    assert (result.status, advice in result.err) == (1, True)
    assert advice in debugged
    assert cli("run", SWEEP, "--row", 1).refuses(advice)
    result = cli(*SWEEP_AGAIN)
    assert (result.status, advice in result.err, len(desim.Sweep("sweep").runs)) == (2, True, 2)
