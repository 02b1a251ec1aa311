"""Users' rules and agents in the debugger, and its command `risk`."""

import io
import sys
from pathlib import Path

import pytest

import desim
from desim.debugger.commands import Commands
from desim.debugger.timeline import Timeline
from desim.running.scripts import load_rules
from tests.economies import STORMY_FLAGS, by_hand, records, stormy

RULES = """
from desim.models.accelerator import rules

def next_leverage(leverage, price, rate, draw, params, cap=0.5):
    return min(rules.next_leverage(leverage, price, rate, draw, params), cap)

def production(capital, params):
    return 0.9 * rules.production(capital, params)
"""


@pytest.fixture
def rules():
    Path("my rules.py").write_text(RULES)
    return load_rules("my rules.py", stormy().spec.model)


@pytest.fixture
def debug(cli, monkeypatch):
    """A function that runs `desim debug` with some arguments, and returns each line's answer."""

    def talk(arguments, *lines):
        monkeypatch.setattr(sys, "stdin", io.StringIO("\n".join(lines)))
        result = cli("debug", *arguments)
        assert result.status == 0, result.err
        assert "warning" not in result.out
        return [each.partition("\n")[2].strip() for each in result.out.split("(desim) ")[1:]]

    return talk


def rest_of(timeline):
    return timeline.position, records(timeline.simulation)


@pytest.mark.parametrize("at", [0, 12])
def test_a_branch_with_rules_is_the_run_with_those_rules_and_can_be_undone(rules, at):
    scenario = stormy(periods=25, firms=8)
    debugger = Commands(timeline := Timeline(scenario))
    for line in ("continue", f"do rules my rules.py @{at}", "do set cap=0.3@15", "continue"):
        debugger.execute(line)
    debugger.execute("back 100")
    assert len(timeline.snapshots.by_period) > 2
    position, events = rest_of(timeline)
    direct = scenario.copy().use(*rules, at=at).set(cap=0.3, at=15)
    assert events == records(direct.simulation())[position:]

    for line in ("undo", "undo", "goto t=21"):
        debugger.execute(line)
    position, events = rest_of(timeline)
    assert events == records(scenario.simulation())[position:]


def test_a_run_that_was_made_with_rules_is_debugged_with_their_file(cli, debug, rules):
    flags = ["accelerator", "--periods", 25, *STORMY_FLAGS, "--rules", "my rules.py@5"]
    assert cli("run", *flags, "--set", "cap=0.25", "--out", "run").status == 0
    assert cli("debug", "run").refuses("--script")
    lines = ["continue", "goto t=6", "print firm-1.leverage", "do set cap=0.125", "next"]
    lines += ["print firm-1.leverage", "save branch"]
    for arguments in (["run", "--script", "my rules.py"], [*flags, "--set", "cap=0.25"]):
        answers = debug(arguments, *lines)
        assert (answers[2], answers[5]) == ("0.25", "0.125")
    assert desim.Run("branch").verify()


def test_rules_on_a_run_folder_open_a_branch(debug, rules, storm):
    arguments = [storm.path, "--rules", "my rules.py@7"]
    where, _, cap = debug(arguments, "where", "next", "print parameters.cap")
    assert "On a branch: use your rule next_leverage from period 7; use your rule prod" in where
    assert cap == "0.5"


def test_an_added_agent_can_be_shown_watched_and_rescued(session):
    script = Path(__file__).parents[2] / "scenarios" / "deposit_insurer.py"
    insurer = desim.load_script(script).spec.model.classes["insurer"]
    lines = ["watch insurer-0 equity < 0", "continue", "step", "show insurer-0"]
    lines += ["do rescue insurer-0", "delete all", "continue", "why insurer-0"]
    answers = session(by_hand().add(insurer, equity=5), *lines)
    assert "payout insurer-0 -> outside" in answers[1]
    assert "payout -5.61 equity at its default -0.6 shortfall 0.6" in answers[3]
    assert answers[-1] == "insurer-0 has not defaulted."


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("recorded", [False, True])
def test_risk_gives_what_the_python_call_does_also_on_a_branch(session, monkeypatch, recorded):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # compiling would take longer than all the rest
    scenario = stormy(periods=16, firms=8)
    run = scenario.run()
    lines = ["goto t=10", "risk 3 6", "do set leverage_cap=0.5", "risk 3 6", "where"]
    _, before, _, after, where = session(run if recorded else scenario, *lines)
    assert before == words(desim.risk(run, 10, horizon=3, replications=6))
    capped = desim.WhatIf(run).set(leverage_cap=0.5, at=10)
    assert after == words(desim.risk(capped, 11, horizon=3, replications=6))
    assert "parameter_change" in where
