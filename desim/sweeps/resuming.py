"""Starting or resuming the folder of a sweep, a study or a reproduction.

Each of these writes a marker file, such as `sweep.json`, that records what was asked for. The
same request with the same `out` goes on in that folder, and any other request is refused.
"""

import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from desim.kernel.errors import InputError
from desim.kernel.formatting import format_list
from desim.log.folder import (
    CALIBRATION,
    REPRODUCTION,
    SENSITIVITY,
    StrPath,
    as_path,
    claimed,
    is_free,
)
from desim.log.lock import locked
from desim.log.manifest import ScenarioRecord, encode
from desim.log.sweep_folder import Design
from desim.running.scenario import Scenario
from desim.running.serialize import code_checks
from desim.running.user_code import name_of, user_code_folders
from desim.sweeps.design import script_check_of

PARTS = "sweeps"
"""The subfolder in which a study or a reproduction keeps its sweeps."""

_NOT_DEFINING = ("seed", "script", "summation")
"""Fields of a scenario's record that may differ when work is resumed."""


class ResumableFolder:
    """The folder `out`, which may be new or may hold the beginning of the same work."""

    def __init__(self, out: StrPath | None, marker: str) -> None:
        self._out = out
        self._marker = marker
        self.begun: Path | None = None
        """The folder, if work of this kind was begun in it."""
        if out is not None:
            folder = as_path(out)
            if (folder / marker).is_file() and not is_free(folder):
                self.begun = folder

    def require_same(self, before: Mapping[str, Any], now: Mapping[str, Any]) -> None:
        """Refuse to resume if anything that defines the work differs from when it was begun."""
        before, now = _as_stored(before), _as_stored(now)
        for key, value in now.items():
            if before.get(key) != value:
                raise InputError(
                    f"{self.begun} was begun with other {key}"
                    f"{_which_differ(before.get(key), value)}. Name a new or empty folder."
                )

    def require_same_scenario(self, before: ScenarioRecord, scenario: Scenario) -> None:
        """Refuse to resume with another model, or other parameters, interventions or classes.

        A parameter that the model has gained since the work was begun must be at its default.
        """
        now = scenario.spec.record()
        old, new = _defining_fields(before), _defining_fields(now)
        old["parameters"] = dict(before.parameters)
        for name, declared in scenario.spec.model.parameters.declared().items():
            if now.parameters[name] == declared.default:
                old["parameters"].setdefault(name, declared.default)
        self.require_same(old, new)

    def require_same_code(
        self, sweeps: Iterable[Design], scenario: Scenario, *, complete: bool
    ) -> None:
        """Refuse to resume if the user's code was edited after any of these sweeps ran.

        One edit only earns a warning: that of the calling program, when the work is `complete`.
        People extend such a program in order to look at its results.
        """
        checks = code_checks(scenario)
        script_check = script_check_of(scenario)
        edited: list[str] = []
        for design in sweeps:
            if design.script_check != script_check:
                edited = ["the script"]
                break
            edited += [name for name in edited_files(design, checks) if name not in edited]
        if not edited:
            return
        verb = "has" if len(edited) == 1 else "have"
        change = f"{format_list(edited)} {verb} changed since the runs in {self.begun}"
        calling_program = name_of(Path(sys.argv[0]).resolve(), user_code_folders(scenario))
        if complete and edited == [calling_program]:
            warnings.warn(f"{change}, which are kept as they are", stacklevel=4)
        else:
            raise InputError(
                f"{change}. Name a new folder, or add --retry to keep the finished runs "
                "all the same."
            )

    @contextmanager
    def opened(self, label: str, marker_content: bytes) -> Iterator[Path]:
        """Lock the folder that was begun, or else claim a new one and write its marker file.

        Without an `out`, the new folder goes in `logs/`, with `label` in its name. After Ctrl-C,
        the error says how to resume.
        """
        with ExitStack() as stack:
            if self.begun:
                folder = self.begun
                stack.enter_context(locked(folder))
            else:
                folder = stack.enter_context(
                    claimed(self._out, label, self._marker, marker_content)
                )
            try:
                yield folder
            except KeyboardInterrupt as interruption:
                if not hasattr(interruption, "__notes__"):  # one of its sweeps may have said it
                    interruption.add_note(f"To finish it: {how_to_resume(folder)}")
                raise


def how_to_resume(folder: Path) -> str:
    """The words that tell a user how to go on. A part of larger work is resumed with the whole."""
    whole = folder.parent.parent
    markers = (REPRODUCTION, SENSITIVITY, CALIBRATION)
    if folder.parent.name == PARTS and any((whole / marker).is_file() for marker in markers):
        folder = whole
    return f"the same command, with --out {shlex.quote(str(folder))}"


def nothing_was_run(folder: Path) -> str:
    """The warning for work that is asked for again after it was completed."""
    return f"{folder} was complete already, so nothing was run"


def edited_files(design: Design, checks: Mapping[str, int]) -> list[str]:
    """The user's files whose checksums, `checks`, are not those that the sweep recorded."""
    recorded = design.code_checks
    return [name for name, check in checks.items() if name in recorded and recorded[name] != check]


def _defining_fields(record: ScenarioRecord) -> dict[str, Any]:
    """Parameters come last, since other classes or rules bring other parameters with them."""
    names = [name for name in ScenarioRecord.__struct_fields__ if name not in _NOT_DEFINING]
    names.sort(key=lambda name: name == "parameters")
    return {name: getattr(record, name) for name in names}


def _as_stored(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values as they would be read back from JSON, where a tuple becomes a list."""
    stored: dict[str, Any] = msgspec.json.decode(encode(dict(values)))
    return stored


def _which_differ(before: Any, now: Any) -> str:
    """For two dicts, the keys at which they differ, in brackets. For anything else, nothing."""
    if not (isinstance(before, dict) and isinstance(now, dict)):
        return ""
    names = [name for name in before | now if before.get(name) != now.get(name)]
    return f" ({format_list(names, 5)})" if names else ""
