"""Rebuilding the scenario that a folder records, so that its run can be executed again.

A folder has only the names of the user's classes and rules. The code itself comes from a script
that the user names. Nothing that the folder names is ever imported.
"""

import platform
import shlex
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import FunctionType

from msgspec.structs import replace

from desim import models
from desim.kernel.code_fingerprint import Fingerprints
from desim.kernel.errors import InputError, where_defined
from desim.kernel.interventions import Intervention, UseRule, users_rules_in
from desim.kernel.model import Model
from desim.kernel.rules import check_users_rule
from desim.log.folder import StrPath
from desim.log.manifest import ScenarioRecord, Summation
from desim.running.scenario import Scenario
from desim.running.scripts import execute

_SUM_COMPENSATES = sys.version_info >= (3, 12)

CodeSource = StrPath | Scenario | FunctionType
Script = CodeSource | Sequence[CodeSource] | None
"""Where the user's own code is: a file, a scenario that uses it, a rule, or several of those."""


def scenario_of(recorded: ScenarioRecord, folder: Path, script: Script = None) -> Scenario:
    """The scenario that a folder records, with the user's classes and rules from `script`."""
    if script is None and own_code_of(recorded):
        raise InputError(
            f"{folder} was run with your own {', '.join(own_code_of(recorded))}. "
            f"If you trust that code, name it: {shlex.join(recorded.script_flag)}"
        )
    needs_scenario = bool(recorded.own_classes) or not own_code_of(recorded)
    source, functions = _load(script, needs_scenario)
    model = _model_of(recorded, folder, source)

    plan: list[Intervention] = []
    for step in recorded.interventions:
        if isinstance(step, UseRule):
            function = _function_for(step, functions, folder)
            check_users_rule(function, model.rules, model.name)
            step = replace(step, function=function)
        plan.append(step)

    # A copy of the script's scenario keeps its class, which may build simulations in its own way.
    scenario = source.copy() if source else Scenario(model)
    scenario.spec = Scenario(model, seed=recorded.seed, periods=recorded.periods).spec.replace(
        plan=tuple(plan),
        script=(source and source.spec.script) or recorded.script,
        summation=summation_of(recorded),
    )
    return scenario.set(recorded.parameters)


def own_code_of(recorded: ScenarioRecord) -> list[str]:
    """The names of the user's classes and rules with which a folder was made."""
    rules = [step.rule for step in recorded.interventions if isinstance(step, UseRule)]
    return [*recorded.own_classes, *dict.fromkeys(rules)]


def summation_of(recorded: ScenarioRecord) -> Summation:
    """The folder's way of adding up floats, if this Python has it."""
    if recorded.summation == "compensated" and _SUM_COMPENSATES:
        return "compensated"
    return "plain"


def other_python(recorded: ScenarioRecord) -> str | None:
    """Why this Python cannot be relied on to repeat a folder's runs, if it cannot."""
    if recorded.summation == summation_of(recorded):
        return None
    return (
        "It was added up as Python does since 3.12, which rounds differently from this "
        f"Python {platform.python_version()}. Use Python 3.12 or later for it."
    )


def _load(script: Script, needs_scenario: bool) -> tuple[Scenario | None, list[FunctionType]]:
    """The first scenario in the sources of the user's code, and all their functions."""
    if script is None:
        return None, []
    is_several = isinstance(script, Sequence) and not isinstance(script, str)
    sources: Sequence[CodeSource] = script if is_several else [script]  # type: ignore[assignment, list-item]

    scenarios, functions, files = [], [], []
    for source in sources:
        if isinstance(source, FunctionType):
            functions.append(source)
        elif isinstance(source, Scenario):
            scenarios.append(source)
        else:
            files.append(execute(source))
    for file in files:
        functions += file.functions.values()
        if file.scenarios:
            scenarios.append(file.scenario())
    if needs_scenario and files and not scenarios:
        files[0].scenario()  # raises, and says what the file lacks
    for scenario in scenarios:
        functions += users_rules_in(scenario.spec.plan)
    return next(iter(scenarios), None), functions


def _model_of(recorded: ScenarioRecord, folder: Path, source: Scenario | None) -> Model:
    """The script's model, if it has the classes that the folder names."""
    model = source.spec.model if source else models.find(recorded.model)
    if model.name != recorded.model or sorted(model.own_classes) != sorted(recorded.own_classes):
        raise InputError(
            f"{folder} was run with {' and '.join([recorded.model, *recorded.own_classes])}, "
            f"but the script uses {' and '.join([model.name, *model.own_classes])}"
        )
    return model


def _function_for(step: UseRule, functions: list[FunctionType], folder: Path) -> FunctionType:
    """The function that a recorded step stands for: the very same, or else the one of its name."""
    versions = {Fingerprints().of(each): each for each in functions if each.__name__ == step.rule}
    if step.fingerprint in versions:
        return versions[step.fingerprint]
    if len(versions) != 1:
        found = "several others of that name" if versions else "no such rule"
        raise InputError(
            f"{folder} was run with your own {step.rule}, but the code that you name has {found}. "
            f"Name the file that has it: --script {shlex.quote(step.file or 'FILE')}"
        )
    (function,) = versions.values()
    warnings.warn(
        f"the rule {step.rule} {where_defined(function)} has been edited since {folder} was made, "
        "or Python has another version",
        stacklevel=2,
    )
    return function
