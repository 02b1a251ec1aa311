"""The scenario script that a calibration leaves behind."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

import msgspec

from desim import models
from desim.kernel.interventions import Change, Intervention
from desim.log.folder import numbered, write_new
from desim.log.manifest import encode
from desim.running.scenario import Scenario
from desim.running.scripts import load_script


def write_script(scenario: Scenario, fitted: dict[str, float], folder: Path) -> Path:
    """One that the user has edited since is left alone."""
    content = _text(scenario, fitted, folder).encode()
    paths = numbered(folder / "calibrated.py")
    path = next(x for x in paths if not x.exists() or x.read_bytes() == content)
    return path if path.exists() else write_new(path, content)


def _text(scenario: Scenario, fitted: dict[str, float], folder: Path) -> str:
    imports, start, base = _beginning(scenario, folder)
    settings = {
        name: value
        for name, value in scenario.spec.settings.items()
        if name not in fitted and (name, value) not in base.spec.settings.items()
    }
    lines = [
        f'"""{scenario.spec.model.name}, with the values that `desim calibrate` found."""\n',
        *imports,
        "import desim\n",
        *start,
        f"scenario.seed, scenario.periods = {scenario.seed}, {scenario.periods}",
        *([f"scenario.set({_arguments(settings)})"] if settings else []),
        *map(_call, scenario.spec.plan[len(base.spec.plan) :]),
        "\n# The fitted values:",
        f"scenario.set({_arguments(fitted)})",
        '\nif __name__ == "__main__":\n    scenario.main()\n',
    ]
    return "\n".join(lines)


def _beginning(scenario: Scenario, folder: Path) -> tuple[list[str], list[str], Scenario]:
    """Imports, the lines that make a scenario with the user's classes, and what these make."""
    model = scenario.spec.model
    if scenario.spec.script and Path(scenario.spec.script).is_file():
        line = f"scenario = desim.load_script({_from_here(scenario.spec.script, folder)})"
        return ["from pathlib import Path\n"], [line], load_script(scenario.spec.script)
    built_in = model.name in models.NAMES
    start = [f"scenario = desim.Scenario({repr(model.name) if built_in else 'model'})"]
    if built_in and not model.own_classes:
        return [], start, Scenario(model)
    needed = ", ".join(model.own_classes) if built_in else "model"
    start += [f"scenario.use({needed})"] * built_in
    warnings.warn(
        f"the fitted script needs your {needed}: import or define that at its top", stacklevel=7
    )
    return [], [f"# Import or define here, as in {_caller()}: {needed}", *start], Scenario(model)


def _caller() -> str:
    return ascii(Path(sys.argv[0]).name) if sys.argv[0].endswith(".py") else "your own code"


def _from_here(script: str, folder: Path) -> str:
    """So that the two can be moved together."""
    try:
        path = Path(os.path.relpath(Path(script).resolve(), folder.resolve()))
    except ValueError:  # on another drive
        path = Path(script).resolve()
    return f"Path(__file__).parent / {path.as_posix()!r}"


def _call(step: Intervention) -> str:
    if isinstance(step, Change):
        return f"scenario.set({_arguments({step.parameter: step.value, 'at': step.at})})"
    keys = {k: v for k, v in msgspec.to_builtins(step).items() if k != "optional" and v is not None}
    return f"scenario.{keys.pop('do')}({_arguments(keys)})"


def _arguments(values: dict[str, Any]) -> str:
    return ", ".join(f"{k}={v!r}" for k, v in msgspec.json.decode(encode(values)).items())
