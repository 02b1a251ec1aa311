"""What a sensitivity analysis and a calibration share: a folder of sweeps at points they choose."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import msgspec
import numpy as np
import pandas as pd

from desim.kernel.errors import InputError, SimulationError, unknown, with_place
from desim.kernel.formatting import counted, paragraph, table
from desim.log.folder import SWEEP, StrPath, as_path, claimed, numbered
from desim.log.lock import locked
from desim.log.manifest import as_json, encode, read_state, write_json
from desim.log.study_folder import Study
from desim.log.sweep_folder import read_design
from desim.running import engine as engines
from desim.running.dask_cluster import connect
from desim.running.local_workers import keeping_workers
from desim.running.progress_bar import one_bar
from desim.running.scenario import Scenario
from desim.running.serialize import pack
from desim.sweeps import jobs
from desim.sweeps.design import MOST_RUNS, read_workers
from desim.sweeps.growth_moments import MOMENTS, of_run
from desim.sweeps.paired_differences import describe_setting
from desim.sweeps.ranges import Point, Range, setting_of
from desim.sweeps.sweeps import CompleteAlready, Sweep, sweep, to_resume

MOST_DAYS = 7
_TWIN_SPEED = 50
_TRIAL_PERIODS = 5


class Answer:
    """A study's folder, once it is complete."""

    _marker: ClassVar[str]

    def __init__(self, path: StrPath) -> None:
        self.path = as_path(path)
        if not (self.path / self._marker).is_file():
            raise InputError(f"{self.path} has no {self._marker}, so it is not such a folder")
        self.study = read_state(self.path / self._marker, Study)
        if self.study.status != "complete":
            raise InputError(
                f"{self.path} is not complete ({self.study.status}). "
                f"To finish it: {to_resume(self.path)}"
            )
        self._answer = self.study.answer
        self.ranges = [Range(name, *ends) for name, ends in self.study.ranges.items()]

    @property
    def notes(self) -> list[str]:
        """What the numbers mean, and what is in doubt, in sentences."""
        return list(self._answer["notes"])

    def to_dict(self) -> dict[str, Any]:
        return {"path": str(self.path), **self._answer}

    def sweep(self, name: str) -> Sweep:
        return Sweep(self.path / "sweeps" / self._answer["sweeps"][name])

    def headline(self) -> str:
        raise NotImplementedError

    def report_tables(self) -> list[list[dict[str, Any]]]:
        raise NotImplementedError

    def __str__(self) -> str:
        notes = ["\n".join(map(paragraph, self.notes))] if self.notes else []
        return "\n\n".join([paragraph(self.headline()), *map(table, self.report_tables()), *notes])

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.path}>"


