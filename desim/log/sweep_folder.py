"""The files of a sweep's folder: its design, and a line for each run that has ended."""

import shlex
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from desim.kernel.errors import InputError
from desim.log.folder import FINISHED, SWEEP, SWEEP_SERIES, StrPath, write_atomically
from desim.log.line_files import read_lines
from desim.log.manifest import FORMAT_VERSION, Engine, ScenarioRecord, Status, encode, read_state

RUNS = "runs.csv"
SUMMARY = "summary.csv"


class Design(Struct, kw_only=True):
    """The content of `sweep.json`: which runs a sweep consists of, and how far it got.

    A setting gives values to the varied parameters. Each setting is run with each seed, and the
    runs are numbered as rows, setting by setting.
    """

    format_version: int = FORMAT_VERSION
    status: Status = "running"
    scenario: ScenarioRecord
    settings: list[dict[str, Any]]
    labels: list[dict[str, Any]]
    """The settings as tables show them. A value that is a whole table is shown by a name."""
    at: int | None
    """The period from which the settings hold, or None if they hold from the start."""
    seeds: list[int]
    script_check: int | None
    """The CRC-32 of the script, by which a resumed sweep notices that the script was edited."""
    code_checks: dict[str, int] = {}
    """The CRC-32 of each of the user's files that the scenario draws on."""
    own_code: dict[str, str] | None = None
    """Fingerprints of the user's classes, patches and measures. Older folders have none."""
    own_measures: list[str]
    keep_series: bool
    engine: Engine = "processes"
    """The engine of the latest runs. The results do not depend on it."""
    versions: dict[str, str]

    def __post_init__(self) -> None:
        self.scenario.infer_summation(self.versions)

    @property
    def size(self) -> int:
        """The number of runs."""
        return len(self.settings) * len(self.seeds)

    @property
    def varied(self) -> list[str]:
        """The names of the parameters that the settings give values to."""
        return list(self.labels[0])

    def setting_and_seed(self, row: int) -> tuple[int, int]:
        """The index of a row's setting, and the row's seed."""
        setting, seed_index = divmod(row, len(self.seeds))
        return setting, self.seeds[seed_index]

    def command_for(self, folder: Path, row: int) -> str:
        """The command that runs a row of the sweep in `folder` again, with a log."""
        script_flag = self.scenario.script_flag
        return shlex.join(["desim", "run", str(folder), "--row", str(row), *script_flag])


class Result(Struct):
    """One line of `finished.jsonl`: the measures of a run, or the error that ended it."""

    row: int
    measures: dict[str, float | None] = {}
    error: str | None = None


def read_design(place: StrPath) -> Design:
    path = Path(place, SWEEP)
    if not path.is_file():
        raise InputError(f"{place} is not a sweep's folder: it has no {SWEEP}")
    return read_state(path, Design)


def read_results(folder: Path) -> dict[int, Result]:
    """The runs that have ended, by row. A last line that a crash cut off is left out."""
    path = folder / FINISHED
    lines = read_lines(path) if path.exists() else []
    results = {}
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            result = msgspec.json.decode(line, type=Result)
        except msgspec.DecodeError as error:
            if number < len(lines):
                raise InputError(f"{path} is damaged at line {number}: {error}") from None
        else:
            results[result.row] = result
    return dict(sorted(results.items()))


def write_results(folder: Path, results: dict[int, Result]) -> None:
    """Replace `finished.jsonl` by these results, in the order of their rows."""
    lines = [encode(results[row]) + b"\n" for row in sorted(results)]
    write_atomically(folder / FINISHED, b"".join(lines))


def append_result(folder: Path, result: Result) -> None:
    with (folder / FINISHED).open("ab") as file:
        file.write(encode(result) + b"\n")


def series_path(folder: Path, row: int) -> Path:
    return folder / SWEEP_SERIES / f"{row:06d}.csv"
