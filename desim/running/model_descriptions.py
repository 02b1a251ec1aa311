"""The models, their parameters and their rules, as tables."""

import inspect
from typing import TYPE_CHECKING, Any

from desim import models
from desim.kernel.interventions import users_rules_in
from desim.kernel.rules import arguments_of
from desim.running.scenario import Scenario
from desim.running.spec import ScenarioSpec

if TYPE_CHECKING:
    import pandas as pd


def describe(model: str | Scenario | None = None) -> "pd.DataFrame":
    """The models, or the parameters of a model or a scenario. A `fixed` one holds for a run."""
    import pandas as pd

    if model is None:
        return pd.DataFrame(model_rows())
    scenario = model if isinstance(model, Scenario) else Scenario(model)
    return pd.DataFrame(parameter_rows(scenario.spec))


def model_rows() -> list[dict[str, Any]]:
    """A row for each built-in model."""
    return [
        {"model": model.name, "periods": model.periods, "summary": model.summary}
        for model in map(models.find, models.NAMES)
    ]


def parameter_rows(spec: ScenarioSpec) -> list[dict[str, Any]]:
    """A row for each parameter of a scenario, the user's own included."""
    rows = []
    for name, declared in spec.parameter_class.declared().items():
        default = declared.default
        if isinstance(default, tuple):  # a table, which is too long to show
            default = "an example" if default else ""
        rows.append(
            {
                "parameter": name,
                "symbol": declared.symbol,
                "default": default,
                "meaning": declared.meaning,
                "range": declared.range,
                "fixed": declared.fixed,
            }
        )
    return rows


def rule_rows(spec: ScenarioSpec) -> list[dict[str, Any]]:
    """A row for each rule of a scenario's model. `replaced` says whether the user has another."""
    replaced = {function.__name__ for function in users_rules_in(spec.plan)}
    return [
        {
            "rule": name,
            "arguments": arguments_of(rule),
            "meaning": " ".join((inspect.getdoc(rule) or "").split()),
            "replaced": name in replaced,
        }
        for name, rule in spec.model.rules.items()
    ]
