import json
import shutil
import signal
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import desim
from desim.cli.main import main
from tests.economies import stormy

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")

# A shell's background job ignores Ctrl-C, and so would every process that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refuses(self, *words):
        """Exit 2, and one line that has these words."""
        assert (self.status, self.out) == (2, "")
        (line,) = self.err.splitlines()
        assert all(word in line for word in words), line
        return True


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        capsys.readouterr()
        status = main([str(each) for each in arguments])
        return Result(status, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def storm(tmp_path_factory):
    """A finished run, not to be changed."""
    return stormy().run(tmp_path_factory.mktemp("storm"))


@pytest.fixture
def storm_copy(storm, tmp_path):
    return desim.Run(shutil.copytree(storm.path, tmp_path / "copy"))
