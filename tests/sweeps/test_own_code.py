"""A sweep runs exactly the user's code, and one version of it."""

import importlib
import pickle
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

import desim
from desim.models import accelerator
from desim.running.worker_pickling import pack
from tests.economies import STORMY, stormy

USUAL_ADJUSTMENT = accelerator.Firm.adjust_leverage
CAPPED_DEMAND = """
def loan_demand(net_worth, leverage, params):
    return net_worth * min(leverage, far_limits.CAP)
"""


def test_a_users_events_arrive_whole():
    class Fee(desim.Event):
        kind, posting, mailed = "fee", "payment", False
        tags: list = msgspec.field(default_factory=lambda: ["new"])

        def __post_init__(self):
            self.amount *= 2

        def __str__(self):
            return f"{Fee.__name__} of {self.amount}"

    class Fine(Fee, kw_only=True, order=True):
        law: str
        rate: float = 0.5

        def __post_init__(self):
            super().__post_init__()
            self.amount += self.rate

        @classmethod
        def of(cls, amount):
            return cls("a", "b", amount, law="x")

    theirs = pickle.loads(pack(stormy().measure(fine=Fine))).spec.measures["fine"]
    assert theirs is not Fine
    assert (str(theirs.of(1)), repr(theirs.of(1))) == ("Fee of 2.5", repr(Fine.of(1)))
    assert theirs.of(1) < theirs.of(2)
    assert theirs.of(1).tags is not theirs.of(1).tags
    assert theirs.__match_args__ == Fine.__match_args__


@pytest.mark.parametrize("at", [None, 5])
def test_a_row_equals_its_run(at):
    paid = []

    class Levy(desim.Event):
        kind, posting, mailed = "levy", "payment", False

        def __post_init__(self):
            self.amount = min(self.amount, 0.001 * len(paid))

    class Taxed(accelerator.Firm):
        def sell(self, output):
            paid.append(self.name)
            self.send(Levy(self.name, "outside", 100.0))
            super().sell(output)

    scenario = stormy(seed=0, periods=10).use(Taxed)
    grid = {"markup": [0.01, 0.03]}
    result = desim.sweep(scenario, grid, seeds=1, at=at, keep_series=True, workers=1)
    assert result.series(1).equals(scenario.set(markup=0.03, at=at).run().series)


FILES = {
    "mine.py": """
import desim
from desim.models import accelerator
from own_limits import CAP

class Mine(accelerator.Firm):
    def adjust_leverage(self):
        from own_rules.firms import capped
        self.leverage = capped(self.leverage, CAP)

scenario = desim.Scenario("accelerator", periods=2, firms=3, banks=1).use(Mine)
""",
    "own_limits.py": "CAP = 1.5\n",
    "own_rules/firms.py": "from . import deep\ncapped = deep.least\n",
    "own_rules/deep.py": "least = min\n",
    "plots.py": "",
}


