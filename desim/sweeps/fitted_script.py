"""Writing `calibrated.py`, the scenario script of the model that a calibration fitted.

The script gives exactly that model, or it stops. Where it cannot load some of the user's code, it
uses a name that the user has to import or define first.
"""

import os
import sys
import warnings
from pathlib import Path
from types import FunctionType
from typing import Any

import msgspec

from desim import models
from desim.kernel.errors import InputError
from desim.kernel.formatting import format_list
from desim.kernel.interventions import Change, Intervention, UseRule
from desim.kernel.model import Model
from desim.kernel.patch_detection import Patch
from desim.log.folder import numbered, write_new
from desim.log.manifest import encode
from desim.running.scenario import Scenario
from desim.running.scripts import execute, load_script
from desim.running.worker_pickling import patches_of
from desim.sweeps.user_code_fingerprints import fingerprint


def write_script(scenario: Scenario, fitted: dict[str, float], folder: Path) -> Path:
    """Write the script and return its path. A script that the user has edited is left alone."""
    script = _Script(scenario, folder)
    content = script.text(fitted).encode()
    if script.lacking:
        warnings.warn(
            f"the fitted script needs your {format_list(script.lacking)}, and stops until you "
            "fill that in at its top",
            stacklevel=5,
        )
    for path in numbered(folder / "calibrated.py"):
        if not path.exists():
            return write_new(path, content)
        if path.read_bytes() == content:
            break
    return path


class _Script:
    """The lines that build a scenario: a base, and then whatever the scenario has beyond it.

    The base is the user's own script if there is one, and otherwise the plain model.
    """

    def __init__(self, scenario: Scenario, folder: Path) -> None:
        self._scenario = scenario
        self._folder = folder
        self._names_to_fill_in: list[str] = []
        self._lacking_patches = patches_of(scenario)
        self._loads_rules = False
        self._body: list[str] = []
        self._base = self._start_from_script() or self._start_from_model()
        self._add_classes()
        self._add_plan()

    @property
    def lacking(self) -> list[str]:
        """The user's code that the script cannot load."""
        patches = [f"patch of {patch}" for patch in self._lacking_patches]
        return [*dict.fromkeys(self._names_to_fill_in), *patches]

    def text(self, fitted: dict[str, float]) -> str:
        spec = self._scenario.spec
        lines = [f'"""{spec.model.name}, with the values that `desim calibrate` found."""\n']
        lines += self._imports()
        lines += self._requests()
        lines += self._body
        lines.append(f"scenario.seed, scenario.periods = {spec.seed}, {spec.periods}")
        settings = {
            name: value
            for name, value in spec.settings.items()
            if name not in fitted and (name, value) not in self._base.spec.settings.items()
        }
        if settings:
            lines.append(f"scenario.set({_arguments(settings)})")
        lines += ["\n# The fitted values:", f"scenario.set({_arguments(fitted)})"]
        lines.append('\nif __name__ == "__main__":\n    scenario.main()\n')
        return "\n".join(lines)

    def _imports(self) -> list[str]:
        lines = []
        if self._loads_rules:
            lines = ["import sys", "from pathlib import Path", "from runpy import run_path", ""]
        elif self._base.spec.script:
            lines = ["from pathlib import Path", ""]
        return [*lines, "import desim", ""]

    def _requests(self) -> list[str]:
        """The lines that ask the user for the code that is lacking."""
        lines = []
        if self._names_to_fill_in:
            names = ", ".join(dict.fromkeys(self._names_to_fill_in))
            lines.append(f"# Import or define here, as in {_calling_program()}: {names}\n")
        for patch in self._lacking_patches:
            request = f"put your patch of {patch} in the place of this line"
            lines.append(f"raise desim.InputError({request!r})\n")
        return lines

    def _start_from_script(self) -> Scenario | None:
        """Load the scenario's script, unless that does not give the beginning of the scenario."""
        spec = self._scenario.spec
        if not (spec.script and Path(spec.script).is_file()):
            return None
        base, renewed_patches = _load_again(spec.script, self._scenario)
        if base is None or not _begins_with(self._scenario, base):
            return None
        self._lacking_patches = [x for x in self._lacking_patches if x not in renewed_patches]
        self._body.append(f"scenario = desim.load_script({self._path_to(spec.script)})")
        return base

    def _start_from_model(self) -> Scenario:
        model = self._scenario.spec.model
        constructor = "desim.Scenario"
        if type(self._scenario) is not Scenario:
            constructor = self._to_fill_in(type(self._scenario).__name__)
        if model.name in models.NAMES and _same_apart_from_classes(model, models.find(model.name)):
            self._body.append(f"scenario = {constructor}({model.name!r})")
            return Scenario(model.name)
        self._body.append(f"scenario = {constructor}({self._to_fill_in('model')})")
        return Scenario(model)

    def _add_classes(self) -> None:
        model, base = self._scenario.spec.model, self._base.spec.model
        pairs = [(model.classes[role], kind) for role, kind in base.classes.items()]
        for kind, kind_of_base in [(model.parameters, base.parameters), *pairs]:
            if not _same_class(kind, kind_of_base):
                self._body.append(f"scenario.use({self._to_fill_in(kind.__name__)})")
        for added in model.added[len(base.added) :]:
            name = self._to_fill_in(added.kind.__name__)
            self._body.append(f"scenario.add({name}, count={added.number}, equity={added.equity})")

    def _add_plan(self) -> None:
        for step in self._scenario.spec.plan[len(self._base.spec.plan) :]:
            if isinstance(step, UseRule):
                self._add_rule(step)
            else:
                self._body.append(_call_for(step))

    def _add_rule(self, step: UseRule) -> None:
        if step.file and _file_gives_rule(step.file, step.function):
            self._loads_rules = True
            self._body += [
                f"sys.path.insert(0, str({self._path_to(Path(step.file).parent)}))",
                f"{step.rule} = run_path(str({self._path_to(step.file)}))[{step.rule!r}]",
            ]
            if step.function.__code__.co_name != step.rule:  # as after `production = linear`
                self._body.append(f"{step.rule}.__name__ = {step.rule!r}")
        else:
            self._to_fill_in(step.rule)
        start = f", at={step.at}" if step.at else ""
        self._body.append(f"scenario.use({step.rule}{start})")

    def _to_fill_in(self, name: str) -> str:
        self._names_to_fill_in.append(name)
        return name

    def _path_to(self, target: str | Path) -> str:
        """An expression for a path, relative to the script so that both can be moved together."""
        try:
            path = Path(os.path.relpath(Path(target).resolve(), self._folder.resolve()))
        except ValueError:  # on another drive
            path = Path(target).resolve()
        return f"Path(__file__).parent / {path.as_posix()!r}"


