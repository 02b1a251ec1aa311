"""The compiled engine follows a user's rule exactly, or else leaves the run to the processes."""

import math
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

import desim
from desim.kernel.business import Business
from desim.models import accelerator
from desim.models.accelerator import rules
from desim.running import engine
from desim.running.scenario_from_folder import scenario_of
from tests.economies import STORMY_FLAGS, stormy

pytest.importorskip("numba")

FLOOR = 0.5


def bounded(value, ceiling):
    return max(min(value, ceiling), FLOOR)


def next_leverage(leverage, price, rate, draw, params, cap=2.0):
    if params.loss_rule != "full":
        return math.sqrt(leverage + draw)
    return bounded(rules.next_leverage(leverage, price, rate, draw, params), cap)


def credit_limit(net_worth, params, requirement=0.3):
    return net_worth / requirement - 5


def series(scenario, name):
    """The text of the series, from the engine of this name."""
    run = scenario.run(log="none", engine=name)
    assert run.analysis.manifest.engine == name
    return (run.path / "series.csv").read_text()


def assert_same_on_both_engines(scenario):
    compiled = series(scenario, "compiled")
    assert compiled == series(scenario, "processes")
    return compiled


def assert_left_to_processes(scenario, words):
    with pytest.raises(desim.InputError, match=words):
        engine.choose(scenario, "compiled")
    assert engine.choose(scenario, "auto") == "processes"


def test_rules_are_compiled_from_any_period_with_their_parameters():
    scenario = stormy().use(next_leverage, credit_limit, at=10)
    variants = [
        stormy(),
        scenario,
        scenario.copy().set(requirement=0.01),
        scenario.copy().set(requirement=0.01).set(cap=0.9, at=20),
        scenario.copy().set(loss_rule="shortfall"),
        scenario.copy().set(requirement=100),  # so no bank lends at all
    ]
    assert len({assert_same_on_both_engines(each) for each in variants}) == len(variants)


def test_a_rule_added_to_a_fork_equals_the_rule_in_the_scenario():
    treated = stormy().use(next_leverage, credit_limit, at=10).set(cap=1.5, at=12)
    fork = engine.twin(stormy()).run(until=10).fork(treated.spec.plan)
    assert fork.run().rows == treated.simulation().run().rows


def test_a_changed_global_is_compiled_anew(monkeypatch):
    scenario = stormy().use(next_leverage, credit_limit)
    before = series(scenario, "compiled")
    monkeypatch.setitem(globals(), "FLOOR", 1.5)
    assert assert_same_on_both_engines(scenario) != before


def test_a_rule_sees_the_base_rate_in_params_on_both_engines():
    def posted_rate(net_worth, loan_book, policy_rate, params):
        return policy_rate + 2 * params.policy_rate

    scenario = stormy(rate_schedule="5:0.03", bad_debt_response=0.2).use(posted_rate)
    assert_same_on_both_engines(scenario)


def test_a_rule_that_the_twin_calls_from_python_need_not_compile():
    def entrant_net_worth(draw, params):
        return float(f"{1 + draw**3:.1f}")

    assert_same_on_both_engines(stormy().use(entrant_net_worth))


def test_parameters_that_only_add_fields_are_compiled():
    @dataclass
    class Parameters(accelerator.Parameters):
        scale: float = desim.parameter(2.0, "output of a unit of capital")

    def production(capital, params):
        return params.scale * math.sqrt(capital)

    assert_same_on_both_engines(stormy().use(Parameters, production).set(scale=5))

    class Scheduled(Parameters):
        def note_change(self, name, at):
            self.scale *= 2

    assert_left_to_processes(stormy().use(Scheduled), "your own Scheduled")


def test_a_rule_whose_last_bit_differs_runs_on_processes():
    def risk_premium(leverage, bad_debt_ratio, params):
        return 1e-20 * leverage**3  # too small to show in any series

    with pytest.warns(UserWarning, match=r"risk_premium .*line \d+.*x \* x \* x"):
        assert_left_to_processes(stormy().use(risk_premium), "exactly as Python does")


def test_a_whole_number_is_tried_at_other_values_than_its_default():
    """Numba takes 2**-1 for 0."""

    def loan_demand(net_worth, leverage, params, halvings=0):
        return net_worth * leverage * 2**-halvings

    with pytest.warns(UserWarning, match="runs on processes"):
        assert_left_to_processes(stormy().use(loan_demand), "exactly as Python does")


def test_the_twin_gives_up_where_a_function_of_math_would_raise():
    def loan_demand(net_worth, leverage, params, steepness=1.0):
        return net_worth * math.pow(leverage, 3) / (1 + math.exp(steepness * leverage))

    scenario = stormy().use(loan_demand)
    assert_same_on_both_engines(scenario)
    with pytest.raises(desim.SimulationError, match=r"OverflowError.*test_compiled_rules"):
        scenario.set(steepness=20_000).run(log="none", engine="compiled")


def test_a_rule_that_cannot_be_compiled_gives_the_processes_answer(cli):
    Path("mine.py").write_text(
        "from fractions import Fraction\n"
        "def production(capital, params):\n"
        "    return float(Fraction(1, 3)) * capital\n"
    )
    command = ["sweep", "accelerator", *STORMY_FLAGS, "--periods", 10, "--rules", "mine.py"]
    command += ["--seeds", 1, "--workers", 1]
    done = cli(*command, "--out", "auto")
    assert "cannot compile your rule production (mine.py, line 2)" in done.err
    assert "Fraction" in done.err
    cli(*command, "--out", "processes", "--engine", "processes")
    assert desim.Sweep("auto").runs.equals(desim.Sweep("processes").runs)
    assert desim.Sweep("auto").runs.status.tolist() == ["ok"]


