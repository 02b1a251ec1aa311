"""One run of a sweep: the job that a worker is sent, and how the worker does it."""

import bdb
import math
import os
import pickle
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import msgspec

from desim.kernel.errors import InputError, SimulationError, is_user_file, with_place
from desim.kernel.simulation import Simulation
from desim.log.manifest import Engine
from desim.log.series import Row, as_text
from desim.log.sweep_folder import Result
from desim.running import engine as engines
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import other_python
from desim.sweeps.user_code_fingerprints import may_keep_state
from desim.version import __version__

if TYPE_CHECKING:
    from desim.models.compiled.base import Twin

Past = TypeVar("Past", Simulation, "Twin")


class Job(msgspec.Struct):
    """All that a worker needs for one row of a sweep."""

    row: int
    scenario: bytes
    """The pickled scenario, without the setting and the seed."""
    seed: int
    setting: dict[str, Any]
    at: int | None
    keep_series: bool
    engine: Engine = engines.PROCESSES
    version: str = __version__


class Outcome(NamedTuple):
    """What a worker sends back."""

    result: Result
    series: bytes | None = None
    """The run's series as a CSV file, if the sweep keeps it."""
    met_breakpoint: bool = False


def with_setting(
    scenario: Scenario, setting: dict[str, Any], at: int | None, seed: int
) -> Scenario:
    """A copy of the scenario with this seed, and with the setting from the period `at` on."""
    varied = scenario.copy()
    varied.seed = seed
    for name, value in setting.items():
        varied.set({name: value}, at=at)
    return varied


def run_job(job: Job) -> Outcome:
    """Do one run and take its measures. Whatever the run raises becomes its row's error."""
    import pandas as pd

    try:
        scenario = _unpack(job)
        with warnings.catch_warnings(action="ignore"), refusing_breakpoints():
            rows = _simulate(scenario, job)
            measures = measures_of(scenario, pd.DataFrame(rows).set_index("period"))
    except (Exception, SystemExit) as error:
        return _failure(job, error)
    return Outcome(Result(job.row, measures), as_text(rows) if job.keep_series else None)


@contextmanager
def refusing_breakpoints() -> Iterator[None]:
    """Make `breakpoint()` raise at once, as Python's debugger would on finding no terminal."""

    def refuse(*_: Any, **__: Any) -> None:
        if os.environ.get("PYTHONBREAKPOINT") != "0":
            raise bdb.BdbQuit

    usual_hook = sys.breakpointhook
    sys.breakpointhook = refuse
    try:
        yield
    finally:
        sys.breakpointhook = usual_hook


def _failure(job: Job, error: BaseException) -> Outcome:
    """The outcome of a run that raised."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, bdb.BdbQuit):
        cause = cause.__cause__
    if cause is not None:
        text = "a breakpoint cannot stop a sweep's worker, which has no terminal"
        frames = traceback.extract_tb(cause.__traceback__)
        own = [x for x in frames if is_user_file(x.filename) and x.filename != bdb.__file__]
        if own:
            text += f" ({own[-1].filename}, line {own[-1].lineno})"
        return Outcome(Result(job.row, error=text), met_breakpoint=True)
    is_explained = isinstance(error, InputError | SimulationError)
    return Outcome(Result(job.row, error=str(error) if is_explained else with_place(error)))


def measures_of(scenario: Scenario, series: Any) -> dict[str, float | None]:
    """The model's measures and the user's, from a run's series. None stands for NaN or infinity."""
    measures = scenario.spec.model.measures(series)
    for name, measure in scenario.spec.measures.items():
        if name in measures:
            raise InputError(f"the model has a measure named {name} already")
        measures[name] = measure(series.copy())
    numbers = {name: float(value) for name, value in measures.items()}
    return {name: value if math.isfinite(value) else None for name, value in numbers.items()}


def _unpack(job: Job) -> Scenario:
    """The job's scenario, provided that this worker would give the results of any other."""
    if job.version != __version__:
        raise InputError(f"the worker has desim {__version__}, not {job.version}")
    scenario: Scenario = pickle.loads(job.scenario)
    if scenario.spec.summation != "plain" and (reason := other_python(scenario.spec.record())):
        raise InputError(f"the worker cannot go on with this sweep. {reason}")
    return scenario


def _simulate(scenario: Scenario, job: Job) -> list[Row]:
    """The series of the job's run.

    Processes take over from the compiled engine if this worker lacks Numba, or if the twin gives
    up, as it does near a NaN or an overflow.
    """
    varied = with_setting(scenario, job.setting, job.at, job.seed)
    changes = varied.spec.plan[len(scenario.spec.plan) :]
    if job.engine == engines.COMPILED and not engines.obstacle(varied):
        with suppress(ArithmeticError):
            if job.at:
                return _shared_past(scenario, job, engines.twin).fork(changes).run().rows
            return engines.twin(varied).run().rows
    # A fork would lose what the user's own code keeps outside the economy.
    if not job.at or may_keep_state(scenario):
        return varied.simulation().run().rows
    fork = _shared_past(scenario, job, Scenario.simulation).fork()
    fork.economy.intervention_process.schedule(changes)
    return fork.run().rows


_latest_past: dict[Any, Any] = {}
"""The one history that this worker keeps, under the key of the jobs that share it."""


def _shared_past(scenario: Scenario, job: Job, start: Callable[[Scenario], Past]) -> Past:
    """The job's seed, run up to the period in which the settings begin. `start` sets up a run.

    A worker is sent the jobs of one seed in a row, so it computes their history only once.
    """
    key = (job.scenario, job.seed, job.at, start)
    past: Past | None = _latest_past.get(key)
    if past is None:
        past = start(with_setting(scenario, {}, None, job.seed)).run(until=job.at)
        _latest_past.clear()
        _latest_past[key] = past
    return past
