"""Running a sweep on workers: its tables, failed runs, and resuming it."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from scipy import stats

import desim
from desim.running.local_workers import keeping_workers
from tests.economies import STORMY_FLAGS, stormy

GRID = {"markup": [0.01, 0.05], "loss_rule": ["full", "shortfall"]}
COMMAND = ["sweep", "accelerator", "--periods", "20", *STORMY_FLAGS, "--seeds", "2"]

RULES = """
CAP = 1.5
def capped(leverage):
    return min(leverage, CAP)
"""
SCRIPT = """
import os, signal, time
import desim
import my_rules
from desim.models import accelerator

class Gift(desim.Event):
    kind, posting, mailed = "gift", "payment", False
    motive: str = "none"

class Mine(accelerator.Firm):
    def adjust_leverage(self):
        super().adjust_leverage()
        self.leverage = my_rules.capped(self.leverage)
        self.send(Gift(self.name, "outside", 0.0))
        if (self.seat, self.clock.period) == (0, 0):
            with open(STARTS, "a") as starts:
                starts.write(f"{self.parameters.markup}\\n")
            if self.parameters.markup == 0.2:
                raise ValueError("=bad luck")
            if self.parameters.markup == 0.3:
                os._exit(9)
            while self.parameters.markup == 0.4 and os.path.exists(HOLD):
                time.sleep(0.05)

