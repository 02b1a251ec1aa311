"""Every rule of `macroprudential` and `regions` can be replaced, and both engines follow it."""

import inspect

import pytest

import desim
from desim import models
from desim.kernel.rules import rules_of_module

MODELS = ("macroprudential", "regions")


def economy(model):
    """A small economy in which every rule matters, since its settings change half way."""
    if model == "regions":
        settings = {"regions": 6, "firms_per_region": 2, "connectivity": 3, "bank_equity": 0.5}
        scenario = desim.Scenario(model, periods=30, window=3, flag_threshold=1, **settings)
        return scenario.set(borrowing="shares", at=15)
    settings = {"firms": 16, "banks": 6, "exposure_limit": 0.5, "bank_equity": 0.3}
    settings |= {"link_cutting": 0.5, "screening": 0.02, "exploration": 0.3, "leverage_cap": 2}
    scenario = desim.Scenario(model, periods=30, policy="credit", policy_start=0, **settings)
    return scenario.set(policy="large", threshold=0.2, at=20)


def distorted_rules(model):
    """For each rule, a user's version that distorts its first decimal argument, or its result."""
    module = f"desim.models.{model}.rules"
    source = f"from desim.models.{model} import rules\n"
    for name, rule in rules_of_module(module).items():
        declared = inspect.signature(rule).parameters
        decimals = [each.name for each in declared.values() if each.annotation is float]
        arguments = ", ".join(declared)
        source += f"def {name}({arguments}):\n"
        if decimals:
            source += f"    {decimals[0]} = 0.6 * {decimals[0]} + 0.01\n"
            source += f"    return rules.{name}({arguments})\n"
        else:
            source += f"    return 0.6 * rules.{name}({arguments})\n"
    namespace = {"__name__": "distorted"}
    exec(source, namespace)
    return [namespace[name] for name in models.find(model).rules if name in namespace]


@pytest.mark.parametrize("model", MODELS)
def test_each_rule_reaches_the_agents(model):
    usual = economy(model).simulation().run().rows
    ignored = [
        rule.__name__
        for rule in distorted_rules(model)
        if economy(model).use(rule).simulation().run().rows == usual
    ]
    assert ignored == []


@pytest.mark.parametrize("model", MODELS)
def test_a_sweep_with_every_rule_replaced_is_the_same_on_both_engines(model):
    pytest.importorskip("numba")
    scenario = economy(model).use(*distorted_rules(model), at=5)

    def series(engine):
        result = desim.sweep(scenario, seeds=3, keep_series=True, engine=engine, workers=1)
        return [result.series(row).to_csv() for row in result.runs.index]

    assert series("compiled") == series("processes")
