"""Which engine runs a scenario: processes, or the model's compiled twin.

Nothing here imports Numba until a twin is made, since that takes the better part of a second.
"""

from __future__ import annotations

import sys
import warnings
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Final

from desim import models
from desim.kernel.errors import InputError, unknown
from desim.kernel.interventions import Change, ShockPrices
from desim.kernel.model import Model
from desim.kernel.summation import PLAIN
from desim.models.compiled import cache as kept

if TYPE_CHECKING:
    from desim.log.manifest import Engine
    from desim.models.compiled.base import Twin
    from desim.running.scenario import Scenario

PROCESSES: Final = "processes"
COMPILED: Final = "compiled"
ENGINES = ("auto", PROCESSES, COMPILED)

SECONDS_PER_AGENT = 1e-5
"""What an agent costs on processes in each period, roughly and at the least."""
START_UP_SECONDS = 1.0
"""What it costs a process to load Numba and a twin."""
LONG_SECONDS = 20.0
"""A sweep that takes longer on processes is worth a word of advice."""


def choose(scenario: Scenario, engine: str) -> Engine:
    """`auto` takes the twin wherever there is one. `compiled` refuses what it does not cover."""
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if engine == PROCESSES:
        return PROCESSES
    reason = obstacle(scenario)
    if reason and engine == COMPILED:
        raise InputError(f"the compiled engine {reason}")
    return PROCESSES if reason else COMPILED


def choose_for_run(scenario: Scenario, engine: str, log: str) -> Engine:
    """For a single run, `auto` also weighs the time that a twin takes to load."""
    wants_events = log != "none" or scenario.spec.loggers
    if wants_events and engine == COMPILED:
        raise InputError("the compiled engine makes no events: it needs --log none, and no log_to")
    if engine == "auto" and (wants_events or seconds_on_processes(scenario) < START_UP_SECONDS):
        return PROCESSES
    return choose(scenario, engine)


def advise(scenario: Scenario, runs: int) -> None:
    """Say what keeps a long sweep from its model's twin."""
    long = runs * seconds_on_processes(scenario) > LONG_SECONDS
    if long and has_twin(scenario.spec.model.name) and (reason := obstacle(scenario)):
        warnings.warn(
            f"this sweep runs on processes. The compiled engine is over 20 times as fast, "
            f"but it {reason}",
            stacklevel=3,
        )


def obstacle(scenario: Scenario) -> str | None:
    """Why the twin cannot run it, in words that follow "the compiled engine"."""
    model = scenario.spec.model
    if model.own_classes and has_twin(model.name):
        return f"cannot run your own {' and '.join(model.own_classes)}"
    if _twin_module(model) is None:
        return f"does not cover the model {model.name}"
    for step in scenario.spec.plan:
        if not isinstance(step, Change | ShockPrices):
            return f"cannot {step}"
    if scenario.spec.summation != PLAIN:
        return "cannot add up as this folder was added up, in the way of Python 3.12"
    if not _has_numba(model.name):
        return "needs Numba. In desim's folder: pip install '.[fast]'"
    return None


def _has_numba(name: str) -> bool:
    """Numba may refuse this NumPy, unless the two have compiled the twin already."""
    try:
        return bool(find_spec("numba") and (kept.is_ready(name) or import_module("numba")))
    except ImportError:
        return False


@cache
def has_twin(name: str) -> bool:
    return name in models.NAMES and find_spec(f"desim.models.{name}.twin") is not None


def _twin_module(model: Model) -> str | None:
    """A market of desim's that adds to the series may name a twin that adds the same."""
    if not has_twin(model.name):
        return None
    usual, market = models.find(model.name), model.classes["market"]
    if special := vars(market).get("_twin_module"):
        usual = usual.using(market)
    same = all(getattr(model, x) == getattr(usual, x) for x in ("agents", "parameters", "clock"))
    return (special or f"desim.models.{model.name}.twin") if same else None


def seconds_on_processes(scenario: Scenario) -> float:
    """A rough guess, for choosing an engine and for advice."""
    parameters = scenario.spec.parameters()
    agents = parameters.size(scenario.periods).agents or len(getattr(parameters, "edges", ()))
    return agents * scenario.periods * SECONDS_PER_AGENT


def twin(scenario: Scenario) -> Twin:
    """The scenario at its start. Running it raises `ArithmeticError` where processes must go on."""
    compile_once(scenario.spec.model.name)
    made: Twin = import_module(str(_twin_module(scenario.spec.model))).Twin(
        scenario.spec.parameters(), scenario.seed, scenario.periods, scenario.spec.plan
    )
    return made


@cache
def compile_once(name: str) -> None:
    """Compile a model's twin if that is still to be done, and say so, since it takes a while.

    Workers that start after this find it ready. Whoever else comes meanwhile waits.
    """
    if kept.is_ready(name):
        return
    often = "once" if kept.folder_for(name) else "each time, as no folder for the code is writable"
    if sys.stderr:
        print(
            f"desim: compiling {name}, which takes some seconds. This happens {often}.",
            file=sys.stderr,
        )
    with kept.filling(name):
        usual = models.find(name).parameters()
        import_module(f"desim.models.{name}.twin").Twin(usual, 0, 1, []).run()
