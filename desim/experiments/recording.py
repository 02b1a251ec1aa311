"""Running a simulation into a run folder."""

import platform
import re
from importlib import import_module
from pathlib import Path

from msgspec.structs import asdict

from desim.experiments.progress import progress_bar
from desim.kernel.errors import SimulationError, unknown
from desim.kernel.simulation import Simulation
from desim.log.folder import LEVELS, Place, claim
from desim.log.manifest import Manifest, Recipe
from desim.log.writer import RunWriter
from desim.version import __version__


def record(
    simulation: Simulation, recipe: Recipe, out: Place | None, log: str, progress: bool
) -> Path:
    if log not in LEVELS:
        raise unknown("log level", log, LEVELS)
    phases = {phase.name: phase.start for phase in simulation.economy.clock.phases}
    manifest = Manifest(**asdict(recipe), log=log, phases=phases, versions=versions())  # type: ignore[arg-type]
    label = re.sub(r"[^\w-]+", "-", Path(recipe.script).stem if recipe.script else manifest.model)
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


def versions() -> dict[str, str]:
    libraries = {name: import_module(name).__version__ for name in ("numpy", "simpy")}
    return {"desim": __version__, "python": platform.python_version(), **libraries}
