"""From culprit to victim in the small economy, whose figures are worked out by hand.

Period 1: firm-0 has 100 + 10 - 120 = -10 and owes 10 of interest, so it is 20 short.
          bank-1 has 100 - 40 + 30 - 100 = -10.
Period 2: the rate is 10% + 0.16 / 8. firm-1 has 100 + 10 - 99 = 11 and owes 12.
          bank-0 lends to five firms, and has 100 - 50 + 48 - 100 = -2.
"""

import io
import re
import sys
from pathlib import Path

import pytest

import desim
from desim.models import staggered
from tests.economies import records

SCRIPT = Path(__file__).parents[2] / "scenarios" / "small_economy.py"


def small():
    return desim.load_script(SCRIPT)


@pytest.fixture(params=["scenario", "full", "none"])
def source(request):
    """The small economy as a scenario, and as a run with and without a log."""
    return small() if request.param == "scenario" else small().run(log=request.param)


def test_the_small_economy_has_the_defaults_that_a_pencil_gives():
    defaults = [event for event in small().simulation() if event.kind == "default"]
    found = [(event.sender, event.period, round(event.shortfall, 9)) for event in defaults]
    assert found == [("firm-0", 1, 20), ("bank-1", 1, 10), ("firm-1", 2, 1), ("bank-0", 2, 2)]


def test_victim_goes_forward_and_back_through_a_culprits_victims(session, source):
    answers = session(source, "step", *["victim"] * 4, *["victim back"] * 4, culprit="firm-0")
    failed = [re.search(r"default (\S+) ->|$", answer)[1] for answer in answers]
    assert failed == [
        *["firm-0", "bank-1", "firm-1", "bank-0", None],
        *["firm-1", "bank-1", "firm-0", None],
    ]
    assert answers[2].startswith("Victim 2 of 3 of firm-0:")
    assert answers[4] == "firm-0 has no victim after this point."


def test_victim_takes_a_named_culprit_or_else_the_latest_default(session):
    lines = ["victim", "break default", "continue", "victim", "victim firm-1", "victim bank-1"]
    too_early, _, _, latest, named, harmless = session(small(), *lines)
    assert "Name a culprit" in too_early
    assert latest.startswith("Victim 1 of 3 of firm-0:")
    assert named.startswith("Victim 1 of 1 of firm-1:")
    assert harmless == "bank-1 has no victim."


def test_on_a_branch_the_victims_are_that_branchs(session, source):
    lines = ["do rescue bank-1", "victim", "do rescue firm-0@1", "victim", "undo", "undo", "victim"]
    answers = session(source, *lines, culprit="firm-0")
    assert "default firm-1" in answers[1]
    assert "firm-0 does not default on this branch" in answers[3]
    assert "default bank-1" in answers[6]


def test_the_command_line_opens_before_a_culprits_default(cli, monkeypatch):
    small().run("run")
    monkeypatch.setattr(sys, "stdin", io.StringIO("step"))
    opening, step = cli("debug", "run", "--culprit", "firm-1").out.split("(desim) ")
    assert opening.startswith("firm-1 brought down 1 bank")
    assert "default firm-1" in " ".join(step.split())
    assert cli("debug", "run", "--culprit", "firm-5").refuses("firm-5 does not default")
    assert cli("debug", "run", "--culprit", "frim-1").refuses("Did you mean 'firm-1'")
    assert cli("debug", "run", "--culprit", "firm-1", "--event", 3).refuses("one of")


@pytest.mark.parametrize("moves", [[], ["step 3"], ["goto t=2.95"], ["continue"]])
@pytest.mark.parametrize("command", ["show", "why"])
def test_the_arithmetic_of_a_default_is_the_same_whenever_it_is_asked_for(session, moves, command):
    answers = session(small(), "step", *moves, f"{command} firm-1", culprit="firm-1")
    table = "period 2 100 sales +10 shock -99 equity at its default 11 interest due on a debt of"
    assert table in answers[-1]
    assert "surcharges) 12 shortfall 1" in answers[-1]


def test_show_gives_no_arithmetic_before_the_default(session):
    assert "shortfall" not in session(small(), "show firm-1", culprit="firm-1")[0]


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("bank-0.net_worth", "98"),
        ("bank-0.equity", "98"),
        ("bank-0.lent", "100"),
        ("bank-1.1.rate", "0.1"),
        ("'bank-1.1'.account.cash", "106"),
        ("firm-1.account.debts", "{'bank-0': 100.0}"),
        ("firm-1.account.debts[bank-0]", "100"),
        ("market.prices[1]", "0.05"),
        ("parameters.risk_sensitivity", "0.16"),
    ],
)
def test_print_gives_one_value(session, path, value):
    # All of period 2's repayments are booked, and the write-off on firm-1 is not yet.
    assert session(small(), "goto t=2.6000015", f"print {path}")[1] == value


def test_print_says_that_an_agent_has_left_and_watch_knows_net_worth(session):
    lines = ["watch bank-0 net_worth < 0", "continue", "print bank-1.net_worth"]
    _, stop, gone = session(small(), *lines)
    assert "write_off bank-0 -> firm-1" in stop
    assert "bank-1 has left" in gone


def test_printing_a_property_that_draws_leaves_the_run_as_it_was(session):
    class Bank(staggered.Bank):
        def choose_rate(self):
            return 0.1 * self.draw_anew("mood")

    scenario = desim.Scenario("staggered", periods=3, firms=5, banks=1).use(Bank)
    loan = [each for each in records(scenario.simulation()) if each["event"] == "loan_granted"][2]
    moves = [f"goto {loan['id'] - 3}", "step 3"]
    with_print = session(scenario, moves[0], "print bank-0.posted_rate", moves[1])
    assert with_print[-1] == session(scenario, *moves)[-1]
