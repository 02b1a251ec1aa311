"""Running a simulation into a run folder."""

from __future__ import annotations

import platform
import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING
from zlib import crc32

from msgspec.structs import asdict

from desim.kernel.errors import SimulationError, unknown
from desim.kernel.events import Event
from desim.kernel.simulation import Simulation
from desim.log.folder import LEVELS, LOGS, MANIFEST, StrPath, as_path, claimed, write_atomically
from desim.log.manifest import Manifest, ScenarioRecord, as_json, mark_ended
from desim.log.writer import RunWriter
from desim.running.progress_bar import progress_bar
from desim.running.resource_limits import check_disk
from desim.version import __version__

if TYPE_CHECKING:
    from desim.models.compiled.base import Twin


def record(
    simulation: Simulation,
    recipe: ScenarioRecord,
    out: StrPath | None,
    log: str,
    progress: bool,
    extras: Mapping[str, bytes] | None = None,
    twin: Callable[[], Twin] | None = None,
) -> Path:
    """`extras` are further files for the folder. They go in first, so as to outlast a fault.

    What `twin` makes runs in the simulation's place. If it gives up, the folder is written anew.
    """
    if log not in LEVELS:
        raise unknown("log level", log, LEVELS)
    check_disk(simulation.economy.parameters, recipe.periods, log, as_path(out or LOGS))
    phases = {phase.name: phase.start for phase in simulation.economy.clock.phases}
    manifest = Manifest(
        **asdict(recipe),
        log=log,  # type: ignore[arg-type]
        phases=phases,
        extras={name: crc32(content) for name, content in (extras or {}).items()},
        versions=versions(),
    )
    label = re.sub(r"[^\w-]+", "-", Path(recipe.script).stem if recipe.script else manifest.model)
    with claimed(out, label, MANIFEST, as_json(manifest)) as folder:
        if twin:
            with suppress(ArithmeticError):
                write_rest(twin(), folder, manifest, Counter(), progress, extras)
                return folder
        write_rest(simulation, folder, manifest, Counter(), progress, extras)
    return folder


def write_rest(
    simulation: Simulation | Twin,
    folder: Path,
    manifest: Manifest,
    earlier: Counter[type[Event]],
    progress: bool,
    extras: Mapping[str, bytes] | None = None,
) -> None:
    economy = simulation.economy if isinstance(simulation, Simulation) else None
    with marking_interruption(folder / MANIFEST, f"desim run --resume {shlex.quote(str(folder))}"):
        for name, content in (extras or {}).items():
            write_atomically(folder / name, content)
        with (
            RunWriter(folder, manifest, economy, earlier) as writer,
            progress_bar(simulation.periods, "period", progress, simulation.period) as advance,
        ):
            simulation.observers += [writer, lambda _: simulation.rows.clear(), lambda _: advance()]
            simulation.run()


@contextmanager
def marking_interruption(marker: Path, to_resume: str) -> Iterator[None]:
    """However the work is cut short, the folder's `marker` says so, and the error how to go on."""
    try:
        yield
    except BaseException as error:
        mark_ended(marker, error)
        if isinstance(error, OSError):
            raise SimulationError(
                f"cannot write to {marker.parent}: {error.strerror or error}. "
                f"Once that is fixed: {to_resume}"
            ) from error
        if isinstance(error, KeyboardInterrupt):
            error.add_note(f"To finish it: {to_resume}")
        raise


def versions() -> dict[str, str]:
    libraries = {name: import_module(name).__version__ for name in ("numpy", "simpy")}
    return {"desim": __version__, "python": platform.python_version(), **libraries}
