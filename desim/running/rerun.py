"""Executing a run again, from the scenario that its folder records."""

from pathlib import Path

from desim import models
from desim.kernel.errors import InputError
from desim.kernel.model import Model
from desim.log.folder import Place
from desim.log.manifest import Recipe
from desim.running.scenario import Scenario
from desim.running.scripts import load_script

Script = Place | Scenario | None
"""Where the user's own classes are: a script, or a scenario that uses them."""


def scenario_of(recipe: Recipe, folder: Path, script: Script = None) -> Scenario:
    """Only the classes come from `script`. Nothing that the folder names is ever imported."""
    source = script if script is None or isinstance(script, Scenario) else load_script(script)
    scenario = Scenario(_model(recipe, folder, source), seed=recipe.seed, periods=recipe.periods)
    for name, value in recipe.parameters.items():
        scenario._set(name, value, None)
    scenario._plan = list(recipe.interventions)
    scenario._script = (source and source._script) or recipe.script
    return scenario


def _model(recipe: Recipe, folder: Path, source: Scenario | None) -> Model:
    if source is None:
        if recipe.own_classes:
            raise InputError(
                f"{folder} was run with your own {', '.join(recipe.own_classes)}. "
                f"If you trust that code, name it: --script {recipe.script or 'SCRIPT'}"
            )
        return models.find(recipe.model)
    model = source._model
    if (model.name, sorted(model.own_classes)) != (recipe.model, sorted(recipe.own_classes)):
        raise InputError(
            f"{folder} was run with {' and '.join([recipe.model, *recipe.own_classes])}, "
            f"but the script uses {' and '.join([model.name, *model.own_classes])}"
        )
    return model
