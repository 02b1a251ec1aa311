"""What a scenario accepts, and what it doubts."""

import warnings

import numpy as np
import pytest

import desim
from tests.economies import stormy


def doubts(scenario):
    with warnings.catch_warnings(record=True, action="always") as caught:
        scenario.simulation()
    return [str(each.message) for each in caught]


def short(model, **parameters):
    return desim.Scenario(model, periods=50, **parameters)


@pytest.mark.parametrize(
    "model", ["accelerator", "staggered", "regions", "interbank", "macroprudential"]
)
def test_a_step_of_a_schedule_that_the_run_does_not_reach(model):
    (doubt,) = doubts(short(model, rate_schedule={49: 0.03, 50: 0.06}))
    assert "too soon for rate_schedule to move the rate to 0.06 in period 50" in doubt


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (short("accelerator").set(rate_schedule="5:0.1 20:0.2", at=9), "0.1 in period 5"),
        (short("accelerator").set(rate_schedule="70:0.1", at=9), "0.1 in period 70"),
        (short("accelerator", growth_target=0.01), "growth_response is 0"),
        (short("accelerator", new_bank_every=51), "no bank is ever added"),
        (short("accelerator").set(markup=0.1, at=50), "too soon to set markup"),
        (short("interbank", penalty=0.2), "lender_of_last_resort is off"),
        (short("macroprudential", policy="permanent"), "the policy never acts"),
        (
            short("macroprudential", policy="credit", policy_start=9).set(policy_start=99, at=5),
            "from period 5",
        ),
    ],
)
def test_what_never_comes_into_force(scenario, words):
    (doubt,) = doubts(scenario)
    assert words in doubt


@pytest.mark.parametrize(
    "scenario",
    [
        short("macroprudential").set(policy="permanent", at=5),
        short("macroprudential", policy="permanent").set(policy_start=10, at=5),
        short("interbank", penalty=0.2).set(lender_of_last_resort=True, at=5),
    ],
)
def test_what_a_later_change_brings_into_force_is_not_doubted(scenario):
    assert doubts(scenario) == []


def test_a_kind_of_event_that_does_not_exist():
    class Gift(desim.Event):
        kind = "gift"

    (doubt,) = doubts(stormy().log_to(None, kinds="defaults"))
    assert "'defaults'. Did you mean 'default'?" in doubt
    assert doubts(stormy().log_to(None, kinds=["default", "sales", Gift.kind])) == []
    with pytest.raises(desim.InputError, match="a kind of event must be text"):
        stormy().log_to(None, kinds=Gift)


def test_numpys_strings_and_numbers_are_as_good_as_pythons():
    def run(text, whole, number):
        scenario = desim.Scenario(text("accelerator"), seed=whole(1), periods=whole(4))
        scenario.set(firms=whole(5), loss_rule=text("shortfall"), markup=number(0.25))
        scenario.set(rate_rule=text("net_worth"), at=whole(1))
        scenario.hit(text("bank-0"), at=whole(2), share=number(0.5))
        return (scenario.run().path / "run.json").read_bytes()

    assert run(np.str_, np.int32, np.float32) == run(str, int, float)


@pytest.mark.parametrize("bad", [None, np.True_, np.array([1]), np.arange(2), [1], 1j, object()])
@pytest.mark.parametrize("name", ["seed", "firms", "markup", "loss_rule", "rate_schedule"])
def test_anything_else_is_an_input_error(name, bad):
    with pytest.raises(desim.InputError, match=f"{name} must be"):
        desim.Scenario("accelerator", **{name: bad}).simulation()


def test_so_is_a_model_or_a_period_that_is_none():
    for wrong in (
        lambda: desim.Scenario(np.array(["accelerator", "regions"])),
        lambda: stormy(periods=np.array([3])).simulation(),
        lambda: stormy().simulation().run(until="soon"),
    ):
        with pytest.raises(desim.InputError):
            wrong()


def test_an_unknown_parameter_suggests_one_that_begins_with_its_name():
    with pytest.raises(desim.InputError, match="Did you mean 'firms_per_region'"):
        desim.Scenario("regions", firms=100)
