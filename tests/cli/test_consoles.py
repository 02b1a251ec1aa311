"""Consoles and locales that lack some characters."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from desim.cli.main import main


def test_a_console_without_a_character_gets_a_stand_in(monkeypatch):
    Path("banks.csv").write_text(
        "bank,equity,total_assets\nSociété,1,20\n工商,1,9\n建设,1,9\n", "utf-8"
    )
    links = "lender,borrower,amount\n工商,Société,5\n建设,Société,5\n"
    Path("links.csv").write_text(links, "utf-8")
    stress = ["stress", "--banks", "banks.csv", "--exposures", "links.csv", "--fail", "Société"]
    assert main([*stress, "--method", "furfine", "--out", "run"]) == 0
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(console := io.BytesIO(), "cp1252"))
    assert main(["trace", "run"]) == 0
    lines = console.getvalue().decode("cp1252").splitlines()
    assert [line.split("  ")[0] for line in lines[1:4]] == [
        "Société",
        r"+- \u5de5\u5546",
        r"`- \u5efa\u8bbe",
    ]


SCRIPT = """
import desim
from desim.models import accelerator

class Firm(accelerator.Firm):
    def sell(self, output):
        super().sell(output / (self.parameters.markup < 0.5))

scenario = desim.Scenario("accelerator", periods=9, firms=9, banks=2, price_sd=0.3).use(Firm)
"""
COMMANDS = """
import sys
from desim.cli.main import main

script, run, failed, sweep = sys.argv[1:]
commands = [
    ["run", script, "--out", run],
    ["verify", run],
    ["events", run, "--top", "1"],
    ["run", script, "--set", "markup=0.6", "--out", failed],
    ["sweep", script, "--vary", "markup=0.1,0.6", "--seeds", "1", "--workers", "1", "--out", sweep],
    ["sweep", script, "--vary", "markup=0.1,0.6", "--seeds", "1", "--workers", "1", "--out", sweep],
]
print([main(command) for command in commands])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the names of files are Unicode")
def test_accents_in_the_names_of_files_under_the_c_locale():
    Path("été.py").write_text(SCRIPT)
    result = subprocess.run(
        [sys.executable, "-c", COMMANDS, "été.py", "ré", "fé", "sé"],
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"},
        capture_output=True,
        text=True,
    )
    assert result.stdout.endswith("[0, 0, 0, 1, 1, 1]\n"), result.stderr
    assert json.loads(Path("ré/run.json").read_bytes())["script"] == "été.py"
    assert "été.py, line" in json.loads(Path("fé/run.json").read_bytes())["error"]
    assert "été.py, line" in Path("sé/runs.csv").read_text("utf-8")
