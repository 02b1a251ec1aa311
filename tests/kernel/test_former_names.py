"""The names that a user's subclass could see in the first release still work."""

import inspect
from functools import cache
from pathlib import Path

import pytest

from desim.models import accelerator, exposures
from tests.economies import SMALL, by_hand, records

RELEASED_NAMES = Path(__file__).parents[1] / "fixtures" / "released-names.txt"
"""Each line has a model, an object, and that object's names. A method has its arguments."""

NAMES = dict(line.split(": ") for line in RELEASED_NAMES.read_text().splitlines())


@cache
def objects_of(model):
    """An agent of each role, and what agents share, a few periods into a run."""
    agents = reversed(SMALL[model]().simulation().run(until=3).agents.values())
    by_role = {agent.role: agent for agent in agents}
    shared = ("clock", "account", "luck", "parameters")
    return by_role | {name: getattr(by_role["market"], name) for name in shared}


@pytest.mark.parametrize("owner", NAMES)
def test_every_released_name_is_still_there_and_takes_its_arguments(owner):
    model, role = owner.split()
    thing = objects_of(model)[role]
    missing = []
    for entry in NAMES[owner].split():
        name, _, arguments = entry.rstrip(")").partition("(")
        if name not in dir(thing):
            missing.append(entry)
        elif arguments:
            released = arguments.split(",")
            if (
                list(inspect.signature(getattr(thing, name)).parameters)[: len(released)]
                != released
            ):
                missing.append(entry)
    assert missing == []


def causes_of_first_default(scenario):
    default = next(each for each in records(scenario.simulation()) if each["event"] == "default")
    return [cause["amount"] for cause in default["causes"]]


@pytest.mark.parametrize("name", ["bear", "record_contagion_loss"])
def test_a_loss_can_be_recorded_under_either_name(name):
    class Firm(accelerator.Firm):
        def sell(self, output):
            super().sell(output)
            getattr(self, name)(self.market.announcement, 7.0)

    assert causes_of_first_default(by_hand().use(Firm)) == [7.0]


def doubling(name, base):
    """A subclass whose method `name` records twice each loss."""

    def method(self, event_id, amount):
        getattr(base, name)(self, event_id, 2 * amount)

    return type("Doubling", (base,), {name: method})


@pytest.mark.parametrize("name", ["suffer", "record_shock_loss"])
def test_the_kernel_calls_an_override_under_either_name(name):
    scenario = by_hand().hit("firm-0", at=0, amount=3.0)
    assert causes_of_first_default(scenario) == [3.0]
    assert causes_of_first_default(scenario.use(doubling(name, accelerator.Firm))) == [6.0]


@pytest.mark.parametrize("parent", ["suffer", "record_shock_loss"])
@pytest.mark.parametrize("child", ["suffer", "record_shock_loss"])
def test_overrides_under_different_names_each_run_once(parent, child):
    firm = doubling(child, doubling(parent, accelerator.Firm))
    assert causes_of_first_default(by_hand().hit("firm-0", at=0, amount=3.0).use(firm)) == [12.0]


@pytest.mark.parametrize("name", ["suffer", "record_shock_loss"])
def test_the_kernel_calls_a_patch_under_either_name(monkeypatch, name):
    original = getattr(accelerator.Firm, name)
    monkeypatch.setattr(accelerator.Firm, name, lambda *given: original(*given[:2], 2 * given[2]))
    assert causes_of_first_default(by_hand().hit("firm-0", at=0, amount=3.0)) == [6.0]


def test_an_override_in_a_mixin_is_called():
    class Doubling:
        def suffer(self, shock, amount):
            super().suffer(shock, 2 * amount)

    class Firm(Doubling, accelerator.Firm):
        pass

    assert causes_of_first_default(by_hand().hit("firm-0", at=0, amount=3.0).use(Firm)) == [6.0]


@pytest.mark.parametrize(
    ("model", "base"), [("accelerator", accelerator.Bank), ("exposures", exposures.Bank)]
)
def test_an_override_of_bear_sees_the_models_contagion_losses_and_changes_nothing(model, base):
    seen = []

    class Bank(base):
        def bear(self, carrier, amount):
            seen.append(carrier)
            super().bear(carrier, amount)

    events = records(SMALL[model]().use(Bank).simulation())
    assert events == records(SMALL[model]().simulation())
    assert {events[carrier]["event"] for carrier in seen} & {"write_off", "write_down"}
