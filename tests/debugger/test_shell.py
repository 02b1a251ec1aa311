"""The debugger's commands, typed into its shell."""

import io
import os
import re
import signal
import sys
from pathlib import Path

import pytest

import desim
from desim.models import accelerator
from tests.economies import by_hand, stormy

OWN_SCRIPT = """
import desim
from desim.models import accelerator
open("imported", "w").close()

class Timid(accelerator.Firm):
    def adjust_leverage(self):
        self.leverage = 0.5

scenario = desim.Scenario("accelerator", periods=5, firms=3, banks=1).use(Timid)
"""


@pytest.mark.parametrize(
    ("stop", "event"),
    [
        ("break write_off", "write_off bank-0 -> firm-0 10"),
        ("break firm-0.*", "entry firm-0.0 -> outside 2"),
        ("break default sender=bank-*", "default bank-0"),
        ("break kind=sales amount < -5 period=1", "sales firm-1 -> outside -8.5"),
        ("break t=1.35", "1.400001 bank_costs"),
        ("watch bank-0 equity < 0", "write_off bank-0 -> firm-1 10"),
        ("watch bank-0 lent 25", "loan_granted bank-0 -> firm-2"),
        ("watch firm-* rate > 0.15", "firm-0.0"),
    ],
)
def test_continue_stops_where_asked(session, stop, event):
    assert event in session(by_hand(), stop, "continue")[1]


def test_a_watch_fires_at_each_crossing_and_reverse_finds_them_again(session):
    answers = session(by_hand(), "watch bank-0 lent 15", *["continue"] * 5, *["reverse"] * 5)
    assert answers[5].startswith("The end")
    assert answers[6:10] == answers[4:0:-1]
    assert answers[10].startswith("The start of period 0")


def test_breakpoints_are_listed_and_deleted(session):
    answers = session(by_hand(), "break default", "break t=1", "delete 1", "list", "c", "c")
    assert answers[3] == "2: break t=1"
    assert "announcement" in answers[4]
    assert answers[5].startswith("The end")


def test_looking_around(session):
    lines = ["break default", "c", "show bank-0", "queue", "where", "c", "cascade", "c", "why"]
    bank, queue, where, _, cascade, _, why = session(by_hand(), *lines)[2:]
    assert "equity 10 = cash -20 + lent 30 - owed 0 borrowers: firm-0 10, firm-1 10" in bank
    assert queue.count("repayment") == 2
    assert "phase settlement, with 3 events on the way" in where
    assert "2 firms in periods 0 to 1" in cascade
    assert why.startswith("bank-0 defaulted in period 1, with a shortfall of 5.6")


def test_why_knows_nothing_of_the_future(session):
    assert session(by_hand(), "c", "goto t=1", "why firm-1")[2] == "firm-1 has not defaulted."


@pytest.mark.parametrize(
    "mistake",
    [
        "stpe", "step x", "step 0", "back -1", "goto", "goto t=soon", "goto t=99", "continue now",
        "break defualt", "break amount>lots", "break colour=red", "break default t=3", "break 'x",
        "watch bank-0", "watch bank-0 wealth 3", "watch bnk-0 equity 3", "delete 7", "show nobody",
        "why nobody", "cascade 0", "pdb nobody", "do", "do fail nobody", "do set firms=2",
        "do set markup=9", "do hit firm-1 -3", "do fail firm-1@5", "undo", "help me",
        "print", "print bank-0", "print bank-0.wealth", "print nobody.cash", "print bank-0.lend",
        "print bank-0.rate*2", "print market.prices[99]", "victim nobody", "victim firm-2",
        "risk soon", "risk 1 2 3", "risk @99", "do rules", "do rules missing.py",
    ],
)  # fmt: skip
def test_a_mistake_is_one_line_and_loses_nothing(monkeypatch, capsys, mistake):
    lines = ["break default", "continue", "where", mistake, "where", "list"]
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n".join(lines)))
    desim.debug(by_hand())
    before, error, after, stops = capsys.readouterr().out.split("(desim) ")[3:]
    assert error.splitlines()[1].startswith("error: ")
    assert len(error.splitlines()) == 2
    assert (before, stops) == (after, "list\n1: break default\n")


def test_ctrl_c_pauses_and_the_run_goes_on_unharmed(session):
    pressed = []

    class Pressing(accelerator.Firm):
        def sell(self, output):
            if self.clock.period == 7 and not pressed:
                pressed.append(signal.raise_signal(signal.SIGINT))
            super().sell(output)

    paused, end = session(stormy().use(Pressing), "continue", "continue")
    assert paused.startswith("Paused.")
    assert " 7.400001 " in paused
    assert end == session(stormy(), "continue")[0]


