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
from desim.kernel.period_events import Period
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
    scenario: ScenarioRecord,
    out: StrPath | None,
    log: str,
    progress: bool,
    extras: Mapping[str, bytes] | None = None,
    twin: Callable[[], Twin] | None = None,
) -> Path:
    """Run a simulation into a new run folder, and return the folder's path.

    `extras` are further files for the folder, by name. They go in first, so as to outlast a fault.
    `twin` makes a compiled twin to run in the simulation's place. If the twin gives up, the
    simulation runs after all.
    """
    if log not in LEVELS:
        raise unknown("log level", log, LEVELS)
    check_disk(simulation.economy.parameters, scenario.periods, log, as_path(out or LOGS))
    phases = {phase.name: phase.start for phase in simulation.economy.clock.phases}
    manifest = Manifest(
        **asdict(scenario),
        log=log,  # type: ignore[arg-type]
        phases=phases,
        extras={name: crc32(content) for name, content in (extras or {}).items()},
        versions=versions(),
    )
    name = Path(scenario.script).stem if scenario.script else scenario.model
    label = re.sub(r"[^\w-]+", "-", name)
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
    earlier_events: Counter[type[Event]],
    progress: bool,
    extras: Mapping[str, bytes] | None = None,
) -> None:
    """Run a simulation to its end, and write each further period into the folder.

    `earlier_events` counts the events of the periods that the folder has already, by class.
    """
    economy = simulation.economy if isinstance(simulation, Simulation) else None
    with marking_interruption(folder / MANIFEST, f"desim run --resume {shlex.quote(str(folder))}"):
        for name, content in (extras or {}).items():
            write_atomically(folder / name, content)
        with (
            RunWriter(folder, manifest, economy, earlier_events) as writer,
            progress_bar(simulation.periods, "period", progress, simulation.period) as advance,
        ):

            def after_period(period: Period) -> None:
                writer(period)
                simulation.rows.clear()  # the writer has them, so a long run needs no more memory
                advance()

            simulation.observers.append(after_period)
            simulation.run()


@contextmanager
def marking_interruption(marker: Path, to_resume: str) -> Iterator[None]:
    """If the block is cut short, record that in the folder's file `marker`, such as run.json.

    After a full disk or Ctrl-C, the error also gives the command `to_resume`.
    """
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
    """The versions of desim, of Python and of the libraries on which results depend."""
    libraries = {name: import_module(name).__version__ for name in ("numpy", "simpy")}
    return {"desim": __version__, "python": platform.python_version(), **libraries}
