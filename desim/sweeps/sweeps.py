"""Monte Carlo sweeps: a grid or a list of settings, times seeds."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from functools import cached_property
from itertools import islice, product
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zlib import crc32

import msgspec

from desim.inputs.tables import TableFile
from desim.kernel.errors import InputError, SimulationError
from desim.kernel.interventions import Change
from desim.kernel.parameters import Declaration
from desim.log import sweep_folder as files
from desim.log.folder import SWEEP, Place, claim
from desim.log.lock import locked
from desim.log.manifest import as_json, write_json
from desim.log.series import read_series, write_series
from desim.log.spreadsheet import write_csv
from desim.log.sweep_folder import Design
from desim.running.capacity import check_memory
from desim.running.packing import pack
from desim.running.progress import progress_bar
from desim.running.recording import versions
from desim.running.rerun import Script, scenario_of
from desim.running.scenario import SEED, Scenario
from desim.running.workers import KILLED, Results, connect, on_cluster, on_this_machine
from desim.sweeps import jobs
from desim.tracing.statistics import summarise

if TYPE_CHECKING:
    import pandas as pd

Settings = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]

MOST_RUNS = 1_000_000
_COUNT = Declaration(1, "", low=1, high=MOST_RUNS)
_OWN_COLUMNS = ("run", "seed", "status", "error")


class Sweep:
    """A sweep's folder, whole or not."""

    def __init__(self, path: Place) -> None:
        self.path = Path(path).expanduser()
        self._design = files.read_design(self.path)
        self._results = files.read_results(self.path)

    @property
    def status(self) -> str:
        return self._design.status

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each run that has ended: setting, `seed`, measures, `status`, `error`."""
        import pandas as pd

        columns = ["run", *self._varied, "seed", *self._measures, "status", "error"]
        table = pd.DataFrame(self._rows(), columns=columns).set_index("run")
        return table.astype(dict.fromkeys(self._measures, float))

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """By setting and measure: `n`, `mean`, `se`, and Student's interval `low` to `high`."""
        import pandas as pd

        runs, seeds = self.runs, len(self._design.seeds)
        rows = [
            self._label(setting) | {"measure": name} | summarise(same[name], confidence)
            for setting, same in runs.groupby(runs.index // seeds)
            for name in self._measures
        ]
        return pd.DataFrame(
            rows, columns=[*self._varied, "measure", "n", "mean", "se", "low", "high"]
        )

    def series(self, row: int | None = None) -> pd.DataFrame:
        """One run's series, or all of them with a column `run`."""
        import pandas as pd

        if not self._design.keep_series:
            raise InputError(f"{self.path} has no series. Sweep again with --series.")
        if row is None:
            done = [number for number, result in self._results.items() if not result.error]
            if not done:
                raise InputError(f"no run of {self.path} has finished")
            return pd.concat(map(self.series, done), keys=done, names=["run"]).reset_index()
        rows = read_series(files.series_path(self.path, row), self._design.scenario.periods - 1)
        return pd.DataFrame(list(rows)).set_index("period")

    def scenario(self, row: int, script: Script = None) -> Scenario:
        """A row's scenario, to run again with a log. `script` has your own classes, if any."""
        design = self._design
        if not 0 <= row < design.size:
            raise InputError(f"{self.path} has the rows 0 to {design.size - 1}, not {row}")
        setting, seed = divmod(row, len(design.seeds))
        base = scenario_of(design.scenario, self.path, script)
        return jobs.vary(base, design.settings[setting], design.at, design.seeds[seed])

    @property
    def _varied(self) -> list[str]:
        return list(self._design.labels[0])

    @property
    def _measures(self) -> list[str]:
        return next((list(each.measures) for each in self._results.values() if not each.error), [])

    def _label(self, setting: int) -> dict[str, Any]:
        return self._design.labels[setting]

    def _rows(self) -> list[dict[str, Any]]:
        seeds, blank = self._design.seeds, dict.fromkeys(self._measures)
        return [
            {"run": row, **self._label(row // len(seeds)), "seed": seeds[row % len(seeds)]}
            | (blank | result.measures)
            | {"status": "failed" if result.error else "ok", "error": result.error}
            for row, result in self._results.items()
        ]

    def __repr__(self) -> str:
        return f"<Sweep {self.path}: {len(self._results)} of {self._design.size} runs>"


def sweep(
    scenario: Scenario | str,
    vary: Settings | None = None,
    *,
    seeds: int | Iterable[int] = 10,
    out: Place | None = None,
    at: int | None = None,
    keep_series: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    progress: bool = True,
) -> Sweep:
    """Run every setting with every seed. Called again with the same `out`, it resumes.

    `vary` is a grid, `{"markup": [0.01, 0.02]}`, or a list of settings. With `at`, the settings
    hold from that period on, and the runs of one seed fork from their shared history.
    """
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both")
    workers = None if workers is None else _COUNT.read("workers", workers)
    scenario = Scenario(scenario) if isinstance(scenario, str) else scenario.copy()
    design, packed = _design(scenario, vary, seeds, at, keep_series), pack(scenario)
    with ExitStack() as stack:
        client = None if scheduler is None else connect(scheduler, stack)
        folder = _open(design, out, retry)
        stack.enter_context(locked(folder))
        done = {k: v for k, v in files.read_results(folder).items() if not (retry and v.error)}
        batches = _batches(design, packed, done)
        if batches or files.read_design(folder).status != "complete":
            results = (
                on_cluster(jobs.work, batches, client)
                if client
                else on_this_machine(jobs.work, batches, workers)
            )
            try:
                _collect(folder, design, done, results, progress)
            except OSError as error:
                raise SimulationError(f"cannot write to {folder}: {error.strerror}") from error
        elif not retry:
            warnings.warn(f"{folder} was complete already, so nothing was run", stacklevel=2)
    return Sweep(folder)


def _design(
    scenario: Scenario,
    vary: Settings | None,
    seeds: int | Iterable[int],
    at: int | None,
    keep: bool,
) -> Design:
    """Every setting is checked before any run starts."""
    given, recipe = _settings(vary or {}), scenario._recipe()
    chosen = range(_COUNT.read("seeds", seeds)) if isinstance(seeds, Integral) else seeds
    numbers = [SEED.read("seed", each) for each in chosen]  # type: ignore[union-attr]
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError("give one or more seeds, each once")
    if len(given) * len(numbers) > MOST_RUNS:
        raise InputError(
            f"that is {len(given) * len(numbers):,} runs, and a sweep has at most {MOST_RUNS:,}"
        )
    if at is not None and at >= scenario.periods:
        raise InputError(f"the settings cannot begin in period {at}: the runs end before it")
    names = list({name: None for each in given for name in each})
    for step in scenario._plan:
        if isinstance(step, Change) and step.parameter in names and step.at <= (at or 0):
            raise InputError(
                f"{step.parameter} cannot be both varied and set from period {step.at}"
            )
    read = scenario._model.parameters.read
    settings = [{name: read(name, value) for name, value in each.items()} for each in given]
    for setting in settings:
        check_memory(jobs.vary(scenario, setting, at, numbers[0])._checked(), scenario.periods)
    jobs.vary(scenario, settings[0], at, numbers[0]).simulation()
    if clash := next((x for x in scenario._measures if x in (*names, *_OWN_COLUMNS)), None):
        raise InputError(f"a measure cannot be named {clash}: runs.csv has that column already")
    labels = [
        {
            name: _label(raw.get(name), setting.get(name, recipe.parameters[name]), i)
            for name in names
        }
        for i, (raw, setting) in enumerate(zip(given, settings, strict=True))
    ]
    return Design(
        scenario=recipe,
        settings=settings,
        labels=labels,
        at=None if at is None else int(at),
        seeds=numbers,
        script_check=_check_of(recipe.script),
        own_measures=list(scenario._measures),
        keep_series=keep,
        versions=versions(),
    )


def _settings(vary: Settings) -> list[Mapping[str, Any]]:
    if isinstance(vary, Mapping):
        axes = {}
        for name, values in vary.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise InputError(f"give a list of values for {name}, not {values!r}")
            axes[name] = list(values)
        vary = (dict(zip(axes, point, strict=True)) for point in product(*axes.values()))
    settings = list(islice(vary, MOST_RUNS + 1))
    if not settings:
        raise InputError("there is no setting to run")
    return settings


def _label(given: Any, value: Any, number: int) -> Any:
    if isinstance(value, bool | int | float | str):
        return value
    given = given.source if isinstance(given, TableFile) else given
    return os.fspath(given) if isinstance(given, str | os.PathLike) else f"setting {number}"


def _check_of(script: str | None) -> int | None:
    return crc32(Path(script).read_bytes()) if script and Path(script).is_file() else None


def _open(design: Design, out: Place | None, retry: bool) -> Path:
    """A new folder, or else one that holds the beginning of this very sweep."""
    if out is None or not (folder := Path(out).expanduser()).joinpath(SWEEP).is_file():
        return claim(out, f"sweep-{design.scenario.model}", SWEEP, as_json(design))
    old, new = (
        msgspec.json.decode(msgspec.json.encode(each))
        for each in (files.read_design(folder), design)
    )
    old, new = old | old.pop("scenario"), new | new.pop("scenario")
    if old.pop("script_check") != new.pop("script_check") and not retry:
        raise InputError(
            f"the script has changed since the runs in {folder}. Name a new folder, or add "
            "--retry to keep the finished runs all the same."
        )
    for key in new:
        if old[key] != new[key] and key not in (
            "status",
            "versions",
            "script",
            "seed",
            "labels",
            "scenario",
        ):
            raise InputError(
                f"{folder} holds a sweep with other {key}. Name a new or empty folder."
            )
    if old["versions"] != new["versions"] and old["status"] != "complete":
        warnings.warn(f"{folder} was begun with other versions: {old['versions']}", stacklevel=3)
    return folder


def _batches(design: Design, packed: bytes, done: Mapping[int, Any]) -> list[list[jobs.Job]]:
    """A batch for each seed, so that a sweep which is cut short still covers its whole grid."""
    batches = [
        [
            jobs.Job(row, packed, seed, setting, design.at, design.keep_series)
            for number, setting in enumerate(design.settings)
            if (row := number * len(design.seeds) + place) not in done
        ]
        for place, seed in enumerate(design.seeds)
    ]
    return [batch for batch in batches if batch]


def _collect(
    folder: Path,
    design: Design,
    done: dict[int, files.Result],
    results: Results[jobs.Job, jobs.Done],
    progress: bool,
) -> None:
    files.write_results(folder, done)  # drops a line that was cut off
    write_json(folder / SWEEP, design)
    if design.keep_series:
        (folder / files.SERIES).mkdir(exist_ok=True)
    try:
        with closing(results), progress_bar(design.size, "run", progress, len(done)) as advance:
            for job, outcome in results:
                result, series = outcome or (files.Result(job.row, error=KILLED), None)
                if series:
                    write_series(files.series_path(folder, result.row), series)
                files.append_result(folder, result)
                done[result.row] = result
                advance()
    finally:
        files.write_results(folder, done)
        if done:
            so_far = Sweep(folder)
            write_csv(folder / files.RUNS, so_far._rows())
            write_csv(folder / files.SUMMARY, so_far.summary().to_dict("records"))
        design.status = "complete" if len(done) == design.size else "interrupted"
        write_json(folder / SWEEP, design)