def _load_again(script: str, scenario: Scenario) -> tuple[Scenario | None, list[Patch]]:
    """A script's scenario if it still loads, and those of `scenario`'s patches that it makes.

    The patches in force stay as they were.
    """
    before = patches_of(scenario)
    try:
        base = load_script(script)
    except InputError:
        base = None
    values = {str(patch): patch.value for patch in patches_of(scenario)}
    for patch in before:
        patch.apply()
    return base, [patch for patch in before if values.get(str(patch)) is not patch.value]


def _begins_with(scenario: Scenario, base: Scenario) -> bool:
    """Whether `scenario` is what `base` would become by further calls of its methods."""
    ours, theirs = scenario.spec, base.spec
    first_steps = ours.record().interventions[: len(theirs.plan)]
    first_added = _added_agents(ours.model)[: len(theirs.model.added)]
    return (
        _same_class(type(scenario), type(base))
        and ours.model.name == theirs.model.name
        and first_steps == theirs.record().interventions
        and first_added == _added_agents(theirs.model)
        and theirs.settings.keys() <= ours.settings.keys()
    )


def _added_agents(model: Model) -> list[tuple[str, int, float]]:
    return [(added.kind.role, added.number, added.equity) for added in model.added]


def _same_class(one: type, other: type) -> bool:
    """Whether they are the same, or were made by two executions of the same code."""
    if one is other:
        return True
    same_name = (one.__module__, one.__name__) == (other.__module__, other.__name__)
    return same_name and fingerprint(one) == fingerprint(other)


def _same_apart_from_classes(model: Model, built_in: Model) -> bool:
    same_roles = len(model.agents) == len(built_in.agents)
    return same_roles and (model.clock, model.rules) == (built_in.clock, built_in.rules)


def _file_gives_rule(file: str, rule: FunctionType) -> bool:
    """Whether executing the file gives this very rule. The calling program is never executed."""
    if rule.__module__ == "__main__" or rule.__qualname__ != rule.__code__.co_name:
        return False
    try:
        found = execute(file).functions.get(rule.__name__)
    except InputError:
        return False
    return found is not None and fingerprint(found) == fingerprint(rule)


def _calling_program() -> str:
    return ascii(Path(sys.argv[0]).name) if sys.argv[0].endswith(".py") else "your own code"


def _call_for(step: Intervention) -> str:
    """The call of a scenario's method that adds this intervention."""
    if isinstance(step, Change):
        return f"scenario.set({_arguments({step.parameter: step.value, 'at': step.at})})"
    fields = msgspec.to_builtins(step)
    method = fields.pop("do")
    fields.pop("optional", None)
    given = {name: value for name, value in fields.items() if value is not None}
    return f"scenario.{method}({_arguments(given)})"


def _arguments(values: dict[str, Any]) -> str:
    """Keyword arguments, with the values as plain Python data."""
    plain = msgspec.json.decode(encode(values))
    return ", ".join(f"{name}={value!r}" for name, value in plain.items())
