"""What goes wrong in a week of computing, done to real processes."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import desim
from desim.models import accelerator
from desim.running import resource_limits
from tests.economies import stormy

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

SCRIPT = """
import os, time
import desim
from desim.log import writer
from desim.models import accelerator

writer.SEGMENT_EVENTS = 900

class Late(desim.Event):
    kind, mailed = "late", False
    remark: str

class Slow(accelerator.Firm):
    def sell(self, output):
        super().sell(output)
        if (self.seat, self.clock.period) == (3, 10):
            self.send(Late(self.name, "market", 0.0, "a column that only some segments need"))
        if (self.seat, self.clock.period) == (3, 25):
            if os.path.exists("raise"):
                raise ValueError("oops")
            while os.path.exists("hold"):
                open("holding", "w").close()
                time.sleep(0.02)

scenario = desim.Scenario("accelerator", periods=60, firms=30, banks=4, price_sd=0.3).use(Slow)
scenario.rescue("largest lender", at=18, periods=12).set(markup=0.03, at=12)
scenario.main()
"""


def start(*flags, **options):
    Path("slow.py").write_text(SCRIPT)
    return subprocess.Popen(
        [sys.executable, "slow.py", *flags], stderr=subprocess.PIPE, text=True, **options
    )


def start_and_hold(*flags):
    Path("hold").touch()
    process = start("--out", "run", *flags)
    while not Path("holding").exists():
        assert process.poll() is None
        time.sleep(0.02)
    return process


def assert_incomplete_then_resumed(cli, status):
    for path in ("hold", "raise"):
        Path(path).unlink(missing_ok=True)
    checked = cli("verify", "run")
    assert (checked.status, f"incomplete ({status})" in checked.err) == (0, True), checked
    assert 0 < len(desim.Run("run").series) < 60
    assert cli("run", "--resume", "run").refuses("--script slow.py")
    assert start("--resume", "run").communicate()[1] == ""
    assert start("--out", "whole").communicate()[1] == ""
    for name in ("events.jsonl", "series.csv", "run.json"):
        assert Path("run", name).read_bytes() == Path("whole", name).read_bytes()
    assert cli("events", "run", "--json").json == cli("events", "whole", "--json").json
    assert desim.Run("run").verify()


@POSIX
def test_ctrl_c(cli):
    process = start_and_hold()
    process.send_signal(signal.SIGINT)
    assert process.communicate()[1] == "desim: interrupted. To finish it: desim run --resume run\n"
    assert len(desim.Run("run").series) == 25
    assert_incomplete_then_resumed(cli, "interrupted")


def test_a_kill_and_tracing_while_it_runs(cli):
    process = start_and_hold()
    try:
        listed = cli("cascades", "run", "--json")
        assert (len(listed.json) > 0, "incomplete (running)" in listed.err) == (True, True)
        assert cli("verify", "run").status == 0
        assert cli("run", "--resume", "run", "--script", "slow.py").refuses("still writing")
    finally:
        process.kill()
        process.communicate()
    with Path("run/events.jsonl").open("a") as log:
        log.write('{"id": 99999, "t": 2')
    assert_incomplete_then_resumed(cli, "interrupted")


def test_an_exception_in_a_users_agent(cli):
    Path("raise").touch()
    process = start("--out", "run")
    assert "in period 25: ValueError: oops" in process.communicate()[1]
    assert process.returncode == 1
    assert_incomplete_then_resumed(cli, "failed")


@POSIX
def test_a_disk_that_fills_up(cli):
    import resource

    process = start(
        "--out", "run", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (70_000,) * 2)
    )
    (line,) = process.communicate()[1].splitlines()
    assert ("cannot write to run" in line, "--resume run" in line, process.returncode) == (
        True,
        True,
        1,
    )
    assert_incomplete_then_resumed(cli, "failed")


def test_runs_started_at_the_same_moment_get_separate_folders():
    Path("slow.py").write_text(SCRIPT)
    command = [sys.executable, "slow.py", "--json", "--periods", "20"]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(4)]
    folders = {json.loads(process.communicate()[0])["path"] for process in processes}
    assert len(folders) == 4
    assert all(desim.Run(folder).verify() for folder in folders)


def cut_short(monkeypatch, period, log="full"):
    produce = accelerator.Firm.produce
    with monkeypatch.context() as patch:
        patch.setattr(
            accelerator.Firm, "produce", lambda x, k: produce(x, k) / (x.clock.period < period)
        )
        with pytest.raises(desim.SimulationError):
            stormy().run("run", log=log)


@pytest.mark.parametrize("log", ["full", "cascades", "none"])
@pytest.mark.parametrize("period", [0, 9])
def test_it_resumes_at_any_log_level_even_from_no_whole_period(
    monkeypatch, cli, storm, period, log
):
    cut_short(monkeypatch, period, log)
    assert cli("report", "run").status == 0
    assert cli("run", "--resume", "run").status == 0
    assert desim.Run("run").series.equals(storm.series)
    assert log == "none" or desim.Run("run").verify()


def test_resuming_with_changed_code_is_refused_and_changes_nothing(monkeypatch, cli):
    cut_short(monkeypatch, 9)
    before = {path: path.read_bytes() for path in Path("run").rglob("*.*")}
    monkeypatch.setattr(accelerator.Firm, "produce", lambda *_: 1.0)
    result = cli("run", "--resume", "run")
    assert (result.status, "first differs" in result.err) == (1, True)
    assert before == {path: path.read_bytes() for path in Path("run").rglob("*.*")}


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run accelerator --set firms=1000000000", "of memory"),
        (
            "run regions --set regions=1000000 --set firms_per_region=1 --set added_links=1",
            "of memory",
        ),
        ("sweep macroprudential --vary firms=10,1000000000", "of memory"),
        ("run accelerator --set firms=20000 --periods 1000000", "--log cascades"),
    ],
)
def test_a_run_too_large_for_the_machine_is_refused_before_it_starts(
    monkeypatch, cli, command, words
):
    usage = resource_limits.shutil.disk_usage(".")._replace(free=2**36)
    monkeypatch.setattr(resource_limits.shutil, "disk_usage", lambda _: usage)
    assert cli(*command.split()).refuses(words)
    assert not list(Path().iterdir())
