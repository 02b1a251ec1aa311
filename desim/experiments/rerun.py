"""Executing a run again, from the scenario that its folder records."""

from desim import models
from desim.experiments.scenario import Scenario
from desim.experiments.scripts import load_script
from desim.kernel.errors import InputError
from desim.kernel.model import Model
from desim.log.folder import Place
from desim.log.reader import RunFolder

Script = Place | Scenario | None
"""Where the user's own classes are: a script, or a scenario that uses them."""


def scenario_of(folder: RunFolder, script: Script = None) -> Scenario:
    """Only the classes come from `script`. Nothing that the folder names is ever imported."""
    manifest = folder.manifest
    source = script if script is None or isinstance(script, Scenario) else load_script(script)
    scenario = Scenario(_model(folder, source), seed=manifest.seed, periods=manifest.periods)
    for name, value in manifest.parameters.items():
        scenario._set(name, value, None)
    scenario._plan = list(manifest.interventions)
    scenario._script = (source and source._script) or manifest.script
    return scenario


def _model(folder: RunFolder, source: Scenario | None) -> Model:
    manifest = folder.manifest
    if source is None:
        if manifest.own_classes:
            raise InputError(
                f"{folder.path} was run with your own {', '.join(manifest.own_classes)}. "
                f"If you trust that code, name it: --script {manifest.script or 'SCRIPT'}"
            )
        return models.find(manifest.model)
    model = source._model
    if (model.name, sorted(model.own_classes)) != (manifest.model, sorted(manifest.own_classes)):
        raise InputError(
            f"{folder.path} was run with {' and '.join([manifest.model, *manifest.own_classes])}, "
            f"but the script uses {' and '.join([model.name, *model.own_classes])}"
        )
    return model
