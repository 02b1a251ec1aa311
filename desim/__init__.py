"""A discrete-event simulator of credit networks that says who brought down whom.

The names below are the public API, which docs/reference/api.md describes. Each is imported on
first use, so that the command line starts quickly. Those who write a model also have
`desim.models.parts`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from desim.version import __version__

if TYPE_CHECKING:
    from desim.debugger.shell import debug as debug
    from desim.early_warning.estimation import fit_early_warning as fit_early_warning
    from desim.early_warning.estimation import warn as warn
    from desim.findings.reproduce import reproduce as reproduce
    from desim.inputs.reader import TableFile as TableFile
    from desim.kernel.errors import InputError as InputError
    from desim.kernel.errors import SimulationError as SimulationError
    from desim.kernel.events import Event as Event
    from desim.kernel.parameters import parameter as parameter
    from desim.kernel.simulation import Simulation as Simulation
    from desim.report.cascade import plot_cascade as plot_cascade
    from desim.report.network import plot_network as plot_network
    from desim.report.network import plot_structure as plot_structure
    from desim.report.overview import plot_equity as plot_equity
    from desim.report.overview import plot_overview as plot_overview
    from desim.report.report_files import write_report as write_report
    from desim.report.risk import plot_risk as plot_risk
    from desim.running.model_descriptions import describe as describe
    from desim.running.resume_run import resume as resume
    from desim.running.scenario import Scenario as Scenario
    from desim.running.scripts import load_script as load_script
    from desim.stress_tests.stress import stress as stress
    from desim.sweeps.calibration import Calibration as Calibration
    from desim.sweeps.calibration import calibrate as calibrate
    from desim.sweeps.sensitivity import Sensitivity as Sensitivity
    from desim.sweeps.sensitivity import sensitivity as sensitivity
    from desim.sweeps.sweeps import Sweep as Sweep
    from desim.sweeps.sweeps import sweep as sweep
    from desim.tracing.run import Run as Run
    from desim.whatif.risk import risk as risk
    from desim.whatif.whatif import WhatIf as WhatIf

_MODULE_OF = {
    "Scenario": "running.scenario",
    "load_script": "running.scripts",
    "describe": "running.model_descriptions",
    "resume": "running.resume_run",
    "Simulation": "kernel.simulation",
    "Run": "tracing.run",
    "debug": "debugger.shell",
    "WhatIf": "whatif.whatif",
    "risk": "whatif.risk",
    "sweep": "sweeps.sweeps",
    "Sweep": "sweeps.sweeps",
    "sensitivity": "sweeps.sensitivity",
    "Sensitivity": "sweeps.sensitivity",
    "calibrate": "sweeps.calibration",
    "Calibration": "sweeps.calibration",
    "reproduce": "findings.reproduce",
    "stress": "stress_tests.stress",
    "fit_early_warning": "early_warning.estimation",
    "TableFile": "inputs.reader",
    "write_report": "report.report_files",
    "plot_overview": "report.overview",
    "plot_equity": "report.overview",
    "plot_network": "report.network",
    "plot_structure": "report.network",
    "plot_risk": "report.risk",
    "plot_cascade": "report.cascade",
    "parameter": "kernel.parameters",
    "Event": "kernel.events",
    "InputError": "kernel.errors",
    "SimulationError": "kernel.errors",
}

_FORMER_NAMES = {"warn": "fit_early_warning"}

__all__ = ["__version__"]
__all__ += _MODULE_OF
__all__ += _FORMER_NAMES


def __getattr__(name: str) -> Any:
    name = _FORMER_NAMES.get(name, name)
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'desim' has no attribute {name!r}")
    return getattr(import_module(f"desim.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
