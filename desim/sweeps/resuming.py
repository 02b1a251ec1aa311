"""Whether a folder holds the beginning of this very sweep."""

import sys
import warnings
from pathlib import Path
from typing import Any

import msgspec

from desim.kernel.errors import InputError
from desim.log.manifest import encode
from desim.log.sweep_folder import Design
from desim.running.scenario import Scenario
from desim.running.user_code import name_of, user_code_folders

_DEFINING = (
    "settings", "at", "seeds", "own_measures", "keep_series",
    "model", "periods", "parameters", "interventions", "own_classes",
)  # fmt: skip


def require_same(old: Design, new: Design, scenario: Scenario, folder: Path) -> None:
    """A parameter that the model has gained since must be at its default."""
    before, now = _flat(old), _flat(new)
    for name, declared in scenario.spec.model.parameters.declared().items():
        if new.scenario.parameters[name] == declared.default:
            before["parameters"].setdefault(name, now["parameters"][name])
    for key in _DEFINING:
        if before[key] != now[key]:
            raise InputError(
                f"{folder} holds a sweep with other {key}. Name a new or empty folder."
            )
    if old.versions != new.versions and old.status != "complete":
        warnings.warn(f"{folder} was begun with other versions: {old.versions}", stacklevel=3)


def require_same_code(old: Design, new: Design, scenario: Scenario, folder: Path) -> None:
    """The program that calls `sweep` may well be edited to look at a sweep that is complete."""
    files = edited(old, new.code_checks)
    if old.script_check != new.script_check:
        files = ["the script"]
    caller = name_of(Path(sys.argv[0]).resolve(), user_code_folders(scenario))
    change = f"{' and '.join(files)} {'have' if files[1:] else 'has'} changed since the runs in"
    if files == [caller] and old.status == "complete":
        warnings.warn(f"{change} {folder}, which are kept as they are", stacklevel=3)
    elif files:
        raise InputError(
            f"{change} {folder}. Name a new folder, or add --retry to keep the finished runs "
            "all the same."
        )


def edited(design: Design, checks: dict[str, int]) -> list[str]:
    return [name for name, check in checks.items() if design.code_checks.get(name, check) != check]


def _flat(design: Design) -> dict[str, Any]:
    keys: dict[str, Any] = msgspec.json.decode(encode(design))
    return {**keys, **keys["scenario"]}
