"""Monte Carlo sweeps: a grid or a list of settings, times seeds."""

from __future__ import annotations

import shlex
import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from desim.kernel.errors import InputError
from desim.log import sweep_folder as files
from desim.log.folder import (
    CALIBRATION,
    REPRODUCTION,
    SENSITIVITY,
    SWEEP,
    SWEEP_SERIES,
    StrPath,
    as_path,
    claimed,
    is_free,
    write_atomically,
)
from desim.log.lock import locked
from desim.log.manifest import as_json, write_json
from desim.log.series import read_frame
from desim.log.spreadsheet import write_csv
from desim.log.sweep_folder import Design
from desim.running import engine as engines
from desim.running.dask_cluster import connect, lacking, on_cluster
from desim.running.local_workers import KILLED, Results, on_this_machine
from desim.running.progress_bar import progress_bar
from desim.running.recording import marking_interruption
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import Script, other_python, scenario_of, summation_of
from desim.running.serialize import code_checks, pack
from desim.sweeps import jobs, paired_differences, resuming
from desim.sweeps.design import Settings as Settings
from desim.sweeps.design import design_of, read_scenario, read_workers, voice_doubts
from desim.tracing.statistics import Estimate

if TYPE_CHECKING:
    import pandas as pd


def heading(parameter: str) -> str:
    """A user's parameter may have the name of a figure, and must not take its column."""
    figures = ("measure", "n", "mean", "baseline", "difference", "se", "low", "high")
    return f"{parameter}_setting" if parameter in figures else parameter


class CompleteAlready(UserWarning):
    """A sweep was asked for again."""


