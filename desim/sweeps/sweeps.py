"""`sweep`, which runs each of some settings with each of some seeds, and its result, `Sweep`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from desim.kernel.errors import InputError
from desim.log import sweep_folder
from desim.log.folder import StrPath, as_path
from desim.log.series import read_frame
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import Script, other_python, scenario_of
from desim.running.worker_pickling import code_checks
from desim.sweeps import resuming
from desim.sweeps.design import Settings as Settings
from desim.sweeps.design import read_scenario
from desim.sweeps.jobs import measures_of, with_setting
from desim.sweeps.runner import SweepRunner
from desim.sweeps.tables import SweepTables
from desim.sweeps.user_code_fingerprints import warn_of_missing

if TYPE_CHECKING:
    import pandas as pd


class Sweep:
    """The results in a sweep's folder, which need not be complete."""

    def __init__(self, path: StrPath) -> None:
        self.path = as_path(path)
        self.design = sweep_folder.read_design(self.path)
        """What was asked for, as `sweep.json` records it."""
        self._results = sweep_folder.read_results(self.path)
        self.tables = SweepTables(self.design, self._results)
        """The source of `runs`, `summary` and `compare`, for desim's figures and studies."""

    @property
    def status(self) -> str:
        """`running`, `complete`, `interrupted` or `failed`."""
        return self.design.status

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run that has ended: its setting, `seed`, measures, `status`, `error`."""
        return self.tables.runs

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        """By setting and measure: `n`, `mean`, `se`, and Student's interval `low` to `high`."""
        return self.tables.summary(confidence)

    def compare(
        self, against: Mapping[str, Any] | None = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """By setting and measure: the `difference` from a baseline, paired by seed.

        A setting's baseline has the values `against`, and is otherwise like the setting. By
        default it is the first setting. `n` counts the pairs, and `baseline` is the baseline's
        mean over them.
        """
        return self.tables.comparison(against, confidence)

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
        if row is not None:
            last_period = self.design.scenario.periods - 1
            return read_frame(sweep_folder.series_path(self.path, row), last_period)
        rows = [number for number, result in self._results.items() if not result.error]
        if not rows:
            raise InputError(f"no run of {self.path} has finished")
        stacked = pd.concat(map(self.series, rows), keys=rows, names=["run"]).reset_index()
        settings = self.runs[[*self.design.varied, "seed"]]
        settings = settings.rename(columns={name: f"{name}_setting" for name in stacked})
        return stacked.join(settings, on="run")

    def scenario(self, row: int, script: Script = None) -> Scenario:
        """A row's scenario, to run again with a log. `script` has your own code, if any."""
        design = self.design
        if not 0 <= row < design.size:
            raise InputError(f"{self.path} has the rows 0 to {design.size - 1}, not {row}")
        if reason := other_python(design.scenario):
            raise InputError(f"cannot run a row of {self.path} again. {reason}")
        scenario = scenario_of(design.scenario, self.path, script)
        if script:
            for name in resuming.edited_files(design, code_checks(scenario)):
                warnings.warn(
                    f"{name} has changed since {self.path}, so this run may differ from its row",
                    stacklevel=2,
                )
        warn_of_missing(design.own_code, scenario, self.path)
        setting, seed = design.setting_and_seed(row)
        return with_setting(scenario, design.settings[setting], design.at, seed)

    def __repr__(self) -> str:
        return f"<Sweep {self.path}: {len(self._results)} of {self.design.size} runs>"


def difference_from_row(result: Sweep, row: int, scenario: Scenario, series: Any) -> str | None:
    """How the `series` of a row's `scenario`, run again, differs from what the sweep has of it.

    Returns None if they agree, or if the sweep has not run that row.
    """
    if row not in result.runs.index:
        return None
    recorded = result.runs.loc[row]
    if recorded["status"] == "failed":
        return "the row failed, and this run did not"
    for name, value in measures_of(scenario, series).items():
        if name in result.tables.measures and not _agree(value, recorded[name]):
            return f"{name} is {value} here, and {recorded[name]} in the row"
    if result.design.keep_series:
        kept = result.series(row)
        for column in kept.columns.intersection(series.columns):
            for period, here, there in zip(kept.index, series[column], kept[column], strict=True):
                if not _agree(here, there):
                    return f"{column} in period {period} is {here} here, and {there} in the row"
    return None


def _agree(value: Any, recorded: Any) -> bool:
    """Whether two values are both missing, or equal up to the rounding of another machine."""
    import pandas as pd

    if pd.isna(value) or pd.isna(recorded):
        return bool(pd.isna(value) and pd.isna(recorded))
    if isinstance(value, float):
        return math.isclose(value, recorded, rel_tol=1e-12)
    return bool(value == recorded)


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
    runner = SweepRunner(workers, scheduler, engine, retry, progress)
    finished = runner.run(read_scenario(scenario), vary, seeds, out, at, keep_series)
    if finished.was_complete and not retry:
        warnings.warn(resuming.nothing_was_run(finished.folder), stacklevel=2)
    return Sweep(finished.folder)