STARTS, HOLD = os.path.abspath("starts"), os.path.abspath("hold")
scenario = desim.Scenario("accelerator", periods=20, firms=5, banks=2).use(Mine)
scenario.measure(top=lambda series: series.leverage.max())
"""


@pytest.fixture
def script(monkeypatch):
    monkeypatch.delitem(sys.modules, "my_rules", raising=False)
    monkeypatch.setattr(sys, "path", sys.path[:])
    Path("my_rules.py").write_text(RULES)
    Path("mine.py").write_text(SCRIPT)
    return "mine.py"


def test_a_grid_times_seeds_with_a_summary_and_rows_that_can_be_run_again(cli):
    scenario = stormy(periods=20).measure(peak=lambda series: series.output.max())
    result = desim.sweep(scenario, GRID, seeds=3, out="out", keep_series=True)
    runs = pd.read_csv("out/runs.csv", index_col="run")
    assert list(runs.columns[:4]) == ["markup", "loss_rule", "seed", "output"]
    assert runs[["markup", "loss_rule", "seed"]].values.tolist()[3:5] == [
        [0.01, "shortfall", 0],
        [0.01, "shortfall", 1],
    ]
    assert list(runs.peak) == pytest.approx(list(result.runs.peak))
    assert not list(Path("out").rglob("events.jsonl"))

    row = result.summary().query("measure == 'peak'").iloc[-1]
    assert (row.low, row.high) == pytest.approx(
        stats.ttest_1samp(runs.peak[-3:], 0).confidence_interval()
    )

    assert cli("run", "out", "--row", 7, "--out", "again").status == 0
    again = desim.Run("again")
    assert again.series.equals(result.series(7))
    assert again.series.output.max() == result.runs.peak[7]
    assert again.verify()


def test_a_list_of_settings_shows_what_each_run_used():
    runs = desim.sweep(
        stormy(periods=3), [{"markup": 0.1}, {"firms": 3}], seeds=[5], workers=1
    ).runs
    assert runs[["markup", "firms", "seed"]].values.tolist() == [[0.1, 30, 5], [0.02, 3, 5]]


def test_settings_from_a_later_period_give_what_separate_runs_would():
    result = desim.sweep(
        stormy(), {"markup": [0.0, 0.1]}, seeds=2, at=25, keep_series=True, workers=1
    )
    direct = stormy(seed=1).set(markup=0.1, at=25).run().series
    assert result.series(3).equals(direct)
    assert result.scenario(3).run().series.equals(direct)
    assert result.series(1)[:25].equals(direct[:25])


def test_results_are_the_same_with_any_number_and_kind_of_workers(cli, script, cluster):
    """One run raises and one kills its worker. Each costs that run only."""
    cluster.add_workers(2)
    cluster.wait_for(2)
    command = ["sweep", script, "--vary", "markup=0.01,0.2,0.3,0.05", "--seeds", 1, "--series"]
    for out, where in (
        ("a", ["--workers", 1]),
        ("b", ["--workers", 3]),
        ("c", ["--scheduler", cluster.address]),
    ):
        result = cli(*command, *where, "--out", out)
        assert (result.status, "2 runs failed" in result.err) == (1, True), result.err
    for name in ("runs.csv", "summary.csv", "finished.jsonl", "series/000003.csv"):
        assert len({Path(out, name).read_bytes() for out in "abc"}) == 1
    runs = desim.Sweep("c").runs
    assert runs.status.tolist() == ["ok", "failed", "failed", "ok"]
    assert "firm-0 raised in period 0: ValueError: =bad luck (mine.py, line" in runs.error[1]
    assert "worker was killed" in runs.error[2]
    assert runs.top.max() <= 1.5 + 1e-9
    assert cli("run", "a", "--row", 0).refuses("--script mine.py")
    assert cli("run", "a", "--row", 0, "--script", script).status == 0


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_an_interrupted_sweep_resumes_without_repeating_finished_runs(cli, script, stop):
    command = [
        "sweep",
        script,
        "--vary",
        "markup=0.01,0.02,0.4,0.05",
        "--seeds",
        "1",
        "--workers",
        "1",
    ]
    Path("hold").touch()
    process = psutil.Popen(
        [sys.executable, "-m", "desim", *command, "--out", "out"], stderr=subprocess.PIPE, text=True
    )
    while not (Path("starts").exists() and "0.4" in Path("starts").read_text()):
        assert process.poll() is None
        time.sleep(0.05)
    assert cli(*command, "--out", "out").refuses("still writing")
    workers = process.children(recursive=True)
    process.send_signal(getattr(signal, stop))
    process.wait(60)
    _, alive = psutil.wait_procs(workers, timeout=10)
    assert not [each for each in alive if each.status() != psutil.STATUS_ZOMBIE]
    assert (len(desim.Sweep("out").runs), desim.Sweep("out").status) == (2, "interrupted")
    said = process.communicate()[1]
    assert stop == "SIGKILL" or "To finish it: the same command, with --out out" in said
    with Path("out/finished.jsonl").open("a") as file:
        file.write('{"row":2,"meas')

    Path("hold").unlink()
    assert cli(*command, "--out", "out").status == 0
    assert Path("starts").read_text().split() == ["0.01", "0.02", "0.4", "0.4", "0.05"]
    assert cli(*command, "--out", "whole").status == 0
    assert Path("out/runs.csv").read_bytes() == Path("whole/runs.csv").read_bytes()


def test_another_sweep_is_never_overwritten(cli, storm):
    assert cli(*COMMAND, "--out", "out").status == 0
    before = Path("out/runs.csv").stat().st_mtime_ns
    assert cli(*COMMAND, "--out", "out").status == 0
    assert cli(*COMMAND, "--set", "markup=0.1", "--out", "out").refuses("other parameters")
    assert cli(*COMMAND, "--out", storm.path).refuses("already holds")
    assert cli("cascades", "out").refuses("is a sweep", "--row")
    assert Path("out/runs.csv").stat().st_mtime_ns == before


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--vary markup=0.1,7", "markup must be"),
        ("--vary markp=0.1", "'markup'"),
        ("--vary entry_low=1,3", "entry_high"),
        ("--vary markup=0.1 --vary markup=0.2", "twice"),
        ("--vary firms=1,2 --at 3", "cannot change"),
        ("--vary markup=0.1 --at 20", "end before"),
        ("--vary markup=0.1,0.2 --set markup=0.3@0", "both varied and set"),
        ("--workers 0", "from 1"),
        ("--seeds 1000000000", "too many seeds"),
        (f"--seeds {10**30}", "too many seeds"),
        ("--seeds 1000000 --vary markup=0.1,0.2", "2,000,000 runs"),
    ],
)
def test_a_bad_design_is_refused_before_anything_runs(cli, flags, words):
    assert cli(*COMMAND, *flags.split()).refuses(words)
    assert not list(Path().iterdir())


def test_old_results_never_pass_for_those_of_an_edited_script(cli, script):
    command = ["sweep", script, "--seeds", 1, "--out", "out"]
    assert cli(*command).err == ""
    assert "nothing was run" in cli(*command).err
    Path(script).write_text(SCRIPT.replace("my_rules.capped", "2 * my_rules.capped"))
    assert cli(*command).refuses("script has changed")


def test_sweeps_can_share_their_workers():
    def worker():
        scenario = stormy(periods=2).measure(pid=lambda _: os.getpid())
        return int(desim.sweep(scenario, seeds=1, workers=1, engine="processes").runs.pid[0])

    with keeping_workers():
        first = worker()
        assert worker() == first
    assert not psutil.pid_exists(first)
