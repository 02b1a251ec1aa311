"""Which engine runs a scenario: processes, or the model's compiled twin.

Nothing here imports Numba until a twin is made, since that takes the better part of a second.
"""

from __future__ import annotations

import os
import sys
import warnings
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Final

from desim import models
from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import format_list
from desim.kernel.intervention_process import CHOSEN_BY_SIZE
from desim.kernel.interventions import Change, Intervention, Protect, ShockPrices, UseRule
from desim.kernel.model import Model
from desim.kernel.summation import PLAIN
from desim.kernel.user_class_checks import is_user_class, only_adds_fields
from desim.running import twin_trial

if TYPE_CHECKING:
    from desim.log.manifest import Engine
    from desim.models.compiled.base import Twin
    from desim.running.scenario import Scenario

PROCESSES: Final = "processes"
COMPILED: Final = "compiled"
ENGINES = ("auto", PROCESSES, COMPILED)

TWINS_THAT_RESCUE = ("accelerator",)

SECONDS_PER_AGENT = 1e-5
"""What an agent costs on processes in each period, roughly and at the least."""
START_UP_SECONDS = 1.0
"""What it costs a process to load Numba and a twin."""
LONG_SECONDS = 20.0
"""A sweep that takes longer on processes is worth a word of advice."""


def choose(scenario: Scenario, engine: str) -> Engine:
    """The engine for a scenario. `auto` takes the twin where it can, and `compiled` insists on it.

    This compiles the twin if need be, so that workers find it ready.
    """
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if engine == PROCESSES:
        return PROCESSES
    reason = obstacle(scenario)
    if reason is None:
        return COMPILED
    if engine == COMPILED:
        raise InputError(f"the compiled engine {reason}")
    if _what_twin_lacks(scenario) is None:  # so the user has reason to expect the twin
        warnings.warn(f"this runs on processes, since the compiled engine {reason}", stacklevel=3)
    return PROCESSES


def choose_for_run(scenario: Scenario, engine: str, log: str) -> Engine:
    """The engine for a single run. Here `auto` also weighs the time that a twin takes to load."""
    wants_events = log != "none" or scenario.spec.loggers
    if wants_events and engine == COMPILED:
        raise InputError("the compiled engine makes no events: it needs --log none, and no log_to")
    if engine == "auto" and (wants_events or seconds_on_processes(scenario) < START_UP_SECONDS):
        return PROCESSES
    return choose(scenario, engine)


def advise(scenario: Scenario, runs: int) -> None:
    """Say what keeps a long sweep from its model's twin."""
    is_long = runs * seconds_on_processes(scenario) > LONG_SECONDS
    if not (is_long and has_twin(scenario.spec.model.name)):
        return
    reason = _what_twin_lacks(scenario)
    if reason:
        warnings.warn(
            f"this sweep runs on processes. The compiled engine is over 20 times as fast, "
            f"but it {reason}",
            stacklevel=3,
        )


def obstacle(scenario: Scenario) -> str | None:
    """Why the twin cannot run a scenario, in words that follow "the compiled engine"."""
    return _what_twin_lacks(scenario) or twin_trial.why_untrusted(scenario.spec)


def _what_twin_lacks(scenario: Scenario) -> str | None:
    """The obstacles that can be seen without compiling anything."""
    spec, model = scenario.spec, scenario.spec.model
    if not has_twin(model.name):
        return f"does not cover the model {model.name}"
    own_classes = model.own_classes
    if is_user_class(model.parameters) and only_adds_fields(model.parameters):
        own_classes.remove(model.parameters.__name__)
    if own_classes:
        return f"cannot run your own {format_list(own_classes)}"
    if _twin_module(model) is None:
        return f"does not cover the model {model.name}"
    if model.patches():
        return f"cannot follow your patch of {format_list([str(x) for x in model.patches()], 3)}"
    if builds_own_simulation(scenario):
        return f"cannot run your own {type(scenario).__name__}.simulation"
    for step in spec.plan:
        if not _twin_can_follow(step, model):
            return f"cannot {step}"
    if spec.summation != PLAIN:
        return "cannot add up as this folder was added up, in the way of Python 3.12"
    return _what_numba_lacks()


def builds_own_simulation(scenario: Scenario) -> bool:
    """Whether the user has overridden or patched the scenario's method `simulation`."""
    code = getattr(scenario.simulation, "__code__", None)
    return code is None or Path(code.co_filename).parent != Path(__file__).parent


def _twin_can_follow(step: Intervention, model: Model) -> bool:
    if isinstance(step, Protect):
        return model.name in TWINS_THAT_RESCUE and step.agent not in CHOSEN_BY_SIZE
    return isinstance(step, Change | ShockPrices | UseRule)


def _what_numba_lacks() -> str | None:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return "is switched off by NUMBA_DISABLE_JIT"
    is_blocked = "numba" in sys.modules and sys.modules["numba"] is None
    if is_blocked or not find_spec("numba"):
        return "needs Numba. In desim's folder: pip install '.[fast]'"
    return None


@cache
def has_twin(name: str) -> bool:
    """Whether a built-in model of this name has a compiled twin."""
    return name in models.NAMES and find_spec(f"desim.models.{name}.twin") is not None


def _twin_module(model: Model) -> str | None:
    """The module with the twin of exactly this model, if there is one.

    A market of desim's own that adds columns to the series may name a twin that adds the same.
    """
    built_in, market = models.find(model.name), model.classes["market"]
    module: str | None = vars(market).get("_twin_module")
    if module:
        built_in = built_in.using(market)
    same_classes = model.classes == built_in.classes and model.clock == built_in.clock
    same_rules = model.rules == built_in.rules
    if same_classes and same_rules and issubclass(model.parameters, built_in.parameters):
        return module or f"desim.models.{model.name}.twin"
    return None


def seconds_on_processes(scenario: Scenario) -> float:
    """A rough guess at the time of one run, for choosing an engine and for advice."""
    parameters = scenario.spec.parameters()
    agents = parameters.size(scenario.periods).agents or len(getattr(parameters, "edges", ()))
    return agents * scenario.periods * SECONDS_PER_AGENT


def twin(scenario: Scenario) -> Twin:
    """The scenario's twin, at its start. Running it raises `ArithmeticError` if it gives up.

    Ask `choose` or `obstacle` first whether the twin may be used.
    """
    return twin_trial.make_twin(scenario.spec, _twin_module(scenario.spec.model))