def test_pdb_opens_in_the_agent_that_acts_next_and_changes_nothing(session):
    inside = ["p self.name, self.clock.phase.name", "!self.leverage = 9", "quit"]
    answers = session(
        by_hand(),
        "break loan_request",
        "c",
        "pdb",
        *inside,
        "pdb firm-2",
        *inside,
        "next",
        "show firm-2",
    )
    assert "('bank-0', 'credit_market')" in answers[2]
    assert "('firm-2', 'production')" in answers[3]
    assert "leverage 1," in answers[5]


def test_a_breakpoint_in_an_agents_code_works_as_in_any_program(monkeypatch):
    class Curious(accelerator.Firm):
        def fail(self, loan, shortfall):
            breakpoint()
            super().fail(loan, shortfall)

    seen = []
    monkeypatch.setattr(
        sys, "breakpointhook", lambda: seen.append(sys._getframe(1).f_locals["self"].name)
    )
    list(by_hand().use(Curious).simulation())
    assert seen == ["firm-0", "firm-1"]


def test_an_agent_that_raises_leaves_the_session_just_before_it(session):
    class Broken(accelerator.Bank):
        def write_off(self, notice):
            raise ValueError("oops")

    error, where, back = session(by_hand().use(Broken), "continue", "where", "back")
    assert "bank-0 raised in period 0: ValueError: oops" in error
    assert "phase settlement" in where
    assert "repayment" in back


def test_breakpoints_on_a_kinds_own_keys(session):
    lines = ["break loan_granted rate>0.15", "c", "delete 1", "break default role=bank", "c"]
    lines += ["delete 2", "break induced=false", "reverse"]
    _, loan, _, _, bank, _, _, primary = session(by_hand(), *lines)
    assert "1.300002 loan_granted" in loan
    assert "default bank-0" in bank
    assert "default firm-0" in primary
    wrong = session(by_hand(), "break default rate>1", "break role>1", "break induced=perhaps")
    for answer, words in zip(wrong, ["unknown key 'rate'", "no number", "on or off"], strict=True):
        assert words in answer


def test_events_gives_an_agents_history_and_show_an_event_without_moving(session):
    run = by_hand().run()
    own, default = run.events(agent="firm-0").id.tolist(), run.defaults().id[2]
    lines = [f"goto {default}", "events firm-0", "events bank-0 2", f"show {own[1]}"]
    lines += [f"show {default}", f"show {default + 1}", "where", "events nobody"]
    _, gone, two, old, caused, coming, where, nobody = session(by_hand(), *lines)
    assert re.findall(r"(\d+) \d\.\d{6}", gone) == [str(each) for each in own]
    assert (two.count("->"), "default bank-0" in two) == (2, True)
    assert old.startswith(f"{own[1]} 0.300001 loan_request")
    assert caused.count("cause, with 10:") == 2
    assert "not happened yet" in coming
    assert where.startswith(str(default))
    assert "unknown agent" in nobody


def test_culprits_gives_the_tolls_so_far(session):
    lines = ["culprits", "goto t=1.65", "culprits", "continue", "culprits firm-0"]
    before, _, midway, _, tree = session(by_hand(), *lines)
    assert "Nobody defaulted" in before
    assert "firm-1" in midway
    assert "bank-0" not in midway
    assert tree.startswith("firm-0 brought down 1 firm and 1 bank")
    shared = desim.Scenario("exposures", method="linear_debtrank")
    assert "the harm was shared" in session(shared, "continue", "culprits")[1]


def test_a_cascade_opens_before_its_root_and_a_branch_never_touches_the_folder(session):
    run = by_hand().run("original")
    files = {path: path.read_bytes() for path in run.path.rglob("*.*")}
    lines = ["step", "do rescue firm-0", "continue", "why", "save branch", "save original"]
    answers = session(run, *lines, script=by_hand(), cascade=int(run.cascades().id[0]))
    assert "default firm-0" in answers[0]
    assert answers[3] == "Nobody has defaulted yet."
    assert desim.Run("branch").events("rescue").amount.tolist() == pytest.approx([2])
    assert "already holds" in answers[5]
    assert files == {path: path.read_bytes() for path in run.path.rglob("*.*")}