@pytest.fixture
def project(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    for name, text in FILES.items():
        Path("work", name).parent.mkdir(parents=True, exist_ok=True)
        Path("work", name).write_text(text)
    yield Path("work")
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


def test_a_resumed_sweep_checks_the_modules_beside_the_script(cli, project):
    command = ["sweep", project / "mine.py", "--seeds", 1, "--workers", 1, "--out", "out"]
    assert cli(*command).status == 0
    (project / "plots.py").write_text("unrelated = True\n")
    assert "nothing was run" in cli(*command).err
    for name in ("own_limits.py", "own_rules/deep.py"):
        (project / name).write_text(FILES[name] + "edited = True\n")
        assert cli(*command).refuses(f"{name} has changed", "--retry")
        row = cli("run", "out", "--row", 0, "--script", project / "mine.py")
        assert (row.status, f"{name} has changed" in row.err) == (0, True)
        assert cli(*command, "--retry").status == 0
        (project / name).write_text(FILES[name])


def test_a_program_that_calls_sweep_is_checked_too(project):
    def run(more):
        call = 'desim.sweep(scenario, seeds=1, workers=1, out="out")\n'
        (project / "mine.py").write_text(FILES["mine.py"] + call + more)
        return subprocess.run([sys.executable, project / "mine.py"], capture_output=True, text=True)

    assert run("").stderr == ""
    looked_at = run("print(1)")
    assert (looked_at.returncode, "mine.py has changed" in looked_at.stderr) == (0, True)
    Path("out/sweep.json").write_text(
        Path("out/sweep.json").read_text().replace('"complete"', '"interrupted"')
    )
    assert "InputError: mine.py has changed" in run("print(1)").stderr


class Bold(desim.Scenario):
    def simulation(self):
        simulation = super().simulation()
        for agent in simulation.agents.values():
            if agent.role == "firm":
                agent.leverage = 8.0
        return simulation


@pytest.mark.filterwarnings("ignore:this runs on processes")
@pytest.mark.parametrize("at", [None, 5])
@pytest.mark.parametrize("change", ["patch", "subclass"])
def test_a_patch_and_an_overridden_simulation_are_honoured(monkeypatch, change, at):
    scenario = Bold("accelerator", periods=10, **STORMY)
    if change == "patch":
        calls = []

        def rising(firm):
            calls.append(firm.name)
            firm.leverage = 8.0 + len(calls) / 1000

        monkeypatch.setattr(accelerator.Firm, "adjust_leverage", rising)
        scenario = stormy(seed=0, periods=10)
    grid = {"markup": [0.01, 0.03]}
    result = desim.sweep(scenario, grid, seeds=1, at=at, keep_series=True, workers=1)
    assert result.series(1).leverage[0] > 7
    assert result.series(1).equals(scenario.set(markup=0.03, at=at).run().series)

    monkeypatch.setattr(accelerator.Firm, "adjust_leverage", USUAL_ADJUSTMENT)
    with pytest.warns(UserWarning, match="which this scenario lacks"):
        result.scenario(1)


def notebook_class(limit):
    class Capped(accelerator.Firm):
        def adjust_leverage(self):
            self.leverage = limit

    return Capped


STUDIES = {
    "sweep": lambda scenario, **where: desim.sweep(scenario, **where),
    "sensitivity": lambda scenario, **where: desim.sensitivity(
        scenario, {"entry_low": (0, 3)}, "x", samples=4, **where
    ),
    "calibration": lambda scenario, **where: desim.calibrate(
        scenario, {"entry_low": (0, 3)}, {"x": 1}, fresh_seeds=2, generations=1, **where
    ),
}


@pytest.mark.filterwarnings("ignore:the fitted script needs")
@pytest.mark.parametrize("kind", STUDIES)
def test_a_folder_that_was_begun_with_anything_else_is_refused(formula, monkeypatch, kind):
    def run(scenario):
        return STUDIES[kind](scenario, seeds=1, out="out", engine="processes")

    def production(capital, params):
        return capital

    plain = formula(x=lambda seed, **_: 1)
    first = plain.copy().use(notebook_class(1))
    run(first)
    with pytest.warns(UserWarning, match="complete already"):
        run(plain.copy().use(notebook_class(1)))

    others = {
        "other parameters .price_mean and entry_high": first.copy().set(price_mean=1, entry_high=5),
        "other code of your own .the class Capped": plain,
        "the class Capped has changed": plain.copy().use(notebook_class(2)),
        "the measure x has changed": first.copy().measure(x=lambda series: 2),
        "other rules .production": first.copy().use(production),
        "other interventions": first.copy().fail("firm-0", at=0),
    }
    for words, scenario in others.items():
        with pytest.raises(desim.InputError, match=words):
            run(scenario)
    monkeypatch.setattr(accelerator.Firm, "adjust_leverage", lambda firm: None)
    with pytest.raises(desim.InputError, match=r"a patch of Firm\.adjust_leverage"):
        run(first)


def test_a_worker_sees_what_the_program_has_set_in_a_module_elsewhere(monkeypatch):
    for folder, name, text in (
        ("ideas", "far_rules", "import far_limits\n" + CAPPED_DEMAND),
        ("limits", "far_limits", "CAP = 100.0\n"),
    ):
        Path(folder).mkdir()
        Path(folder, f"{name}.py").write_text(text)
        monkeypatch.syspath_prepend(Path(folder).resolve())
        monkeypatch.delitem(sys.modules, name, raising=False)
    rule = importlib.import_module("far_rules").loan_demand
    importlib.import_module("far_limits").CAP = 0.5

    sweep = desim.sweep(stormy().use(rule), seeds=1, workers=1, engine="processes")
    assert sweep.runs.leverage[0] == pytest.approx(0.5, abs=0.01)


def test_an_edit_to_a_cached_helper_beside_a_rules_file_is_noticed():
    Path("ideas").mkdir()
    Path("ideas/mine.py").write_text(
        "from helper import cap\n"
        "def loan_demand(net_worth, leverage, params): return net_worth * min(leverage, cap())\n"
    )

    def sweep(cap):
        helper = f"import functools\n@functools.cache\ndef cap(): return {cap}\n"
        Path("ideas/helper.py").write_text(helper)
        command = [sys.executable, "-B", "-m", "desim", "sweep", "accelerator", "--periods", "2"]
        command += ["--rules", "ideas/mine.py", "--seeds", "1", "--engine", "processes"]
        return subprocess.run([*command, "--out", "it"], capture_output=True, check=False)

    assert sweep(0.5).returncode == 0
    assert sweep(0.75).returncode == 2


@pytest.mark.parametrize("name", ["output", "status"])
def test_a_parameter_with_the_name_of_a_column_is_refused_before_any_run(name):
    def production(capital, params, output=1.0, status=1.0):
        return capital

    with pytest.raises(desim.InputError, match=f"parameter {name} cannot be varied"):
        desim.sweep(stormy().use(production), {name: [1, 2]}, out="it")
    assert not Path("it").exists()
