"""One run of a sweep: what a worker is told, and what it does."""

import math
import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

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
    row: int
    scenario: bytes
    seed: int
    setting: dict[str, Any]
    at: int | None
    keep_series: bool
    engine: Engine = engines.PROCESSES
    version: str = __version__


Done = tuple[Result, bytes | None]
"""With the series as a file, if it is to be kept."""


def vary(scenario: Scenario, setting: dict[str, Any], at: int | None, seed: int) -> Scenario:
    varied = scenario.copy()
    varied.seed = seed
    for name, value in setting.items():
        varied.set({name: value}, at=at)
    return varied


def work(job: Job) -> Done:
    """Whatever the run raises goes in its row."""
    import pandas as pd

    try:
        if job.version != __version__:
            raise InputError(f"the worker has desim {__version__}, not {job.version}")
        scenario: Scenario = pickle.loads(job.scenario)
        if scenario.spec.summation != "plain" and (why := other_python(scenario.spec.record())):
            raise InputError(f"the worker cannot go on with this sweep. {why}")
        with warnings.catch_warnings(action="ignore"):
            rows = _rows(scenario, job)
            series = pd.DataFrame(rows).set_index("period")
            measures = scenario.spec.model.measures(series)
            for name, measure in scenario.spec.measures.items():
                if name in measures:
                    raise InputError(f"the model has a measure named {name} already")
                measures[name] = measure(series.copy())
        numbers = {name: float(value) for name, value in measures.items()}
    except (InputError, SimulationError) as error:
        return Result(job.row, error=str(error)), None
    except (Exception, SystemExit) as error:
        return Result(job.row, error=with_place(error)), None
    finite = {name: value if math.isfinite(value) else None for name, value in numbers.items()}
    return Result(job.row, finite), as_text(rows) if job.keep_series else None


def _rows(scenario: Scenario, job: Job) -> list[Row]:
    """A twin gives up near a NaN or an overflow, and the processes then have the last word.

    They also stand in on a worker that lacks Numba.
    """
    varied = vary(scenario, job.setting, job.at, job.seed)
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


_pasts: dict[Any, Any] = {}


def _shared_past(scenario: Scenario, job: Job, start: Callable[[Scenario], Past]) -> Past:
    """Settings that begin in a later period fork from one simulation of their shared history."""
    past: Past | None = _pasts.get(key := (job.scenario, job.seed, job.at, start))
    if past is None:
        past = start(vary(scenario, {}, None, job.seed)).run(until=job.at)
        _pasts.clear()
        _pasts[key] = past
    return past
