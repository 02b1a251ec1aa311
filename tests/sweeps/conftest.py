"""Fixtures for sweeps: a compiled twin, and a Dask cluster on this machine."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from desim.running import engine
from tests.economies import stormy
from tests.sweeps.formulas import formula  # noqa: F401


@pytest.fixture(autouse=True, scope="session")
def _compiled():
    """So that no test hears of the first compilation, whichever comes first."""
    engine.choose(stormy(), "auto")


class Cluster:
    """A real scheduler and workers, in a folder from which a test's script cannot be imported."""

    def __init__(self, home, *, has_desim=True):
        self._home, self._file, self.processes = home, home / "scheduler.json", []
        self._start("scheduler", "--port", "0", has_desim=has_desim)

    @property
    def address(self):
        for _ in range(1200):
            with suppress(OSError, ValueError):
                return json.loads(self._file.read_text())["address"]
            time.sleep(0.05)
        raise TimeoutError

    def add_workers(self, count):
        self._start("worker", "--nworkers", str(count), "--nthreads", "1")

    def add_worker(self, *flags, has_desim=True):
        return self._start("worker", "--no-nanny", "--nthreads", "1", *flags, has_desim=has_desim)

    def wait_for(self, count):
        from distributed import Client

        with Client(self.address, timeout=60) as client:
            client.wait_for_workers(count, timeout=60)

    def _start(self, program, *flags, has_desim=True):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *flags]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += [] if has_desim else ["--preload", "import sys; sys.modules['desim'] = None"]
        process = psutil.Popen(
            [*command, "--scheduler-file", self._file],
            cwd=self._home,
            env=os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"},
            stderr=subprocess.DEVNULL,
        )
        self.processes.append(process)
        return process


@pytest.fixture
def cluster(request, tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"), **getattr(request, "param", {}))
    yield cluster
    for parent in cluster.processes:
        with suppress(psutil.NoSuchProcess):
            for process in [*parent.children(True), parent]:
                process.kill()
        parent.wait()
