"""The manifest, `run.json`: a run's scenario and how far it got. Also reading and writing JSON."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Protocol, TypeVar
from zlib import crc32

import msgspec
from msgspec import UNSET, Struct, UnsetType

from desim.kernel.errors import InputError
from desim.kernel.interventions import Change, Intervention, UseRule
from desim.kernel.model import Traits
from desim.log.folder import MANIFEST, SWEEP, write_atomically
from desim.log.line_files import read_lines, storable
from desim.log.lock import is_idle

FORMAT_VERSION = 1

Form = TypeVar("Form")
Status = Literal["running", "complete", "interrupted", "failed"]
Summation = Literal["plain", "compensated"]
Engine = Literal["processes", "compiled"]


class ScenarioRecord(Struct, kw_only=True):
    """A scenario as the plain data that a folder stores."""

    model: str
    seed: int
    periods: int
    parameters: dict[str, Any]
    interventions: list[Intervention]
    script: str | None
    own_classes: list[str]
    """The user's classes, by name only. Reading a folder never imports them."""
    summation: Summation | UnsetType = UNSET
    """How floats are added up: from left to right, or as `sum` does since Python 3.12."""

    @property
    def script_flag(self) -> list[str]:
        """The `--script` flags that a command needs in order to execute the scenario again."""
        files = [step.file for step in self.interventions if isinstance(step, UseRule)]
        if self.own_classes:
            files.insert(0, self.script)
        names = dict.fromkeys(file or "SCRIPT" for file in files)
        return [word for name in names for word in ("--script", name)]

    def changes_up_to(self, period: int) -> dict[str, Any]:
        """The values that interventions have given to parameters by a period, by name."""
        changes = [x for x in self.interventions if isinstance(x, Change) and x.at <= period]
        return {x.parameter: x.value for x in sorted(changes, key=lambda x: x.at)}

    def infer_summation(self, versions: dict[str, str]) -> None:
        """Fill in `summation` for an older folder, which was added up by its Python's `sum`."""
        if self.summation is UNSET:
            python = tuple(map(int, re.findall(r"\d+", versions.get("python", ""))))
            self.summation = "compensated" if python >= (3, 12) else "plain"


class Manifest(ScenarioRecord, kw_only=True):
    """The content of `run.json`."""

    format_version: int = FORMAT_VERSION
    status: Status = "running"
    error: str | None = None
    last_period: int = -1
    """The last whole period that every file holds. Readers ignore whatever lies beyond it."""
    log: Literal["full", "cascades", "none"]
    engine: Engine = "processes"
    """A run on the compiled engine has no events to count, and no books to total."""

    phases: dict[str, float]
    events: dict[str, int] = {}
    """How many events of each kind there were, up to `last_period`."""
    traced: list[str] = []
    """Which of those kinds go in the cascade log."""
    traits: Traits | None = None
    """What tracing must know about the model. Older folders do not say."""
    checks: dict[str, int] = {}
    """The CRC-32 of each text file's lines, without their endings, up to `last_period`."""
    events_check: int | None = None
    """The CRC-32 of `events`, most of which nothing else confirms in a run without a journal."""
    extras: dict[str, int] = {}
    """The CRC-32 of each file that was written before the first period, such as `whatif.json`."""
    equity: dict[str, float] = {}
    """Total equity by role in the live books of a complete run, for the audit to match."""
    versions: dict[str, str]

    def __post_init__(self) -> None:
        self.infer_summation(self.versions)

    @property
    def event_count(self) -> int:
        """The number of events up to `last_period`."""
        return sum(self.events.values())

    def write(self, folder: Path) -> None:
        write_json(folder / MANIFEST, self)


def check_of_counts(events: dict[str, int]) -> int:
    """The checksum of a run's counts of events by kind."""
    return crc32(encode(sorted(events.items())))


class History(Struct):
    """The totals of one of the two histories that a what-if compares."""

    defaults: dict[str, int]
    losses: float
    output: float


class WhatIfFile(Struct):
    """The keys of `whatif.json` that are read again."""

    of: str
    interventions: list[str]
    start: int
    end: int
    avoided: list[str]
    new: list[str]
    cost: float
    original: History
    what_if: History
    original_series: list[dict[str, float | None]]


def write_json(path: Path, content: Struct) -> None:
    """Write or replace a manifest, or the like file of a sweep or a study."""
    write_atomically(path, as_json(content))


def as_json(content: Struct) -> bytes:
    """A manifest as indented JSON: its status first, and last what may hold whole tables."""
    keys = msgspec.to_builtins(content, enc_hook=_plain)
    first = {key: keys[key] for key in ("format_version", "status")}
    last = {key: keys.pop(key) for key in ("parameters", "scenario") if key in keys}
    return msgspec.json.format(encode(first | keys | last)) + b"\n"


def encode(content: Any) -> bytes:
    """Anything as JSON, also if it has NumPy's scalars, or files' names that are not UTF-8."""
    try:
        return msgspec.json.encode(content, enc_hook=_plain)
    except UnicodeEncodeError:
        return msgspec.json.encode(_storable(msgspec.to_builtins(content, enc_hook=_plain)))


def _plain(value: Any) -> Any:
    """A NumPy scalar as Python's own. Raises for anything else that JSON cannot hold."""
    if not hasattr(value, "item"):
        raise InputError(f"{value!r} cannot be recorded: it is no number, text or list")
    return value.item()


def _storable(value: Any) -> Any:
    """Nested lists and dicts, with each text in them made fit to be written as UTF-8."""
    if isinstance(value, dict):
        return {_storable(key): _storable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_storable, value))
    return storable(value) if isinstance(value, str) else value


def mark_ended(path: Path, error: BaseException) -> None:
    """If a manifest still says `running`, write in it that the run ended with this error.

    This is the last resort. On a full disk there is no room for a draft, so it writes over the file
    itself, and drops the indentation to make room for the message.
    """
    with suppress(OSError, msgspec.DecodeError), path.open("r+b") as file:
        old = file.read()
        keys = msgspec.json.decode(old)
        if keys["status"] != "running":
            return
        keys["status"] = "failed" if isinstance(error, Exception) else "interrupted"
        new = encode(keys)
        if "error" in keys:
            with_message = encode(keys | {"error": str(error) or None})
            if len(with_message) <= len(old):
                new = with_message
        file.seek(0)
        file.write(new.ljust(len(old)))


class _HasStatus(Protocol):
    status: Status


State = TypeVar("State", bound=_HasStatus)


def read_state(path: Path, form: type[State]) -> State:
    """Read a file that has a `status`. If its writer has died, `running` becomes `interrupted`."""
    state = read_json(path, form)
    if state.status == "running" and is_idle(path.parent):
        state = read_json(path, form)  # it may just have ended
        if state.status == "running":
            state.status = "interrupted"
    return state


def read_json(path: Path, form: type[Form]) -> Form:
    """Read one of a folder's JSON files as a `form`. Raises if it is damaged, or too new."""
    text = "\n".join(read_lines(path))
    if not text and path.name in (MANIFEST, SWEEP):
        raise InputError(
            f"{path} is empty, as when the disk was full at the start. "
            "There is nothing to read or resume: give the first command again."
        )
    try:
        version = msgspec.json.decode(text, type=_Versioned).format_version
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path.parent} has format version {version}, and this desim reads up to "
                f"{FORMAT_VERSION}. Upgrade desim."
            )
        return msgspec.json.decode(text, type=form)
    except msgspec.DecodeError as error:
        raise InputError(f"{path} is damaged: {error}") from None


class _Versioned(Struct):
    """The one key that every version of the format has."""

    format_version: int
