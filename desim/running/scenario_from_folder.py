"""Executing a run again, from the scenario that its folder records."""

import platform
import sys
from pathlib import Path

from desim import models
from desim.kernel.errors import InputError
from desim.kernel.model import Model
from desim.log.folder import StrPath
from desim.log.manifest import ScenarioRecord, Summation
from desim.running.scenario import Scenario
from desim.running.scripts import load_script

_COMPENSATES = sys.version_info >= (3, 12)

Script = StrPath | Scenario | None
"""Where the user's own classes are: a script, or a scenario that uses them."""


def scenario_of(recipe: ScenarioRecord, folder: Path, script: Script = None) -> Scenario:
    """Only the classes come from `script`. Nothing that the folder names is ever imported."""
    source = script if script is None or isinstance(script, Scenario) else load_script(script)
    scenario = Scenario(_model(recipe, folder, source), seed=recipe.seed, periods=recipe.periods)
    scenario.set(recipe.parameters)
    scenario.spec = scenario.spec.replace(
        plan=tuple(recipe.interventions),
        script=(source and source.spec.script) or recipe.script,
        summation=summation_of(recipe),
    )
    return scenario


def summation_of(recipe: ScenarioRecord) -> Summation:
    """The recipe's way of adding up, if this Python has it."""
    return "compensated" if recipe.summation == "compensated" and _COMPENSATES else "plain"


def other_python(recipe: ScenarioRecord) -> str | None:
    """Why this Python cannot be relied on to repeat the recipe's runs, if it cannot."""
    if recipe.summation == summation_of(recipe):
        return None
    return (
        "It was added up as Python does since 3.12, which rounds differently from this "
        f"Python {platform.python_version()}. Use Python 3.12 or later for it."
    )


def _model(recipe: ScenarioRecord, folder: Path, source: Scenario | None) -> Model:
    if source is None:
        if recipe.own_classes:
            raise InputError(
                f"{folder} was run with your own {', '.join(recipe.own_classes)}. "
                f"If you trust that code, name it: --script {recipe.script or 'SCRIPT'}"
            )
        return models.find(recipe.model)
    model = source.spec.model
    if (model.name, sorted(model.own_classes)) != (recipe.model, sorted(recipe.own_classes)):
        raise InputError(
            f"{folder} was run with {' and '.join([recipe.model, *recipe.own_classes])}, "
            f"but the script uses {' and '.join([model.name, *model.own_classes])}"
        )
    return model
