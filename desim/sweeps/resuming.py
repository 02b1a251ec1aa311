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
from msgspec.structs import replace

from desim import models
from desim.kernel.errors import InputError
from desim.kernel.formatting import format_list
from desim.kernel.interventions import UseRule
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
from desim.log.study_folder import Study
from desim.log.sweep_folder import Design
from desim.running.scenario import Scenario
from desim.running.user_code_edits import name_of, user_code_folders
from desim.running.worker_pickling import code_checks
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

    def require_same_scenario(self, earlier: Design | Study, now: Design | Study) -> None:
        """Refuse another model, or other parameters, interventions, classes, patches or rules.

        An edited rule counts as another rule, so the runs of two versions are never mixed.
        """
        rules_before, rules_now = _rules_of(earlier.scenario), _rules_of(now.scenario)
        for name, versions in rules_now.items():
            if rules_before.get(name, versions) != versions:
                raise InputError(
                    f"{self.begun} was begun with another version of your rule {name}, or of "
                    "what it calls or reads, or of Python. Name a new or empty folder."
                )
        self.require_same({"rules": rules_before}, {"rules": rules_now})
        if earlier.own_code is not None and now.own_code is not None:
            self.require_same(
                {"code of your own": dict.fromkeys(earlier.own_code, True)},
                {"code of your own": dict.fromkeys(now.own_code, True)},
            )
        self.require_same(_defining_fields(earlier.scenario), _defining_fields(now.scenario))
        self.require_same(
            {"parameters": _with_later_defaults(earlier.scenario, now.scenario)},
            {"parameters": now.scenario.parameters},
        )

    def require_same_code(
        self,
        earlier: Design | Study,
        now: Design | Study,
        sweeps: Iterable[Design],
        scenario: Scenario,
    ) -> None:
        """Refuse to resume if the user's code was edited after any of the folder's `sweeps` ran.

        One edit only earns a warning: that of the calling program, if the work is complete and
        the edit has touched none of the scenario's code. People extend such a program in order
        to look at its results.
        """
        edited = _edited_since(sweeps, scenario)
        calling_program = name_of(Path(sys.argv[0]).resolve(), user_code_folders(scenario))
        is_harmless = earlier.status == "complete" and edited == [calling_program]
        if is_harmless or not edited:
            rewritten = _keys_with_other_values(earlier.own_code or {}, now.own_code or {})
            if rewritten:
                edited, is_harmless = rewritten, False
        if not edited:
            return
        verb = "has" if len(edited) == 1 else "have"
        change = f"{format_list(edited)} {verb} changed since the runs in {self.begun}"
        if not is_harmless:
            raise InputError(
                f"{change}. Name a new folder, or add --retry to keep the finished runs "
                "all the same."
            )
        warnings.warn(f"{change}, which are kept as they are", stacklevel=5)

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
    return _keys_with_other_values(design.code_checks, checks)


def _edited_since(sweeps: Iterable[Design], scenario: Scenario) -> list[str]:
    """The files of the scenario that were edited after any of these sweeps ran."""
    checks = code_checks(scenario)
    script_check = script_check_of(scenario)
    edited: list[str] = []
    for design in sweeps:
        if design.script_check != script_check:
            return ["the script"]
        edited += [name for name in edited_files(design, checks) if name not in edited]
    return edited


def _keys_with_other_values(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [key for key, value in now.items() if before.get(key, value) != value]


def _rules_of(record: ScenarioRecord) -> dict[str, list[str]]:
    """The fingerprints of the user's rules, by the name of the rule that they replace."""
    rules: dict[str, list[str]] = {}
    for step in record.interventions:
        if isinstance(step, UseRule):
            rules.setdefault(step.rule, []).append(step.fingerprint)
    return rules


def _defining_fields(record: ScenarioRecord) -> dict[str, Any]:
    """The fields of a record, other than its parameters, that decide what its runs give."""
    names = [name for name in ScenarioRecord.__struct_fields__ if name not in _NOT_DEFINING]
    fields = {name: getattr(record, name) for name in names if name != "parameters"}
    # The path of a rule's file depends on the folder in which the command was given.
    fields["interventions"] = [
        replace(step, file=None) if isinstance(step, UseRule) else step
        for step in record.interventions
    ]
    return fields


def _with_later_defaults(earlier: ScenarioRecord, now: ScenarioRecord) -> dict[str, Any]:
    """A folder's parameters, with the defaults of those that its model has gained since."""
    defaults = {}
    if now.model in models.NAMES:
        declared = models.find(now.model).parameters.declared()
        defaults = {name: declared[name].default for name in declared if name in now.parameters}
    return defaults | earlier.parameters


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
