"""`run.json`: the scenario as data, and how far the run got."""

from pathlib import Path
from typing import Any, Literal, TypeVar

import msgspec
from msgspec import Struct

from desim.kernel.errors import InputError
from desim.kernel.interventions import Intervention
from desim.log.folder import MANIFEST, write_atomically
from desim.log.text_files import read_lines

FORMAT_VERSION = 1

Form = TypeVar("Form")
Status = Literal["running", "complete", "interrupted", "failed"]
Summation = Literal["plain", "compensated"]


class Recipe(Struct, kw_only=True):
    """A scenario as data."""

    model: str
    seed: int
    periods: int
    parameters: dict[str, Any]
    interventions: list[Intervention]
    script: str | None
    own_classes: list[str]
    """The user's classes, by name only. Reading a folder never imports them."""
    summation: Summation = "plain"
    """How floats are added up: from left to right, or as `sum` does since Python 3.12."""


class Manifest(Recipe, kw_only=True):
    format_version: int = FORMAT_VERSION
    status: Status = "running"
    error: str | None = None
    last_period: int = -1
    """The last whole period that every file holds. Readers ignore whatever lies beyond it."""
    log: Literal["full", "cascades", "none"]

    phases: dict[str, float]
    events: dict[str, int] = {}
    """How many events of each kind there were, up to `last_period`."""
    traced: list[str] = []
    """Which of those kinds go in the cascade log."""
    shared: list[str] = []
    """The kinds whose losses count towards no toll."""
    checks: dict[str, int] = {}
    """The CRC-32 of each text file's lines, without their endings, up to `last_period`."""
    equity: dict[str, float] = {}
    """Total equity by role in the live books of a complete run, for the audit to match."""
    versions: dict[str, str]

    @property
    def event_count(self) -> int:
        return sum(self.events.values())

    def write(self, folder: Path) -> None:
        write_json(folder / MANIFEST, self)


class History(Struct):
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
    write_atomically(path, as_json(content))


def as_json(content: Struct) -> bytes:
    """With the keys that one looks for first, and at the end those that may hold whole tables."""
    keys = msgspec.to_builtins(content)
    first = {key: keys[key] for key in ("format_version", "status")}
    last = {key: keys.pop(key) for key in ("parameters", "scenario") if key in keys}
    return msgspec.json.format(msgspec.json.encode(first | keys | last)) + b"\n"


def read_json(path: Path, form: type[Form]) -> Form:
    text = "\n".join(read_lines(path))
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
    format_version: int
