"""A discrete-event simulator of credit networks that says who brought down whom.

The names below are the public API, which docs/api.md describes. Each is imported on first use,
so that the command line starts quickly. Those who write a model also have `desim.models.parts`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from desim.version import __version__

if TYPE_CHECKING:
    from desim.analysis.early_warning import warn as warn
    from desim.analysis.run import Run as Run
    from desim.debugger.shell import debug as debug
    from desim.experiments.catalogue import describe as describe
    from desim.experiments.resuming import resume as resume
    from desim.experiments.scenario import Scenario as Scenario
    from desim.experiments.scripts import load_script as load_script
    from desim.experiments.stress import stress as stress
    from desim.experiments.sweeps import Sweep as Sweep
    from desim.experiments.sweeps import sweep as sweep
    from desim.experiments.whatif import WhatIf as WhatIf
    from desim.findings.reproduce import reproduce as reproduce
    from desim.inputs.tables import TableFile as TableFile
    from desim.kernel.errors import InputError as InputError
    from desim.kernel.errors import SimulationError as SimulationError
    from desim.kernel.events import Event as Event
    from desim.kernel.parameters import parameter as parameter
    from desim.kernel.simulation import Simulation as Simulation
    from desim.report.cascade import plot_cascade as plot_cascade
    from desim.report.overview import plot_equity as plot_equity
    from desim.report.overview import plot_overview as plot_overview
    from desim.report.page import write_report as write_report

_HOMES = {
    "Scenario": "experiments.scenario",
    "load_script": "experiments.scripts",
    "describe": "experiments.catalogue",
    "resume": "experiments.resuming",
    "Simulation": "kernel.simulation",
    "Run": "analysis.run",
    "debug": "debugger.shell",
    "WhatIf": "experiments.whatif",
    "sweep": "experiments.sweeps",
    "Sweep": "experiments.sweeps",
    "reproduce": "findings.reproduce",
    "stress": "experiments.stress",
    "warn": "analysis.early_warning",
    "TableFile": "inputs.tables",
    "write_report": "report.page",
    "plot_overview": "report.overview",
    "plot_equity": "report.overview",
    "plot_cascade": "report.cascade",
    "parameter": "kernel.parameters",
    "Event": "kernel.events",
    "InputError": "kernel.errors",
    "SimulationError": "kernel.errors",
}

__all__ = ["__version__"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'desim' has no attribute {name!r}")
    return getattr(import_module(f"desim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
