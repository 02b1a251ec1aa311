"""Running sweeps: handing their runs to workers, and writing the results into their folders."""

import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from desim.kernel.errors import InputError
from desim.log import sweep_folder
from desim.log.folder import SWEEP, SWEEP_SERIES, StrPath, write_atomically
from desim.log.manifest import as_json, write_json
from desim.log.sweep_folder import Design, Result
from desim.running import engine as engines
from desim.running.dask_cluster import connect, lacking, on_cluster
from desim.running.local_workers import KILLED, Results, on_this_machine
from desim.running.progress_bar import progress_bar
from desim.running.recording import marking_interruption
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import other_python, summation_of
from desim.running.worker_pickling import pack
from desim.sweeps.design import COUNT, Notice, Settings, design_of, try_out
from desim.sweeps.jobs import Job, Outcome, run_job
from desim.sweeps.resuming import ResumableFolder, how_to_resume
from desim.sweeps.tables import SweepTables

_DEFINING = ("settings", "at", "seeds", "own_measures", "keep_series")
"""The fields of a design, besides its scenario, that must be the same when a sweep is resumed."""


class Finished(NamedTuple):
    folder: Path
    was_complete: bool
    """Whether the sweep was complete before, so that nothing was run."""


class SweepRunner:
    """Runs one sweep, or the many sweeps of a study, and gives each warning only once.

    The arguments are those of `desim.sweep`.
    """

    def __init__(
        self,
        workers: int | None = None,
        scheduler: Any = None,
        engine: str = "auto",
        retry: bool = False,
        progress: bool = True,
    ) -> None:
        if workers is not None and scheduler is not None:
            raise InputError("give workers or a scheduler, not both")
        self.workers = None if workers is None else int(COUNT.read("workers", workers))
        self.scheduler = scheduler
        self.engine = engine
        self.retry = retry
        self.progress = progress
        self._client: Any = None
        self._warned: set[str] = set()
        self._has_met_breakpoint = False

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Keep one connection to the Dask scheduler, if there is one, for the sweeps inside."""
        if self.scheduler is None or self._client is not None:
            yield
            return
        with ExitStack() as stack:
            self._client = connect(self.scheduler, stack)
            try:
                yield
            finally:
                self._client = None

    def run(
        self,
        scenario: Scenario,
        vary: Settings | None,
        seeds: int | Iterable[int],
        out: StrPath | None,
        at: int | None = None,
        keep_series: bool = False,
    ) -> Finished:
        """Do the runs of a sweep that its folder does not hold yet."""
        place = ResumableFolder(out, SWEEP)
        earlier = sweep_folder.read_design(place.begun) if place.begun else None
        if earlier:
            scenario = scenario.copy()
            scenario.spec = scenario.spec.replace(summation=summation_of(earlier.scenario))
        design = design_of(scenario, vary, seeds, at, keep_series)
        notices = try_out(scenario, design)
        packed_scenario = pack(scenario)
        if earlier:
            self._check_resumable(place, earlier, design, scenario)
        design.engine = engines.choose(scenario, self.engine)
        for notice in notices:
            self._warn(notice)

        label = f"sweep-{design.scenario.model}"
        with self.connected(), place.opened(label, as_json(design)) as folder:
            results = self._results_to_keep(folder)
            batches = _batches(design, packed_scenario, done=results)
            if not batches and sweep_folder.read_design(folder).status == "complete":
                return Finished(folder, was_complete=True)
            if earlier and (reason := other_python(earlier.scenario)):
                raise InputError(f"cannot resume {folder}. {reason}")
            if self.engine == "auto":
                engines.advise(scenario, design.size - len(results))
            with marking_interruption(folder / SWEEP, how_to_resume(folder)):
                if batches and design.engine == engines.COMPILED:
                    self._warn_of_workers_without_numba()
                self._record(folder, design, results, self._outcomes(batches))
        return Finished(folder, was_complete=False)

    def _check_resumable(
        self, place: ResumableFolder, earlier: Design, design: Design, scenario: Scenario
    ) -> None:
        """Refuse a folder that holds another sweep, or runs of code that was edited since."""
        place.require_same_scenario(earlier, design)
        place.require_same(
            {name: getattr(earlier, name) for name in _DEFINING},
            {name: getattr(design, name) for name in _DEFINING},
        )
        if not self.retry:
            place.require_same_code(earlier, design, [earlier], scenario)
        if earlier.versions != design.versions and earlier.status != "complete":
            self._warn(Notice(f"{place.begun} was begun with other versions: {earlier.versions}"))

    def _results_to_keep(self, folder: Path) -> dict[int, Result]:
        results = sweep_folder.read_results(folder)
        if self.retry:
            return {row: result for row, result in results.items() if not result.error}
        return results

    def _warn_of_workers_without_numba(self) -> None:
        if self._client is not None and (count := lacking(self._client, "numba")):
            text = (
                f"{count} of the workers lack Numba, and will run on processes, which is far "
                "slower. On each, in desim's folder: pip install '.[fast]'"
            )
            self._warn(Notice(text))

    def _outcomes(self, batches: list[list[Job]]) -> Results[Job, Outcome]:
        if self._client is not None:
            return on_cluster(run_job, batches, self._client)
        return on_this_machine(run_job, batches, self.workers)

    def _record(
        self,
        folder: Path,
        design: Design,
        results: dict[int, Result],
        outcomes: Results[Job, Outcome],
    ) -> None:
        """Add each outcome to the folder as it comes. However that ends, write the tables."""
        sweep_folder.write_results(folder, results)  # this drops a last line that was cut off
        write_json(folder / SWEEP, design)
        if design.keep_series:
            (folder / SWEEP_SERIES).mkdir(exist_ok=True)
        bar = progress_bar(design.size, "run", self.progress, len(results))
        try:
            with closing(outcomes), bar as advance:
                for job, answer in outcomes:
                    outcome = answer or Outcome(Result(job.row, error=KILLED))
                    self._store(outcome, folder, design)
                    results[job.row] = outcome.result
                    advance()
        finally:
            sweep_folder.write_results(folder, results)
            if results:
                SweepTables(design, sweep_folder.read_results(folder)).write(folder)
            design.status = "complete" if len(results) == design.size else "interrupted"
            write_json(folder / SWEEP, design)

    def _store(self, outcome: Outcome, folder: Path, design: Design) -> None:
        row = outcome.result.row
        if outcome.series:
            write_atomically(sweep_folder.series_path(folder, row), outcome.series)
        sweep_folder.append_result(folder, outcome.result)
        if outcome.met_breakpoint and not self._has_met_breakpoint:
            self._has_met_breakpoint = True
            command = design.command_for(folder, row)
            self._warn(Notice(f"to stop at your breakpoint, run a row alone: {command}"))

    def _warn(self, notice: Notice) -> None:
        """Pass on a warning, unless an earlier sweep gave it, even about other settings."""
        if notice.text not in self._warned:
            self._warned.add(notice.text)
            warnings.warn(str(notice), stacklevel=4)


def _batches(design: Design, packed_scenario: bytes, done: Collection[int]) -> list[list[Job]]:
    """The jobs that are left, in a batch for each seed.

    A sweep that is cut short then has a few seeds of every setting, not all seeds of a few.
    """
    by_seed: dict[int, list[Job]] = {seed: [] for seed in design.seeds}
    for row in range(design.size):
        if row in done:
            continue
        setting, seed = design.setting_and_seed(row)
        job = Job(
            row=row,
            scenario=packed_scenario,
            seed=seed,
            setting=design.settings[setting],
            at=design.at,
            keep_series=design.keep_series,
            engine=design.engine,
        )
        by_seed[seed].append(job)
    return [batch for batch in by_seed.values() if batch]
