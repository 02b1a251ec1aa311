"""Fingerprints of the user's classes, patches and measures, by which a folder recognises them.

Checksums of files cannot see a notebook's cell, or tell which of a file's classes was used.
Rules need nothing here, since a scenario's record has their fingerprints.
"""

import warnings
from collections.abc import Mapping
from pathlib import Path
from types import FunctionType
from typing import Any, cast

from desim.kernel.code_fingerprint import Fingerprints
from desim.kernel.formatting import counted, format_list
from desim.kernel.user_class_checks import is_user_class
from desim.running.engine import builds_own_simulation
from desim.running.scenario import Scenario
from desim.running.worker_pickling import patches_of

_MEASURE = "the measure "


def fingerprints_of(scenario: Scenario) -> dict[str, str]:
    """A fingerprint for each piece of the user's code, under a name such as `the class Capped`."""
    pieces = _pieces_in_runs(scenario)
    pieces |= {_MEASURE + name: measure for name, measure in scenario.spec.measures.items()}
    return {name: fingerprint(piece) for name, piece in pieces.items()}


def may_keep_state(scenario: Scenario) -> bool:
    """Whether a run executes code of the user's other than rules, which hold no state."""
    return bool(_pieces_in_runs(scenario))


def warn_of_missing(recorded: Mapping[str, str] | None, scenario: Scenario, folder: Path) -> None:
    """Warn if a scenario that was rebuilt from a folder lacks code that the folder's runs had."""
    present = _pieces_in_runs(scenario)
    missing = [x for x in recorded or () if x not in present and not x.startswith(_MEASURE)]
    if missing:
        warnings.warn(
            f"{folder} was run with {format_list(missing)}, which this scenario lacks. "
            "Name the file that has it: --script FILE",
            stacklevel=3,
        )


def fingerprint(piece: Any) -> str:
    """A checksum of a class, a function or a value, which covers the code and globals it uses."""
    content = _written_members(piece) if isinstance(piece, type) else _functions_in(piece)

    def holder() -> Any:  # a function's fingerprint covers whatever its closure holds
        return content

    return Fingerprints().of(cast(FunctionType, holder))


def _pieces_in_runs(scenario: Scenario) -> dict[str, Any]:
    model = scenario.spec.model
    pieces: dict[str, Any] = {}
    for kind in filter(is_user_class, (*model.classes.values(), model.parameters, model.clock)):
        pieces[f"the class {kind.__name__}"] = kind
    for added in model.added:
        pieces[f"{counted(added.number, added.kind.role)} with equity {added.equity}"] = None
    for patch in patches_of(scenario):
        pieces[f"a patch of {patch}"] = patch.value
    if builds_own_simulation(scenario) and type(scenario) is not Scenario:
        pieces[f"the method {type(scenario).__name__}.simulation"] = type(scenario)
    return pieces


def _written_members(kind: type) -> list[tuple[str, Any]]:
    """The methods and attributes of a class and of its bases, as far as those are the user's."""
    members = []
    for each in filter(is_user_class, kind.__mro__):
        for name, value in vars(each).items():
            is_bookkeeping = name.startswith("__") and not isinstance(value, FunctionType)
            if not is_bookkeeping:
                members.append((name, _functions_in(value)))
    return members


def _functions_in(member: Any) -> Any:
    """The functions behind a property or a decorated method. Anything else stands for itself."""
    if isinstance(member, property):
        return [member.fget, member.fset]
    if isinstance(member, staticmethod | classmethod):
        return member.__func__
    return member
