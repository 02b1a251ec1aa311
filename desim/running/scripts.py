"""Executing a file that the user names, to get its scenario or its rules."""

import difflib
import runpy
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

from desim import models
from desim.kernel.errors import InputError, where_defined, with_place
from desim.kernel.model import Model
from desim.log.folder import StrPath
from desim.log.reader import RunFolder
from desim.running.scenario import BEING_LOADED, Scenario

_NEARLY_THE_SAME = 0.85
"""How alike two names are, by `difflib`, if one is a typing error for the other."""


class ExecutedFile(NamedTuple):
    """What a user's file has made."""

    path: Path
    scenarios: list[Scenario]
    functions: dict[str, FunctionType]
    """The user's functions at its top level, by name."""

    def scenario(self) -> Scenario:
        """Its one scenario. Raises if it has none, or several."""
        if len(self.scenarios) != 1:
            found = "several scenarios" if self.scenarios else "no scenario"
            raise InputError(
                f"{self.path} makes {found}. "
                "Write `scenario = desim.Scenario(...)` at its top level."
            )
        (scenario,) = self.scenarios
        scenario.spec = scenario.spec.replace(script=str(self.path))
        return scenario


def load_script(script: StrPath) -> Scenario:
    """Execute a script, short of its `main()`, and return the scenario that it makes."""
    return execute(script).scenario()


def load_rules(file: StrPath, model: Model) -> list[FunctionType]:
    """Execute a file, and return each of its functions that has the name of a rule of the model."""
    if not model.rules:
        raise InputError(f"cannot use {file}: the model {model.name} has no rules to replace")
    functions = execute(file).functions
    rules = [function for name, function in functions.items() if name in model.rules]
    unused_names = [name for name in model.rules if name not in functions]
    misspelt = []
    for name, function in functions.items():
        alike = difflib.get_close_matches(name, unused_names, 1, _NEARLY_THE_SAME)
        if alike and name not in model.rules:
            place = where_defined(function)
            misspelt.append(f"{name} {place} is no rule. Did you mean {alike[0]!r}?")
    if not rules:
        advice = misspelt[0] if misspelt else f"Its rules are {', '.join(model.rules)}."
        raise InputError(
            f"{file} has no function with the name of a rule of {model.name}. {advice}"
        )
    for warning in misspelt:
        warnings.warn(warning, stacklevel=2)
    return rules


def execute(file: StrPath) -> ExecutedFile:
    """Execute a user's file. A call of `scenario.main()` in it hands the scenario over instead."""
    path = Path(file)
    if not path.is_file():
        raise InputError(f"there is no script {path}")
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.insert(0, folder)  # as under `python script.py`

    handed_over: list[Scenario] = []
    token = BEING_LOADED.set(handed_over)
    try:
        names = runpy.run_path(str(path), run_name="__scenario__")
    except (SyntaxError, UnicodeError) as error:
        raise InputError(_why_unreadable(path, error)) from error
    except Exception as error:
        raise InputError(with_place(error)) from error
    finally:
        BEING_LOADED.reset(token)

    candidates = [names["scenario"]] if "scenario" in names else names.values()
    return ExecutedFile(path, handed_over or _scenarios_among(candidates), _users_functions(names))


def _scenarios_among(values: Iterable[Any]) -> list[Scenario]:
    """Each scenario once, however many names it has."""
    return list({id(value): value for value in values if isinstance(value, Scenario)}.values())


def _users_functions(names: dict[str, Any]) -> dict[str, FunctionType]:
    """The functions among a file's globals, but for those that it has imported from desim."""
    found = {}
    for name, value in names.items():
        function = getattr(value, "py_func", value)  # the source of one that Numba has compiled
        if isinstance(function, FunctionType) and not function.__module__.startswith("desim."):
            found[name] = _renamed(function, name)
    return found


def _renamed(function: FunctionType, name: str) -> FunctionType:
    """The function under the name by which the file knows it, as after `production = linear`."""
    if function.__name__ == name:
        return function
    copy = FunctionType(
        function.__code__, function.__globals__, name, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _why_unreadable(path: Path, error: Exception) -> str:
    try:
        is_text = "\0" not in path.read_text(encoding="utf-8")
    except UnicodeError:
        is_text = False
    if not is_text:
        return f"{path} is not UTF-8 text, which Python needs. Save it as UTF-8."
    if isinstance(error, SyntaxError):
        return f"SyntaxError: {error.msg} ({error.filename}, line {error.lineno})"
    return with_place(error)


def find_scenario(source: str) -> Scenario:
    """A model's defaults, a script's scenario, or that of a run folder, such as a stress test's."""
    if source in models.NAMES:
        return Scenario(source)
    if Path(source).is_dir():
        return _scenario_of_folder(source)
    looks_like_file = source.endswith(".py") or Path(source).name != source
    if looks_like_file or Path(source).is_file():
        return load_script(source)
    return Scenario(source)  # which raises, and lists the models


def _scenario_of_folder(place: StrPath) -> Scenario:
    from desim.running.scenario_from_folder import own_code_of, scenario_of  # it imports this file

    folder = RunFolder(place)
    own_code = own_code_of(folder.manifest)
    if own_code:
        raise InputError(
            f"{folder.path} was run with your own {', '.join(own_code)}, so name its script instead"
        )
    return scenario_of(folder.manifest, folder.path)