class Sweep:
    """A sweep's folder, whole or not."""

    def __init__(self, path: StrPath) -> None:
        self.path = as_path(path)
        self.design = files.read_design(self.path)
        self._results = files.read_results(self.path)

    @property
    def status(self) -> str:
        return self.design.status

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each run that has ended: setting, `seed`, measures, `status`, `error`."""
        import pandas as pd

        columns = ["run", *self.design.varied, "seed", *self.measures, "status", "error"]
        table = pd.DataFrame(self._rows(), columns=columns).set_index("run")
        return table.astype(dict.fromkeys(self.measures, float))

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """By setting and measure: `n`, `mean`, `se`, and Student's interval `low` to `high`."""
        import pandas as pd

        rows = [
            self._headed(setting) | {"measure": name} | Estimate.of(same[name]).row(confidence)
            for setting, same in self.runs_by_setting.items()
            for name in self.measures
        ]
        return pd.DataFrame(
            rows, columns=[*self.setting_columns, "measure", "n", "mean", "se", "low", "high"]
        )

    def compare(
        self, against: Mapping[str, Any] | None = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """By setting and measure: the `difference` from a baseline, paired by seed.

        The baseline has the values `against`, and is otherwise like the setting. By default it is
        the first setting. `n` counts the pairs, and `baseline` is its mean over them.
        """
        import pandas as pd

        runs, rows = self.runs_by_setting, []
        for setting, base in paired_differences.baselines(self.design.labels, against).items():
            for name in self.measures if setting in runs and base in runs else ():
                before, after = runs[base], runs[setting]
                row = paired_differences.paired(before, after, name).row(confidence)
                shared = before.seed.isin(after.seed[after[name].notna()])
                row |= {"baseline": before[name][shared].mean(), "difference": row["mean"]}
                rows.append(self._headed(setting) | {"measure": name} | row)
        columns = ["measure", "n", "baseline", "difference", "se", "low", "high"]
        return pd.DataFrame(rows, columns=[*self.setting_columns, *columns])

    def plot(
        self,
        measure: str | Iterable[str] | None = None,
        file: StrPath | None = None,
        *,
        kind: str = "auto",
        x: str | None = None,
        against: Mapping[str, Any] | None = None,
    ) -> Any:
        """A figure with a panel for each measure. It is saved if there is a `file`.

        The `kind` is `curve`, along the parameter `x`; `heat`, for two parameters; `fan`, for
        columns of the series; or `differences`, from the baseline `against`.
        """
        from desim.report.sweep import plot_sweep

        return plot_sweep(self, measure, file, kind, x, against)

    def series(self, row: int | None = None) -> pd.DataFrame:
        """One run's series, or all of them, with each row's `run`, setting and `seed`.

        A parameter that has the name of a column of the series gets `_setting` after its own.
        """
        import pandas as pd

        if not self.design.keep_series:
            raise InputError(f"{self.path} has no series. Sweep again with --series.")
        if row is None:
            done = [number for number, result in self._results.items() if not result.error]
            if not done:
                raise InputError(f"no run of {self.path} has finished")
            every = pd.concat(map(self.series, done), keys=done, names=["run"]).reset_index()
            settings = self.runs[[*self.design.varied, "seed"]]
            return every.join(settings.rename(columns={x: f"{x}_setting" for x in every}), on="run")
        return read_frame(files.series_path(self.path, row), self.design.scenario.periods - 1)

    def scenario(self, row: int, script: Script = None) -> Scenario:
        """A row's scenario, to run again with a log. `script` has your own classes, if any."""
        design = self.design
        if not 0 <= row < design.size:
            raise InputError(f"{self.path} has the rows 0 to {design.size - 1}, not {row}")
        setting, seed = divmod(row, len(design.seeds))
        if why := other_python(design.scenario):
            raise InputError(f"cannot run a row of {self.path} again. {why}")
        base = scenario_of(design.scenario, self.path, script)
        for name in resuming.edited(design, code_checks(base)) if script else ():
            message = f"{name} has changed since {self.path}, so this run may differ from its row"
            warnings.warn(message, stacklevel=2)
        return jobs.vary(base, design.settings[setting], design.at, design.seeds[seed])

    @property
    def setting_columns(self) -> list[str]:
        """Of the varied parameters, in the tables by setting."""
        return [heading(name) for name in self.design.varied]

    def _headed(self, setting: int) -> dict[str, Any]:
        return {heading(name): value for name, value in self.design.labels[setting].items()}

    @cached_property
    def runs_by_setting(self) -> dict[int, pd.DataFrame]:
        """The runs of each setting that has any."""
        return dict(list(self.runs.groupby(self.runs.index // len(self.design.seeds))))

    @property
    def measures(self) -> list[str]:
        return next((list(each.measures) for each in self._results.values() if not each.error), [])

    def _rows(self) -> list[dict[str, Any]]:
        seeds, blank = self.design.seeds, dict.fromkeys(self.measures)
        return [
            {"run": row, **self.design.labels[row // len(seeds)], "seed": seeds[row % len(seeds)]}
            | (blank | result.measures)
            | {"status": "failed" if result.error else "ok", "error": result.error}
            for row, result in self._results.items()
        ]

    def __repr__(self) -> str:
        return f"<Sweep {self.path}: {len(self._results)} of {self.design.size} runs>"


def sweep(
    scenario: Scenario | str,
    vary: Settings | None = None,
    *,
    seeds: int | Iterable[int] = 10,
    out: StrPath | None = None,
    at: int | None = None,
    keep_series: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    progress: bool = True,
    engine: str = "auto",
) -> Sweep:
    """Run every setting with every seed. Called again with the same `out`, it resumes.

    `vary` is a grid, `{"markup": [0.01, 0.02]}`, or a list or a DataFrame of settings. With `at`,
    the settings hold from that period on, and the runs of one seed share their history till then.
    The `engine` is `processes` or `compiled`, and `auto` takes the second wherever it can.
    """
    workers, scenario = read_workers(workers, scheduler), read_scenario(scenario)
    begun = _begun(out)
    if begun:
        scenario.spec = scenario.spec.replace(summation=summation_of(begun.design.scenario))
    design, packed = design_of(scenario, vary, seeds, at, keep_series), pack(scenario)
    design.engine = engines.choose(scenario, engine)
    if begun:
        if not retry:
            resuming.require_same_code(begun.design, design, scenario, begun.path)
        resuming.require_same(begun.design, design, scenario, begun.path)
    voice_doubts(scenario, design)
    with ExitStack() as stack:
        client = None if scheduler is None else connect(scheduler, stack)
        if begun:
            stack.enter_context(locked(folder := begun.path))
        else:
            label = f"sweep-{design.scenario.model}"
            folder = stack.enter_context(claimed(out, label, SWEEP, as_json(design)))
        done = {k: v for k, v in files.read_results(folder).items() if not (retry and v.error)}
        batches = _batches(design, packed, done)
        if batches or files.read_design(folder).status != "complete":
            if begun and (why := other_python(begun.design.scenario)):
                raise InputError(f"cannot resume {folder}. {why}")
            if engine == "auto":
                engines.advise(scenario, design.size - len(done))
            results = (
                on_cluster(jobs.work, batches, client)
                if client
                else on_this_machine(jobs.work, batches, workers)
            )
            with marking_interruption(folder / SWEEP, to_resume(folder)):
                if batches and design.engine == engines.COMPILED:
                    _prepare_twin(design.scenario.model, client)
                _collect(folder, design, done, results, progress)
        elif not retry:
            message = f"{folder} was complete already, so nothing was run"
            warnings.warn(message, CompleteAlready, stacklevel=2)
    return Sweep(folder)


def _begun(out: StrPath | None) -> Sweep | None:
    if out is None or not ((folder := as_path(out)) / SWEEP).is_file() or is_free(folder):
        return None
    return Sweep(folder)


def _prepare_twin(model: str, client: Any) -> None:
    """A cluster's workers compile for themselves."""
    if not client:
        engines.compile_once(model)
    elif count := lacking(client, "numba"):
        warnings.warn(
            f"{count} of the workers lack Numba, and will run on processes, which is far slower. "
            "On each, in desim's folder: pip install '.[fast]'",
            stacklevel=3,
        )


def to_resume(folder: Path) -> str:
    """A sweep that is part of something larger is resumed with the whole."""
    above = folder.parent.parent
    is_part = any((above / x).is_file() for x in (REPRODUCTION, SENSITIVITY, CALIBRATION))
    whole = above if is_part and folder.parent.name == "sweeps" else folder
    return f"the same command, with --out {shlex.quote(str(whole))}"


def _batches(design: Design, packed: bytes, done: Mapping[int, Any]) -> list[list[jobs.Job]]:
    """A batch for each seed, so that a sweep which is cut short still covers its whole grid."""
    batches = [
        [
            jobs.Job(row, packed, seed, setting, design.at, design.keep_series, design.engine)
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
        (folder / SWEEP_SERIES).mkdir(exist_ok=True)
    try:
        with closing(results), progress_bar(design.size, "run", progress, len(done)) as advance:
            for job, outcome in results:
                result, series = outcome or (files.Result(job.row, error=KILLED), None)
                if series:
                    write_atomically(files.series_path(folder, result.row), series)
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
