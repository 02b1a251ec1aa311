"""`Evaluator`: the measures of a scenario at whichever points a study asks for."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from desim.kernel.errors import InputError, SimulationError, unknown, with_place
from desim.log.folder import SWEEP, numbered
from desim.log.sweep_folder import read_design
from desim.running.progress_bar import Advance
from desim.running.scenario import Scenario
from desim.sweeps.jobs import with_setting
from desim.sweeps.paired_differences import describe_setting
from desim.sweeps.ranges import Point, Range, setting_of
from desim.sweeps.resuming import PARTS
from desim.sweeps.runner import SweepRunner
from desim.sweeps.sweeps import Sweep


class Evaluator:
    """Runs a scenario at points within some ranges, as sweeps inside a study's folder.

    No point is run twice with the same seeds. A point at which a run breaks down is called lost.
    """

    def __init__(
        self,
        scenario: Scenario,
        ranges: list[Range],
        measures: list[str],
        runner: SweepRunner,
        folder: Path,
        advance_bar: Advance,
    ) -> None:
        self.ranges = ranges
        self.folder = folder
        self.run_count = 0
        self.lost: list[str] = []
        """For each lost point, where it is and what went wrong."""
        self.sweep_folders: dict[str, str] = {}
        """For each name given to `evaluate`, the subfolder that holds its sweep."""
        self._scenario = scenario
        self._measures = measures
        self._runner = runner
        self._advance_bar = advance_bar
        self._known: dict[tuple[Point, tuple[int, ...]], Any] = {}

    def evaluate(self, name: str, points: Sequence[Point], seeds: Sequence[int]) -> Any:
        """An array by point, seed and measure, with NaN for whatever a run did not give.

        The new runs go into a sweep called `name`.
        """
        seeds = tuple(seeds)
        new_points = [point for point in dict.fromkeys(points) if (point, seeds) not in self._known]
        for point in new_points:
            self._known[point, seeds] = np.full((len(seeds), len(self._measures)), math.nan)
        to_run = self._runnable(new_points)
        if to_run:
            result = self._sweep(name, to_run, seeds)
            self._check_measures(result)
            for index, runs in result.tables.runs_by_setting.items():
                self.run_count += len(runs)
                self._known[to_run[index], seeds] = self._values(to_run[index], runs)
        self._advance_bar((len(points) - len(to_run)) * len(seeds))
        return np.array([self._known[point, seeds] for point in points])

    def failure(self, problem: str) -> SimulationError:
        """The error for a study that cannot go on, because too many of its points were lost."""
        return SimulationError(f"{problem}. The first that was lost: {self.lost[0]}")

    def _runnable(self, points: list[Point]) -> list[Point]:
        """Leave out the points that would make a sweep refuse all the others.

        A sweep refuses values that do not go together, and a first setting that cannot start.
        """
        runnable: list[Point] = []
        for point in points:
            try:
                with warnings.catch_warnings(action="ignore"):
                    scenario = with_setting(self._scenario, setting_of(self.ranges, point), None, 0)
                    if runnable:
                        scenario.spec.parameters()
                    else:
                        scenario.simulation()
            except (InputError, SimulationError) as error:
                self._lose(point, str(error))
            except Exception as error:
                self._lose(point, with_place(error))
            else:
                runnable.append(point)
        return runnable

    def _sweep(self, name: str, points: list[Point], seeds: Sequence[int]) -> Sweep:
        settings = [setting_of(self.ranges, point) for point in points]
        out = self._folder_for(name, settings)
        self.sweep_folders[name] = out.name
        if self._runner.run(self._scenario, settings, seeds, out).was_complete:
            self._advance_bar(len(points) * len(seeds))
        return Sweep(out)

    def _folder_for(self, name: str, settings: list[dict[str, float]]) -> Path:
        """The subfolder `name`, unless it holds other settings. Then `name-2`, and so on.

        A retry, or another version of the optimiser, may lead to other points than before.
        """
        return next(
            folder
            for folder in numbered(self.folder / PARTS / name)
            if not (folder / SWEEP).is_file() or read_design(folder).settings == settings
        )

    def _check_measures(self, result: Sweep) -> None:
        available = result.tables.measures
        for name in self._measures:
            if available and name not in available:
                raise unknown("measure", name, available)

    def _values(self, point: Point, runs: Any) -> Any:
        """The measures of one point's runs, by seed and measure. Notes if the point is lost."""
        values = runs.reindex(columns=self._measures).to_numpy(float)
        errors = runs["error"].dropna()
        is_missing = np.isnan(values).any(axis=0)
        if len(errors):
            self._lose(point, errors.iloc[0])
        elif is_missing.any():
            self._lose(point, f"a run has no value of {self._measures[is_missing.argmax()]}")
        return values

    def _lose(self, point: Point, reason: str) -> None:
        setting = describe_setting(setting_of(self.ranges, point))
        self.lost.append(f"at {setting}, {reason.rstrip('.')}")
