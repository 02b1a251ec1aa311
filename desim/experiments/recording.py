"""Running a simulation into a run folder."""

import platform
import re
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from desim.experiments.progress import progress_bar
from desim.kernel.errors import SimulationError, unknown
from desim.kernel.simulation import Simulation
from desim.log.folder import LEVELS, Place, claim
from desim.log.manifest import Manifest
from desim.log.writer import RunWriter
from desim.version import __version__


def record(
    simulation: Simulation, out: Place | None, log: str, script: str | None, progress: bool
) -> Path:
    if log not in LEVELS:
        raise unknown("log level", log, LEVELS)
    manifest = _manifest(simulation, log, script)
    label = re.sub(r"[^\w-]+", "-", Path(script).stem if script else manifest.model)
    folder = claim(out, label)
    try:
        with (
            RunWriter(folder, manifest, simulation.economy) as writer,
            progress_bar(simulation.periods, "period", progress) as advance,
        ):
            simulation.observers += [writer, lambda _: advance()]
            simulation.run()
    except OSError as error:
        raise SimulationError(f"cannot write to {folder}: {error.strerror or error}") from error
    return folder


def _manifest(simulation: Simulation, log: str, script: str | None) -> Manifest:
    economy = simulation.economy
    libraries = {name: import_module(name).__version__ for name in ("numpy", "simpy")}
    return Manifest(
        model=economy.model.name,
        seed=economy.luck.seed,
        periods=simulation.periods,
        parameters=asdict(economy.parameters),
        interventions=list(economy.director.plan),
        script=script,
        own_classes=economy.model.own_classes,
        log=log,  # type: ignore[arg-type]
        phases={phase.name: phase.start for phase in economy.clock.phases},
        versions={"desim": __version__, "python": platform.python_version(), **libraries},
    )
