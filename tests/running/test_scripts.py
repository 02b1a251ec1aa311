import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

import desim
from desim.models import accelerator
from desim.running.progress_bar import progress_bar
from tests.economies import stormy

SCENARIOS = Path(__file__).parents[2] / "scenarios"
SCRIPTS = ["first_cascade.py", "rate_hike.py", "largest_borrower.py", "cautious_firms.py"]
SMALL = ["--set", "firms=20", "--set", "banks=3", "--seed", "3"]


@pytest.mark.parametrize("script", SCRIPTS)
def test_python_and_desim_run_take_the_same_flags_and_give_the_same_run(cli, script):
    assert cli("run", SCENARIOS / script, *SMALL, "--out", "a").status == 0
    subprocess.run([sys.executable, SCENARIOS / script, *SMALL, "--out", "b"], check=True)
    for name in ("events.jsonl", "run.json"):
        assert Path("a", name).read_bytes() == Path("b", name).read_bytes()
    assert desim.Run("a").verify()


def shipped(script):
    return desim.load_script(SCENARIOS / script).set(firms=20, banks=3).run()


def test_the_shipped_scripts_do_what_they_say():
    assert shipped("rate_hike.py").series.policy_rate[[249, 260, 330]].tolist() == [
        0.02,
        0.08,
        0.02,
    ]
    assert shipped("cautious_firms.py").events("loan_request").leverage.max() == 3
    run = shipped("largest_borrower.py")
    assert run.events("shock").receiver[0] in set(run.defaults().query("period == 250").agent)


def test_a_script_run_by_python_refuses_bad_flags_in_one_line():
    command = [sys.executable, SCENARIOS / SCRIPTS[0], "--set", "frims=3"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (
        2,
        "desim: unknown parameter 'frims'. Did you mean 'firms'?\n",
    )


def test_a_script_without_a_main_guard_runs_once(cli):
    Path("s.py").write_text("import desim\ndesim.Scenario('accelerator', periods=1).main()")
    assert cli("run", "s.py").status == 0
    assert len(list(Path("logs").iterdir())) == 1


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (b"x = 1", ["makes no scenario"]),
        (b"x = (", ["SyntaxError", "s.py, line 1"]),
        (b"\n1 / 0", ["ZeroDivisionError", "s.py, line 2"]),
        (b"import desim\ns = desim.Scenario('accelerator', frims=2)", ["'firms'", "s.py, line 2"]),
        (
            b"import desim\ns = desim.Scenario('accelerator').fail('firm-500', at=3)",
            ["unknown agent"],
        ),
        ("x = 1".encode("utf-16"), ["Save it as UTF-8"]),
        ("x = 'é'".encode("cp1252"), ["Save it as UTF-8"]),
    ],
)
def test_a_mistake_in_a_script_names_its_place(cli, source, words):
    Path("s.py").write_bytes(source)
    assert cli("run", "s.py").refuses(*words)
    assert not Path("logs").exists()


def test_a_user_can_declare_a_parameter_of_their_own():
    @dataclass
    class WithCap(accelerator.Parameters):
        cap: float = desim.parameter(3.0, "the most leverage allowed", low=0)

    class Capped(accelerator.Firm):
        def adjust_leverage(self):
            self.leverage = self.parameters.cap

    run = stormy().use(WithCap, Capped).set(cap=2).run()
    assert run.parameters["cap"] == 2
    assert run.series.leverage.tolist() == pytest.approx([2] * 40)


@pytest.mark.parametrize("terminal", [True, False])
def test_long_work_shows_a_progress_bar_on_a_terminal_only(monkeypatch, capsys, terminal):
    seconds = iter(range(1000))
    monkeypatch.setattr("tqdm.std.time", lambda: next(seconds))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress_bar(4, "period") as advance:
        advance()
        advance()
    assert ("2/4" in capsys.readouterr().err) == terminal


def test_the_script_for_a_sweep_has_its_own_measure(cli):
    command = ["sweep", SCENARIOS / "sweep_connectivity.py", "--vary", "connectivity=1,5"]
    summary = cli(*command, "--set", "regions=5", "--seeds", 2, "--json").json["summary"]
    assert [row["mean"] > 0 for row in summary if row["measure"] == "worst_year"] == [True, True]


@pytest.mark.parametrize("decorate", [dataclass, lambda x: x])
def test_a_parameter_that_is_not_declared_says_how_to(decorate):
    class Plain(accelerator.Parameters):
        cap: float = 3.0

    with pytest.raises(desim.InputError, match=r"Plain\.cap is not declared"):
        stormy().use(decorate(Plain))
