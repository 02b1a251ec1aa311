"""Running a simulation into a run folder."""

import platform
import re
from collections import Counter
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from msgspec.structs import asdict

from desim.kernel.errors import SimulationError, unknown
from desim.kernel.events import Event
from desim.kernel.simulation import Simulation
from desim.log.folder import LEVELS, LOGS, MANIFEST, Place, claim, write_atomically
from desim.log.lock import locked
from desim.log.manifest import Manifest, Recipe, as_json
from desim.log.writer import RunWriter
from desim.running.capacity import check_disk
from desim.running.progress import progress_bar
from desim.version import __version__


def record(
    simulation: Simulation,
    recipe: Recipe,
    out: Place | None,
    log: str,
    progress: bool,
    extras: Mapping[str, bytes] | None = None,
) -> Path:
    """`extras` are further files for the folder. They go in first, so as to outlast a fault."""
    if log not in LEVELS:
        raise unknown("log level", log, LEVELS)
    check_disk(simulation.economy.parameters, recipe.periods, log, Path(out or LOGS).expanduser())
    phases = {phase.name: phase.start for phase in simulation.economy.clock.phases}
    manifest = Manifest(**asdict(recipe), log=log, phases=phases, versions=versions())  # type: ignore[arg-type]
    label = re.sub(r"[^\w-]+", "-", Path(recipe.script).stem if recipe.script else manifest.model)
    folder = claim(out, label, MANIFEST, as_json(manifest))
    with locked(folder):
        write_rest(simulation, folder, manifest, Counter(), progress, extras)
    return folder


def write_rest(
    simulation: Simulation,
    folder: Path,
    manifest: Manifest,
    earlier: Counter[type[Event]],
    progress: bool,
    extras: Mapping[str, bytes] | None = None,
) -> None:
    try:
        for name, content in (extras or {}).items():
            write_atomically(folder / name, content)
        with (
            RunWriter(folder, manifest, simulation.economy, earlier) as writer,
            progress_bar(simulation.periods, "period", progress, simulation.period) as advance,
        ):
            simulation.observers += [writer, lambda _: simulation.rows.clear(), lambda _: advance()]
            simulation.run()
    except OSError as error:
        raise SimulationError(
            f"cannot write to {folder}: {error.strerror or error}. "
            f"Once that is mended: desim run --resume {folder}"
        ) from error
    except KeyboardInterrupt as interruption:
        interruption.add_note(f"To finish it: desim run --resume {folder}")
        raise


def versions() -> dict[str, str]:
    libraries = {name: import_module(name).__version__ for name in ("numpy", "simpy")}
    return {"desim": __version__, "python": platform.python_version(), **libraries}
