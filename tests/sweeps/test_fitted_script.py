"""`calibrated.py` gives the model that was fitted, or stops until the user has completed it."""

import sys
from pathlib import Path

import pytest

import desim
from desim.models import accelerator, parts
from desim.running.scripts import load_rules
from desim.sweeps.fitted_script import write_script

FITTED = {"markup": 0.03}
BASE = "import desim\nscenario = desim.Scenario('accelerator', periods=6, firms=5, banks=2)\n"
PATCH = """
from desim.models import accelerator
usual = accelerator.Firm.adjust_leverage
def halved(self):
    usual(self)
    self.leverage /= 2
accelerator.Firm.adjust_leverage = halved
"""


class Capped(accelerator.Firm):
    def adjust_leverage(self):
        self.leverage = 0.5


class Fund(parts.Business):
    role = "fund"

    def live(self):
        yield self.clock.policy


class Bold(desim.Scenario):
    def simulation(self):
        simulation = super().simulation()
        simulation.agents["firm-0"].leverage = 8.0
        return simulation


def rule_from_a_notebook():
    def production(capital, params, yield_=2.0):
        return yield_ * capital**0.5

    return production


@pytest.fixture(autouse=True)
def _restored(_in_empty_folder, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.setattr(accelerator.Firm, "adjust_leverage", accelerator.Firm.adjust_leverage)
    Path("base.py").write_text(BASE)


def outcome(scenario):
    simulation = scenario.simulation().run()
    return simulation.rows, list(simulation.agents)


ADDITIONS = {
    "Capped": lambda scenario: scenario.use(Capped),
    "Fund": lambda scenario: scenario.add(Fund, count=2, equity=5.0),
    "production": lambda scenario: scenario.use(rule_from_a_notebook(), at=2).set(yield_=3.0),
    "Bold": lambda _: Bold("accelerator", periods=6, firms=5, banks=2),
}


@pytest.mark.parametrize("start", [desim.load_script, lambda _: desim.Scenario("accelerator")])
@pytest.mark.parametrize("name", ADDITIONS)
def test_code_that_it_cannot_load_stops_it_until_that_is_filled_in(name, start):
    scenario = ADDITIONS[name](start("base.py").set(firms=5, banks=2))
    scenario.periods = 6
    with pytest.warns(UserWarning, match=f"needs your {name},"):
        script = write_script(scenario, FITTED, Path())
    with pytest.raises(desim.InputError, match=f"'{name}' is not defined"):
        desim.load_script(script)

    filled_in = f"from {__name__} import *\nproduction = rule_from_a_notebook()\n"
    script.write_text(filled_in + script.read_text())
    assert outcome(desim.load_script(script)) == outcome(scenario.set(FITTED))


def test_a_patch_that_the_calling_program_made_stops_it():
    scenario = desim.load_script("base.py")
    accelerator.Firm.adjust_leverage = Capped.adjust_leverage
    with pytest.warns(UserWarning, match="needs your patch of Firm.adjust_leverage"):
        script = write_script(scenario, FITTED, Path())
    with pytest.raises(desim.InputError, match=r"your patch of Firm\.adjust_leverage"):
        desim.load_script(script)


def test_a_patch_that_its_base_script_makes_needs_nothing_and_is_not_doubled():
    original = accelerator.Firm.adjust_leverage
    Path("base.py").write_text(BASE + PATCH)
    scenario = desim.load_script("base.py")
    fitted = outcome(scenario.copy().set(FITTED))
    script = write_script(scenario, FITTED, Path())
    assert outcome(scenario.set(FITTED)) == fitted
    accelerator.Firm.adjust_leverage = original
    assert outcome(desim.load_script(script)) == fitted


def test_a_base_script_that_was_edited_meanwhile_is_not_used():
    scenario = desim.load_script("base.py").hit("bank-0", at=2, share=0.5)
    Path("base.py").write_text(BASE + "scenario.fail('firm-1', at=1)\n")
    script = write_script(scenario, FITTED, Path())
    assert outcome(desim.load_script(script)) == outcome(scenario.set(FITTED))


def test_a_rule_that_its_file_knows_under_another_name_is_loaded():
    Path("ideas.py").write_text(
        "def linear(capital, params): return capital\nproduction = linear\n"
    )
    scenario = desim.load_script("base.py")
    scenario.use(*load_rules("ideas.py", scenario.spec.model))
    fitted = desim.load_script(write_script(scenario, FITTED, Path()))
    assert outcome(fitted) == outcome(scenario.set(FITTED))
