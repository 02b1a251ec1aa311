"""One run of a sweep: the job that a worker is sent, and how the worker does it."""

import math
import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import msgspec

from desim.kernel.errors import InputError, SimulationError, with_place
from desim.kernel.simulation import Simulation
from desim.log.manifest import Engine
from desim.log.series import Row, as_text
from desim.log.sweep_folder import Result
from desim.running import engine as engines
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import other_python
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
    try:
        scenario = _unpack(job)
        with warnings.catch_warnings(action="ignore"):
            rows = _simulate(scenario, job)
            measures = measures_of(scenario, rows)
    except (InputError, SimulationError) as error:
        return Outcome(Result(job.row, error=str(error)))
    except (Exception, SystemExit) as error:
        return Outcome(Result(job.row, error=with_place(error)))
    return Outcome(Result(job.row, measures), as_text(rows) if job.keep_series else None)


def measures_of(scenario: Scenario, rows: list[Row]) -> dict[str, float | None]:
    """The model's measures and the user's, from a run's series. None stands for NaN or infinity."""
    import pandas as pd

    series = pd.DataFrame(rows).set_index("period")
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
    # A fork would lose what the user's own classes keep outside the economy.
    if not job.at or scenario.spec.model.own_classes:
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
