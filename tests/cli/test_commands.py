"""The commands as a user types them: their output, their help, and their answers to bad input."""

import io
import re
import shlex
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import desim
from tests.economies import STORMY_FLAGS, stormy

SMALL = ["run", "accelerator", "--periods", "40", "--seed", "1", *STORMY_FLAGS]


def test_run_prints_the_largest_toll_in_a_short_summary_and_commands_that_work(cli, storm):
    printed = cli(*SMALL, "--out", "my run").out
    largest = storm.culprits().iloc[0]
    assert f"that of {largest.agent} in period {largest.period}." in " ".join(printed.split())
    assert f"─ {largest.victims[0]} in period" in printed
    assert len(printed.splitlines()) <= 17
    suggestions = [shlex.split(line)[1:] for line in printed.splitlines() if "  desim " in line]
    assert [cli(*words).status for words in suggestions] == [0] * 3


def test_the_commands_print_what_the_api_returns(cli, storm):
    assert cli("cascades", storm.path, "--json").json == storm.cascades().to_dict("records")
    largest = cli("trace", storm.path, "--json").json
    assert {member["agent"] for member in largest["members"]} == set(storm.trace())
    victim = largest["members"][-1]["agent"]
    assert cli("why", storm.path, victim, "--json").json["chain"][-1]["agent"] == largest["root"]
    books = cli("state", storm.path, "--at", 3.5, "--json").json
    assert books["loans"] == storm.state(3.5).loans.to_dict("records")
    assert cli("verify", storm.path, "--json").json["ok"]
    assert cli(*SMALL, "--json").json["events"] == len(storm.events())


def test_run_defaults_to_the_newest_folder(cli, storm):
    stormy(seed=2).run()
    stormy().run()
    second = storm.cascades().id[1]
    assert cli("trace", second).out.strip() == storm.tree(second)
    assert cli("why", "firm-0").out.strip() == str(storm.why("firm-0"))


@pytest.mark.parametrize("level", ["full", "cascades"])
def test_events_are_filtered_by_kind_agent_and_period(cli, level):
    stormy().run(log=level)
    found = cli(
        "events", "--kind", "write_off", "--agent", "bank-1*", "--from", 5, "--to", 30, "--json"
    )
    expected = [
        event.record()
        for event in stormy().simulation()
        if event.kind == "write_off" and event.sender[:6] == "bank-1" and 5 <= event.period <= 30
    ]
    assert found.json == expected != []
    assert cli("events", "--kind", "shock", "--json").json == []


def test_a_cascade_is_exported_as_graphml_and_dot(cli, storm):
    graph = nx.read_graphml(io.StringIO(cli("trace", storm.path, "--format", "graphml").out))
    assert dict(graph.edges) == dict(storm.trace().edges)
    assert cli("trace", storm.path, "--format", "dot").out.count(" -> ") == len(graph) - 1


def test_models_lists_each_parameters_meaning_symbol_default_and_range(cli):
    assert "accelerator" in cli("models").out
    listing = cli("models", "accelerator").out
    assert "price_mean = 0.1  (α)\n    mean selling price: a number from -10 to 10" in listing


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run accelerator --set leverage_stp=1", ["leverage_stp", "Did you mean 'leverage_step'"]),
        ("run accelerator --set firms=0", ["firms must be a whole number from 1 to", "'0'"]),
        ("run accelerator --set firms=2.5", ["whole number"]),
        ("run accelerator --set markup=nan", ["markup must be"]),
        ("run accelerator --set markup=0,5", ["markup must be"]),
        ("run accelerator --set loss_rule=half", ["full or shortfall"]),
        ("run accelerator --set entry_low=5", ["entry_low", "entry_high"]),
        ("run accelerator --set firms", ["NAME=VALUE"]),
        ("run accelerator --set markup=0.1@soon", ["@120"]),
        ("run accelerator --set seed=3", ["--seed 3"]),
        ("run accelerator --set at=3", ["unknown parameter"]),
        ("run accelerator --periods 0", ["periods must be"]),
        ("run accelerator --seed -1", ["seed must be"]),
        ("run accelerator --log all", ["--log"]),
        ("run acelerator", ["Did you mean 'accelerator'"]),
        ("run missing.py", ["no script missing.py"]),
        ("cascades", ["no run in logs"]),
        ("verify nowhere", ["no run folder nowhere"]),
        ("cascades .", ["not a run folder"]),
        ("why RUN frim-3", ["unknown agent", "'firm-3'"]),
        ("why RUN", ["name an agent"]),
        ("events RUN --agent nobody", ["unknown agent"]),
        ("events RUN --kind defaults", ["'default'"]),
        ("events RUN --from 99", ["outside this run"]),
        ("trace RUN 1", ["no cascade 1"]),
    ],
)
def test_bad_input_gets_one_line_and_exit_2_and_writes_nothing(cli, storm, command, words):
    assert cli(*[storm.path if x == "RUN" else x for x in command.split()]).refuses(*words)
    assert not list(Path().iterdir())


def test_results_are_never_overwritten(cli, storm_copy):
    before = (storm_copy.path / "run.json").read_bytes()
    assert cli(*SMALL, "--out", storm_copy.path).refuses("already holds")
    assert cli(*SMALL, "--out", storm_copy.path / "run.json").refuses("is a file")
    assert cli(*SMALL, "--out", storm_copy.path / "run.json" / "x").refuses("cannot write")
    assert (storm_copy.path / "run.json").read_bytes() == before


@pytest.mark.parametrize(
    ("level", "command"),
    [
        ("cascades", "state"),
        ("cascades", "events --kind sales"),
        ("none", "cascades"),
        ("none", "verify"),
    ],
)
def test_what_was_not_logged_says_how_to_get_it(cli, level, command):
    assert cli(*SMALL, "--log", level).status == 0
    assert cli(*command.split()).refuses(f"--log {level}", "again with")


def test_a_closed_pipe_ends_quietly(storm):
    command = [sys.executable, "-m", "desim", "events", storm.path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "desim", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "desim.cli" in imports
    assert not [x for x in ("pandas", "numpy", "matplotlib", "pyarrow", "networkx") if x in imports]


def test_run_can_check_its_largest_culprit(cli, storm):
    checked = desim.WhatIf(storm).check(1).iloc[0]
    assert f"spares {checked.spared} of its {checked.toll} victim" in cli(*SMALL, "--check").out
    assert cli(*SMALL, "--check", "--json").json["check"]["cost"] == checked.cost
    assert cli(*SMALL, "--check", "--log", "none").refuses("needs a cascade log")


def test_the_help_groups_every_command_as_the_manual_does(cli):
    known = re.findall(r"[\w-]+", cli("nothing").err.partition("choose from")[2].partition(")")[0])
    known.remove("warn")  # the former name of early-warning
    shown = cli().out
    assert sorted(re.findall(r"^  (\w[\w-]+)  ", shown, re.MULTILINE)) == sorted(known)
    manual = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    assert [x for x in re.findall(r"^([A-Z].*):$", shown, re.MULTILINE) if x not in manual] == []