def test_a_compiled_rule_that_raises_gets_the_processes_message():
    def production(capital, params):
        if params.productivity > 3:
            raise ValueError("too productive")
        return capital

    with pytest.raises(desim.SimulationError, match=r"firm-0.*too productive"):
        stormy().use(production).set(productivity=4, at=3).run(log="none", engine="compiled")


USUAL_ADJUSTMENT = accelerator.Firm.adjust_leverage


def capped_adjustment(self):
    USUAL_ADJUSTMENT(self)
    self.leverage = min(self.leverage, 1.1)


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (accelerator.Firm, "adjust_leverage", capped_adjustment),
        (accelerator.Firm, "default", Business.rescued),  # it hides an inherited method
        (accelerator.Firm, "_share_granted", 0.5),
        (accelerator.Parameters, "leverage_ceiling", 3.0),
        (accelerator.draws, "first_bank", lambda *_: 0),
        (rules, "production", lambda capital, params: capital),
        (rules.production, "__code__", (lambda capital, params: capital).__code__),
        (Business, "write_off", lambda *_: 0),
    ],
)
def test_a_patch_keeps_a_run_on_processes_until_it_is_undone(monkeypatch, owner, name, value):
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, value)
        assert_left_to_processes(stormy(), "cannot follow your patch of")
    assert engine.choose(stormy(), "auto") == "compiled"


def test_a_patch_of_another_model_is_no_obstacle(monkeypatch):
    from desim.models import staggered

    monkeypatch.setattr(staggered.Firm, "choose_term", lambda _: 1.0)
    assert engine.choose(stormy(), "auto") == "compiled"


def test_a_patch_holds_in_an_unlogged_run_and_in_workers(monkeypatch):
    monkeypatch.setattr(accelerator.Firm, "adjust_leverage", capped_adjustment)
    monkeypatch.setattr(engine, "START_UP_SECONDS", 0)
    assert 1 < stormy().run(log="none").series.leverage.max() <= 1.1 + 1e-12
    assert desim.sweep(stormy(), seeds=1, workers=1).runs.leverage[0] <= 1.1


def test_an_overridden_simulation_is_what_runs(monkeypatch):
    class Bold(desim.Scenario):
        def simulation(self):
            simulation = super().simulation()
            for firm in simulation.economy.market.firms:
                simulation.agents[firm].leverage = 8.0
            return simulation

    monkeypatch.setattr(engine, "START_UP_SECONDS", 0)
    scenario = Bold("accelerator", periods=2, leverage_step=0)
    assert_left_to_processes(scenario, "your own Bold.simulation")
    run = scenario.run(log="none")
    assert run.series.leverage[0] == 8
    replayed = scenario_of(run.analysis.manifest, run.path, scenario)
    assert replayed.simulation().run().rows[0]["leverage"] == 8


def test_a_patch_of_how_every_scenario_builds_its_simulation_reaches_workers(monkeypatch):
    usual = desim.Scenario.simulation

    def simulation(self):
        return usual(self.copy().set(leverage_cap=0.5))

    monkeypatch.setattr(desim.Scenario, "simulation", simulation)
    assert desim.sweep(stormy(), seeds=1, workers=1).runs.leverage[0] <= 0.5


def test_auto_uses_processes_while_the_compiler_is_switched_off(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert_left_to_processes(stormy(), "NUMBA_DISABLE_JIT")


class Clone:
    """A copy of desim's source, which is run in processes of its own with a cache of its own."""

    def __init__(self, folder):
        ignored = shutil.ignore_patterns("__pycache__")
        self.package = shutil.copytree(
            Path(desim.__file__).parent, folder / "desim", ignore=ignored
        )
        # A file where the cache's usual folder should be stops even the superuser.
        (self.package / "models" / "compiled" / "__pycache__").touch()
        self.cache = folder / "cache"
        self.environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        self.environment |= {"XDG_CACHE_HOME": str(self.cache), "PYTHONPATH": str(folder)}

    def edit(self, file, old, new):
        source = (self.package / file).read_text("utf-8")
        assert old in source
        (self.package / file).write_text(source.replace(old, new), "utf-8")

    def run(self):
        """What it says on standard error, and the leverage that it gives if it does not refuse."""
        command = "-m desim run accelerator --periods 3 --log none --engine compiled"
        done = subprocess.run(
            [sys.executable, *command.split()], env=self.environment, capture_output=True, text=True
        )
        return done.stderr, None if done.returncode else desim.Run().series.leverage[2]

    def compiled_code(self):
        return {file: file.stat().st_mtime_ns for file in self.cache.rglob("*.nbc")}


def test_the_cache_follows_edits_to_the_source_and_mends_itself(tmp_path):
    clone = Clone(tmp_path)
    said, usual_leverage = clone.run()
    code = clone.compiled_code()
    assert "compiling accelerator" in said
    assert code
    assert (clone.run(), clone.compiled_code()) == (("", usual_leverage), code)

    for index in clone.cache.rglob("*.nbi"):
        index.write_bytes(b"")
    assert clone.run() == ("", usual_leverage)

    clone.edit("models/accelerator/rules.py", "step = params.leverage_step * draw", "step = 0.0")
    assert clone.run()[1] == pytest.approx(1)

    clone.edit("models/accelerator/firm.py", "self.leverage = 1.0", "self.leverage = 2.0")
    said, leverage = clone.run()
    assert leverage is None
    assert "differs from the processes in a trial run of accelerator" in said

    clone.edit("models/compiled/jit.py", "_nrt=False", "_an_option_that_has_moved=False")
    assert "does not work with this version of Numba" in clone.run()[0]