@pytest.mark.parametrize(
    ("log", "where"),
    [
        ("full", "event {event}, in period 3: the amount of firm-0's sales"),
        ("cascades", "period 3: output"),
        ("none", "period 3: output"),
    ],
)
def test_changed_code_is_noticed_where_it_first_shows(session, monkeypatch, log, where):
    run = stormy(price_sd=0.01).run(log=log)
    assert "warning" not in session(run, "continue")[0]
    produce = accelerator.Firm.produce
    monkeypatch.setattr(
        accelerator.Firm, "produce", lambda x, k: produce(x, k) + (x.clock.period >= 3)
    )
    event = run.events("sales", start=3).id[0] if log == "full" else None
    early, late, again = session(run, "next 3", "continue", "goto t=20")
    assert where.format(event=event) in late
    assert "warning" not in early + again


def test_code_that_a_run_folder_names_is_never_imported(cli, monkeypatch):
    Path("mine.py").write_text(OWN_SCRIPT)
    assert cli("run", "mine.py", "--out", "run", "--seed", 5).status == 0
    Path("imported").unlink()
    assert cli("debug", "run").refuses("Timid", "--script mine.py")
    assert cli("whatif", "run", "--fail", "firm-0@1").refuses("--script mine.py")
    assert not Path("imported").exists()
    monkeypatch.setattr(sys, "stdin", io.StringIO("continue"))
    result = cli("debug", "run", "--script", "mine.py")
    assert (result.status, "warning" in result.out, "The end" in result.out) == (0, False, True)


def test_a_model_that_a_folder_names_must_be_a_known_one(cli, storm_copy):
    path = storm_copy.path / "run.json"
    path.write_text(path.read_text().replace('"accelerator"', '"central_bank"'))
    assert cli("debug", storm_copy.path).refuses("unknown model")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_the_shell_in_a_real_terminal(tmp_path):
    import pexpect

    environment = os.environ | {
        "HOME": str(tmp_path),
        "TERM": "xterm",
        "PROMPT_TOOLKIT_NO_CPR": "1",
    }
    command = ["-m", "desim", "debug", "accelerator", "--periods", "1000000", "--set", "firms=50"]
    shell = pexpect.spawn(sys.executable, command, env=environment, encoding="utf-8", timeout=60)

    def type_in(keys, expected):
        shell.expect_exact("(desim)")
        shell.send(keys)
        shell.expect(expected)

    type_in("nex", "nex")
    shell.send("\t")  # completion
    shell.expect_exact("t")
    shell.send("\r")
    shell.expect("The start of period 1,")
    type_in("\x1b[A\r", "The start of period 2,")  # history
    type_in("\r", "The start of period 3,")  # an empty line repeats
    type_in("continue\r", "periods/s")  # the progress bar
    shell.sendintr()
    shell.expect("Paused")
    type_in("where\r", "on the way|The start of period")
    type_in("\x04", pexpect.EOF)
    assert shell.wait() == 0
    assert "+continue" in (tmp_path / ".desim_history").read_text()


def test_an_agent_that_cannot_be_copied_only_makes_going_back_slow(session, monkeypatch):
    monkeypatch.setattr("desim.debugger.timeline.SLOW_TO_REPLAY", 10)

    class Holding(accelerator.Firm):
        restartable = True

        def sell(self, output):
            self.numbers = (number for number in range(3))
            super().sell(output)

    with pytest.warns(UserWarning, match="going back will be slow"):
        assert session(stormy().use(Holding), "next 12", "back") == session(
            stormy(), "next 12", "back"
        )


def test_names_with_spaces_need_no_quotation_marks(session):
    name = "Bank of A's"
    scenario = desim.Scenario("exposures", banks=[(name, 1, 0)], exposures=[], shock=[(name, 2)])
    answers = session(
        scenario, f"watch {name} equity < 1", f"break default {name}", "c", "c", f"do rescue {name}"
    )
    assert [each[:12] for each in answers[2:]] == ["Stopped by 1", "Stopped by 2", "New branch: "]


def test_a_figure_can_be_watched_under_its_former_name(session):
    stops = [
        session(desim.Scenario("exposures"), f"watch * {figure} < 0.99", "continue")[1]
        for figure in ("worth", "recovery_rate")
    ]
    assert stops[0].startswith("Stopped by 1")
    assert stops[0].replace("worth", "recovery_rate") == stops[1]


def test_a_stress_test_shows_cash_in_hand_apart_from_net_external_assets(session):
    shown = session(desim.Scenario("exposures"), "goto t=0.3", "show A")[1]
    assert "= net external assets" in shown
    assert "cash_in_hand" in shown


def test_pdb_at_the_end_says_that_nobody_acts(session):
    assert session(by_hand(), "continue", "pdb")[1].strip() == "Nobody acts again soon."