@dataclass
class Bench:
    """Runs a scenario at any points, and knows what broke down."""

    scenario: Scenario
    ranges: list[Range]
    measures: list[str]
    workers: int | None
    scheduler: Any
    engine: str
    retry: bool
    folder: Path = field(init=False)
    answered: bool = False
    """Whether the folder has its answer already, which then stands."""
    runs: int = 0
    lost: list[str] = field(default_factory=list)
    """Why, for each point that gave no result."""
    sweeps: dict[str, str] = field(default_factory=dict)
    """The folder of each."""
    _known: dict[tuple[Point, tuple[int, ...]], Any] = field(default_factory=dict)
    _said: set[str] = field(default_factory=set)

    def check(self, runs: int, to_shrink: str) -> None:
        """Refuse at once what cannot be done, or not in time."""
        self.workers = read_workers(self.workers, self.scheduler)
        if runs > MOST_RUNS:
            raise InputError(f"that is {runs:,} runs, and the most is {MOST_RUNS:,}. {to_shrink}")
        self._engine_chosen = engines.choose(self.scenario, self.engine)
        middle = self._at(tuple(each.at(0.5) for each in self.ranges))
        try:
            middle.spec.parameters()
        except InputError:  # these values need not go together
            middle = self.scenario
        self._require_time(middle, runs, to_shrink)
        self._find_measures(middle)
        pack(self.scenario)

    @contextmanager
    def opened(
        self, marker: str, study: Study, out: StrPath | None, runs: int, progress: bool
    ) -> Iterator[None]:
        """The block fills in the study's answer. A folder that was begun is gone through again.

        Its finished runs are only read, and lead to the same points as before.
        """
        with ExitStack() as stack:
            before = _begun(out, marker, study)
            if self.scheduler is not None:
                self.scheduler = connect(self.scheduler, stack)
            if out is not None and before:
                self.folder = as_path(out)
                stack.enter_context(locked(self.folder))
            else:
                label = f"{Path(marker).stem}-{study.scenario.model}"
                self.folder = stack.enter_context(claimed(out, label, marker, as_json(study)))
            self.answered = bool(before and before.status == "complete" and not self.retry)
            if self.engine == "auto" and not self.answered:
                engines.advise(self.scenario, runs)
            stack.enter_context(keeping_workers())
            self._skip = stack.enter_context(one_bar(runs, "run", progress))
            try:
                yield
            except KeyboardInterrupt as error:
                if not hasattr(error, "__notes__"):
                    error.add_note(f"To finish it: {to_resume(self.folder)}")
                raise
            if self.answered:
                warnings.warn(
                    f"{self.folder} was complete already, so nothing was run", stacklevel=4
                )
                return
            study.answer["notes"] += self._losses()
            study.answer |= {"runs": self.runs, "lost": len(self.lost), "sweeps": self.sweeps}
            study.status = "complete"
            write_json(self.folder / marker, study)

    def run(self, name: str, points: Sequence[Point], seeds: Sequence[int]) -> Any:
        """By point, seed and measure. NaN stands for what a run did not give."""
        key = tuple(seeds)
        new = [point for point in dict.fromkeys(points) if (point, key) not in self._known]
        for point in new:
            self._known[point, key] = np.full((len(seeds), len(self.measures)), math.nan)
        if possible := self._possible(new):
            for number, same in self._sweep(name, possible, seeds).runs_by_setting.items():
                self.runs += len(same)
                self._known[possible[number], key] = self._values(possible[number], same)
        self._skip((len(points) - len(possible)) * len(seeds))
        return np.array([self._known[point, key] for point in points])

    def give_up(self, what: str) -> SimulationError:
        return SimulationError(f"{what}. The first that was lost: {self.lost[0]}")

    def _values(self, point: Point, runs: Any) -> Any:
        errors = runs["error"].dropna()
        for name in self.measures if len(errors) < len(runs) else ():
            if name not in runs:
                raise unknown("measure", name, runs.columns[len(self.ranges) + 1 : -2])
        values = runs.reindex(columns=self.measures).to_numpy(float)
        if len(errors):
            self._lose(point, errors.iloc[0])
        elif (blank := np.isnan(values).any(axis=0)).any():
            self._lose(point, f"a run has no value of {self.measures[blank.argmax()]}")
        return values

    def _possible(self, points: list[Point]) -> list[Point]:
        """A sweep refuses values that do not go together, and a first setting that cannot start."""
        found: list[Point] = []
        for point in points:
            try:
                with warnings.catch_warnings(action="ignore"):
                    scenario = self._at(point)
                    if found:
                        scenario.spec.parameters()
                    else:
                        scenario.simulation()
                found.append(point)
            except (InputError, SimulationError) as error:
                self._lose(point, str(error))
            except Exception as error:
                self._lose(point, with_place(error))
        return found

    def _sweep(self, name: str, points: list[Point], seeds: Sequence[int]) -> Sweep:
        settings = [setting_of(self.ranges, point) for point in points]
        # A retry, or another version of the optimiser, may lead to other points than before.
        places = numbered(self.folder / "sweeps" / name)
        out = next(
            x for x in places if not (x / SWEEP).is_file() or read_design(x).settings == settings
        )
        self.sweeps[name] = out.name
        if (out / SWEEP).is_file() and read_design(out).status == "complete" and not self.retry:
            self._skip(len(points) * len(seeds))
        with self._saying_once():
            return sweep(
                self.scenario,
                settings,
                seeds=seeds,
                out=out,
                workers=self.workers,
                scheduler=self.scheduler,
                retry=self.retry,
                engine=self._engine_chosen,
            )

    @contextmanager
    def _saying_once(self) -> Iterator[None]:
        """Each generation would repeat the warnings of the first."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CompleteAlready)
            show = warnings.showwarning

            def once(message: Any, *place: Any, **more: Any) -> None:
                if (gist := str(message).rpartition(": ")[2]) not in self._said:
                    self._said.add(gist)
                    show(message, *place, **more)

            warnings.showwarning = once
            yield

    def _at(self, point: Point) -> Scenario:
        return jobs.vary(self.scenario, setting_of(self.ranges, point), None, 0)

    def _lose(self, point: Point, why: str) -> None:
        where = describe_setting(setting_of(self.ranges, point))
        self.lost.append(f"at {where}, {why.rstrip('.')}")

    def _losses(self) -> list[str]:
        lost = counted(len(self.lost), "point")
        return [f"Left out, for want of a result: {lost}. The first: {x}." for x in self.lost[:1]]

    def _require_time(self, scenario: Scenario, runs: int, to_shrink: str) -> None:
        import loky

        compiled = self._engine_chosen == engines.COMPILED
        seconds = runs * engines.seconds_on_processes(scenario) / (_TWIN_SPEED if compiled else 1)
        days = seconds / min(self.workers or math.inf, loky.cpu_count()) / 86_400
        if days > MOST_DAYS and self.scheduler is None:
            raise InputError(
                f"that is {runs:,} runs, which would take about {days:,.0f} days here. "
                f"{to_shrink} Or use a cluster."
            )

    def _find_measures(self, middle: Scenario) -> None:
        """A few periods show which the model has. If they do not, the first sweep will."""
        own = self.scenario.spec.measures
        known, columns = _trial(middle) or _trial(self.scenario) or (None, ["output"])
        for name in self.measures:
            if name in own or name in (known or ()):
                continue
            if name in MOMENTS and "output" in columns:
                self.scenario.measure(**{name: partial(of_run, name)})
            elif name in MOMENTS:
                raise InputError(f"{self.scenario.spec.model.name} has no output, and so no {name}")
            elif known is not None:
                raise unknown("measure", name, [*known, *own, *MOMENTS])


def _trial(scenario: Scenario) -> tuple[list[str], Iterable[str]] | None:
    """The names of the model's measures, and of its series."""
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        quiet = scenario.copy()
        quiet.spec = quiet.spec.replace(loggers=())
        rows = quiet.simulation().run(until=min(scenario.periods, _TRIAL_PERIODS)).rows
        series = pd.DataFrame(rows).set_index("period")
        return list(scenario.spec.model.measures(series)), series.columns
    return None


def new_study(scenario: Scenario, ranges: list[Range], seeds: list[int], **question: Any) -> Study:
    recipe = scenario.spec.record()
    ends = {each.name: (each.low, each.high) for each in ranges}
    return Study(scenario=recipe, ranges=ends, seeds=seeds, question=question)


def _begun(out: StrPath | None, marker: str, study: Study) -> Study | None:
    """The study in `out`, which must be this very one. Its sweeps check the user's code."""
    if out is None or not (path := as_path(out) / marker).is_file():
        return None
    before = read_state(path, Study)
    old, new = (_defining(each) for each in (before, study))
    for key, value in new.items():
        if old.get(key) != value:
            raise InputError(f"{out} was begun with other {key}. Name a new or empty folder.")
    return before


def _defining(study: Study) -> dict[str, Any]:
    keys: dict[str, Any] = msgspec.json.decode(encode(study))
    recipe = {x: keys["scenario"][x] for x in ("model", "periods", "interventions", "own_classes")}
    ranges = list(study.ranges.items())
    return {**recipe, **keys["question"], "ranges": ranges, "seeds": study.seeds}
