"""Claiming a folder, on disks that are full or have no locks.

The full disk is imitated, unless SMALL_DISK names a folder on a real one, such as a tmpfs of 1 MB.
"""

import errno
import io
import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

import desim
from desim.models import accelerator
from tests.economies import STORMY_FLAGS, stormy

RUN = ["run", "accelerator", "--seed", 1, "--periods", 40, *STORMY_FLAGS]


class Disk:
    def __init__(self, home):
        self.out, self._ballast = home / "out", home / "ballast"

    def fill(self):
        with suppress(OSError), self._ballast.open("wb", buffering=0) as file:
            for _ in range(2**14):
                file.write(bytes(4096))

    def free(self):
        self._ballast.unlink()


class ImitatedDisk(Disk):
    """When it is full, files can be made and written over, but none can grow."""

    def __init__(self, home, monkeypatch):
        super().__init__(home)
        self.full, disk, real_open = False, self, Path.open

        class File(io.FileIO):
            def write(self, content):
                if disk.full and self.tell() + len(content) > os.fstat(self.fileno()).st_size:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                return super().write(content)

        def open_(path, mode="r", *more, **options):
            ours = path.is_relative_to(self.out) and mode in ("wb", "xb", "ab", "r+b")
            return File(path, mode) if ours else real_open(path, mode, *more, **options)

        monkeypatch.setattr(Path, "open", open_)

    def fill(self):
        self.full = True

    def free(self):
        self.full = False


@pytest.fixture
def disk(tmp_path, monkeypatch):
    if "SMALL_DISK" not in os.environ:
        yield ImitatedDisk(tmp_path, monkeypatch)
        return
    with tempfile.TemporaryDirectory(dir=os.environ["SMALL_DISK"]) as home:
        yield Disk(Path(home))


def test_a_run_that_fills_the_disk_says_failed_and_resumes(cli, monkeypatch, storm, disk):
    end_period = accelerator.Market.end_period

    def fill_in_period_9(market):
        if market.clock.period == 9:
            disk.fill()
        return end_period(market)

    with monkeypatch.context() as patch:
        patch.setattr(accelerator.Market, "end_period", fill_in_period_9)
        result = cli(*RUN, "--out", disk.out)
    assert (result.status, "No space" in result.err, "--resume" in result.err) == (1, True, True)
    manifest = json.loads((disk.out / "run.json").read_text())
    assert (manifest["status"], "No space" in manifest["error"]) == ("failed", True)
    assert cli("run", "--resume", disk.out).status == 1
    disk.free()
    assert cli("run", "--resume", disk.out).status == 0
    assert desim.Run(disk.out).series.equals(storm.series)
    assert desim.Run(disk.out).verify()


def test_a_sweep_that_fills_the_disk_says_so_and_resumes(cli, monkeypatch, disk):
    from desim.log import sweep_folder

    command = ["sweep", "accelerator", "--periods", 3, *STORMY_FLAGS, "--seeds", 2, "--workers", 1]
    command += ["--series", "--out", disk.out]
    append = sweep_folder.append_result
    with monkeypatch.context() as patch:
        patch.setattr(sweep_folder, "append_result", lambda *x: (append(*x), disk.fill()))
        result = cli(*command)
    assert (result.status, "No space" in result.err) == (1, True)
    assert json.loads((disk.out / "sweep.json").read_text())["status"] == "failed"
    disk.free()
    assert cli(*command).status == 0
    assert len(desim.Sweep(disk.out).runs) == 2


def test_a_disk_that_is_full_at_the_start_is_left_as_it_was(cli, disk):
    disk.fill()
    assert cli(*RUN, "--out", disk.out).refuses("No space")
    assert not list(disk.out.iterdir())
    disk.free()
    assert cli(*RUN, "--out", disk.out).status == 0


def test_an_empty_manifest_does_not_block_a_retry(cli):
    Path("out").mkdir()
    Path("out/run.json").touch()
    assert cli("run", "--resume", "out").refuses("is empty", "first command again")
    assert cli(*RUN, "--out", "out").status == 0


def test_a_dead_run_is_not_running_whatever_it_says(storm_copy):
    path = storm_copy.path / "run.json"
    path.write_text(path.read_text().replace('"complete"', '"running"'))
    assert desim.Run(storm_copy.path).status == "interrupted"


def fail_in(period):
    class Broken(accelerator.Firm):
        def sell(self, output):
            super().sell(output / (self.clock.period < period))

    with pytest.raises(desim.SimulationError):
        stormy().use(Broken).run("out")


def test_a_run_that_failed_before_its_first_period_does_not_block_its_folder(cli):
    fail_in(0)
    assert cli(*RUN, "--log", "none", "--out", "out").status == 0
    assert sorted(x.name for x in Path("out").iterdir()) == ["run.json", "series.csv"]


@pytest.mark.parametrize(
    ("period", "own_file"), [(1, None), (0, "notes.txt"), (0, "journal/mine.parquet")]
)
def test_a_whole_period_or_a_users_file_is_never_cleared_away(cli, period, own_file):
    fail_in(period)
    if own_file:
        Path("out", own_file).write_text("mine")
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    assert cli(*RUN, "--out", "out").refuses("already holds")
    assert before == {path: path.read_bytes() for path in Path("out").rglob("*.*")}


def test_a_run_in_its_first_period_keeps_its_folder(cli):
    class Rival(accelerator.Market):
        def end_period(self):
            assert cli(*RUN, "--out", "out").refuses("already holds")
            return super().end_period()

    assert stormy(periods=1).use(Rival).run("out").verify()


@pytest.mark.filterwarnings("ignore:flock")
@pytest.mark.parametrize("code", ["ENOLCK", "EOPNOTSUPP", "ENOSYS"])
def test_a_file_system_without_locks_does_not_stop_a_run(monkeypatch, code):
    def refuse(*_):
        raise OSError(getattr(errno, code), "no locks here")

    class Watching(accelerator.Market):
        def end_period(self):
            assert desim.Run("out").status == "running"
            return super().end_period()

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    assert stormy(periods=2).use(Watching).run("out").verify()
    assert not Path("out/.lock").exists()
