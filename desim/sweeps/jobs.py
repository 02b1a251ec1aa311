"""One run of a sweep: how it travels to a worker, and what the worker does."""

import io
import marshal
import math
import pickle
import sys
import warnings
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import msgspec

from desim.kernel.errors import InputError, SimulationError, with_place
from desim.kernel.simulation import Simulation
from desim.log.sweep_folder import Result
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
    """Settings that begin in a later period fork from one simulation of their shared history."""
    varied = vary(scenario, job.setting, job.at, job.seed)
    if not job.at:
        return varied.simulation()
    past = _shared_past.get(key := (job.scenario, job.seed, job.at))
    if past is None:
        past = vary(scenario, {}, None, job.seed).simulation().run(until=job.at)
        _shared_past.clear()
        _shared_past[key] = past
    fork = past.fork()
    fork.economy.director.schedule(varied._plan[len(scenario._plan) :])
    return fork


def pack(scenario: Scenario) -> bytes:
    """The user's own code goes along, since a worker on another machine cannot import it."""
    scenario = scenario.copy()
    scenario._listeners.clear()
    own = _users_modules(scenario)
    buffer = io.BytesIO()
    try:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        _Packer(buffer).dump(scenario)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"the scenario cannot be sent to workers: {error}") from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


def _users_modules(scenario: Scenario) -> list[ModuleType]:
    """The modules and packages that lie beside the script, or in the present folder."""
    homes = {Path.cwd(), Path(scenario._script or sys.argv[0]).resolve().parent}
    found = []
    for name, module in list(sys.modules.items()):
        spec = None if "." in name or name == "desim" else getattr(module, "__spec__", None)
        if spec and spec.name == name and spec.has_location:
            is_package = spec.submodule_search_locations is not None
            if Path(spec.origin).parents[is_package] in homes:
                found.append(module)
    return found


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        """cloudpickle drops the file names that errors need, and cannot rebuild an event."""
        if isinstance(thing, CodeType):
            return marshal.loads, (marshal.dumps(thing),)
        is_struct = isinstance(thing, type) and issubclass(thing, msgspec.Struct)
        if not is_struct or thing.__module__.startswith(("desim.", "msgspec")):
            return super().reducer_override(thing)
        annotated = getattr(thing, "__annotations__", {})
        fields = [
            (each.name, each.type, each.default) if not each.required else (each.name, each.type)
            for each in msgspec.structs.fields(thing)
            if each.name in annotated
        ]
        members = {
            k: v
            for k, v in vars(thing).items()
            if k[:2] != "__" and k not in thing.__struct_fields__
        }
        return _struct, (thing.__name__, fields, thing.__bases__, thing.__module__, members)


def _struct(name: str, fields: Any, bases: Any, module: str, members: dict[str, Any]) -> type:
    return msgspec.defstruct(name, fields, bases=bases, module=module, namespace=members)
