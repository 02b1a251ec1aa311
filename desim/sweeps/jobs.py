"""One run of a sweep: what a worker is told, and what it does."""

import math
import pickle
import warnings
from typing import Any

import msgspec

from desim.kernel.errors import InputError, SimulationError, with_place
from desim.kernel.simulation import Simulation
from desim.log.sweep_folder import Result
from desim.running.rerun import other_python
from desim.running.scenario import Scenario
from desim.version import __version__

Rows = list[dict[str, float]]


class Job(msgspec.Struct):
    row: int
    scenario: bytes
    seed: int
    setting: dict[str, Any]
    at: int | None
    keep_series: bool
    version: str = __version__


Done = tuple[Result, Rows | None]


def vary(scenario: Scenario, setting: dict[str, Any], at: int | None, seed: int) -> Scenario:
    varied = scenario.copy()
    varied.seed = seed
    for name, value in setting.items():
        varied._set(name, value, at)
    return varied


def work(job: Job) -> Done:
    """Whatever the run raises goes in its row."""
    import pandas as pd

    try:
        if job.version != __version__:
            raise InputError(f"the worker has desim {__version__}, not {job.version}")
        scenario: Scenario = pickle.loads(job.scenario)
        if scenario._summation != "plain" and (why := other_python(scenario._recipe())):
            raise InputError(f"the worker cannot go on with this sweep. {why}")
        with warnings.catch_warnings(action="ignore"):
            rows = _simulation(scenario, job).run().rows
            series = pd.DataFrame(rows).set_index("period")
            measures = scenario._model.measures(series)
            for name, measure in scenario._measures.items():
                if name in measures:
                    raise InputError(f"the model has a measure named {name} already")
                measures[name] = measure(series.copy())
        numbers = {name: float(value) for name, value in measures.items()}
    except (InputError, SimulationError) as error:
        return Result(job.row, error=str(error)), None
    except (Exception, SystemExit) as error:
        return Result(job.row, error=with_place(error)), None
    finite = {name: value if math.isfinite(value) else None for name, value in numbers.items()}
    return Result(job.row, finite), rows if job.keep_series else None


_shared_past: dict[tuple[bytes, int, int], Simulation] = {}


def _simulation(scenario: Scenario, job: Job) -> Simulation:
    """Settings that begin in a later period fork from one simulation of their shared history.

    The user's own classes do not, since a fork would lose what they keep outside the economy.
    """
    varied = vary(scenario, job.setting, job.at, job.seed)
    if not job.at or scenario._model.own_classes:
        return varied.simulation()
    past = _shared_past.get(key := (job.scenario, job.seed, job.at))
    if past is None:
        past = vary(scenario, {}, None, job.seed).simulation().run(until=job.at)
        _shared_past.clear()
        _shared_past[key] = past
    fork = past.fork()
    fork.economy.director.schedule(varied._plan[len(scenario._plan) :])
    return fork
