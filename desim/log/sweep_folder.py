"""A sweep's folder: its design, a line for each finished run, and the tables made from those."""

from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from desim.kernel.errors import InputError
from desim.log.folder import FINISHED, SWEEP, SWEEP_SERIES, StrPath, write_atomically
from desim.log.manifest import FORMAT_VERSION, Engine, ScenarioRecord, Status, encode, read_state
from desim.log.text_files import read_lines

RUNS = "runs.csv"
SUMMARY = "summary.csv"


class Design(Struct, kw_only=True):
    """Row i has the setting i // len(seeds) and the seed i % len(seeds)."""

    format_version: int = FORMAT_VERSION
    status: Status = "running"
    scenario: ScenarioRecord
    settings: list[dict[str, Any]]
    labels: list[dict[str, Any]]
    """The settings as the tables show them, where a whole network is one word."""
    at: int | None
    """The period from which the settings hold, if not from the outset."""
    seeds: list[int]
    script_check: int | None
    """The CRC-32 of the script, by which a resumed sweep notices that it was edited."""
    code_checks: dict[str, int] = {}
    """The same for each of the user's files that the scenario draws on."""
    own_measures: list[str]
    keep_series: bool
    engine: Engine = "processes"
    """That of the latest runs. The results do not depend on it."""
    versions: dict[str, str]

    def __post_init__(self) -> None:
        self.scenario.infer_summation(self.versions)

    @property
    def size(self) -> int:
        return len(self.settings) * len(self.seeds)

    @property
    def varied(self) -> list[str]:
        """The names of the parameters that the settings give values to."""
        return list(self.labels[0])


class Result(Struct):
    row: int
    measures: dict[str, float | None] = {}
    error: str | None = None


def read_design(place: StrPath) -> Design:
    path = Path(place, SWEEP)
    if not path.is_file():
        raise InputError(f"{place} is not a sweep's folder: it has no {SWEEP}")
    return read_state(path, Design)


def read_results(folder: Path) -> dict[int, Result]:
    """A last line that is cut off is a run that has not finished."""
    path, results = folder / FINISHED, {}
    lines = read_lines(path) if path.exists() else []
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                result = msgspec.json.decode(line, type=Result)
                results[result.row] = result
        except msgspec.DecodeError as error:
            if number < len(lines):
                raise InputError(f"{path} is damaged at line {number}: {error}") from None
    return dict(sorted(results.items()))


def write_results(folder: Path, results: dict[int, Result]) -> None:
    lines = [encode(results[row]) + b"\n" for row in sorted(results)]
    write_atomically(folder / FINISHED, b"".join(lines))


def append_result(folder: Path, result: Result) -> None:
    with (folder / FINISHED).open("ab") as file:
        file.write(encode(result) + b"\n")


def series_path(folder: Path, row: int) -> Path:
    return folder / SWEEP_SERIES / f"{row:06d}.csv"
