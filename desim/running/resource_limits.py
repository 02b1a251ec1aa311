"""Refusing, before it starts, a run that this machine cannot hold.

The sizes are on the low side of what was measured, so a run that is refused would not have fitted.
"""

import shutil
from contextlib import suppress
from pathlib import Path

from desim.kernel.errors import InputError
from desim.kernel.parameters import Parameters

_AGENT_BYTES, _EVENT_BYTES, _CELL_BYTES, _JOURNAL_BYTES = 2000, 150, 16, 20
_SMALL = 2**28


def check_memory(parameters: Parameters, periods: int) -> None:
    size = parameters.size(periods)
    needed = size.agents * _AGENT_BYTES + size.events * _EVENT_BYTES + size.cells * _CELL_BYTES
    if needed > _SMALL and needed > (there := memory()):
        raise InputError(
            f"this run needs at least {_gigabytes(needed)} of memory, and this machine has "
            f"{_gigabytes(there)}. Use fewer agents or links."
        )


def check_disk(parameters: Parameters, periods: int, log: str, folder: Path) -> None:
    needed = parameters.size(0).events * periods * _JOURNAL_BYTES if log == "full" else 0
    if needed > _SMALL:
        home = next(
            each for each in (folder.absolute(), *folder.absolute().parents) if each.exists()
        )
        if needed > (free := shutil.disk_usage(home).free):
            raise InputError(
                f"this run's journal needs at least {_gigabytes(needed)}, and {home} has "
                f"{_gigabytes(free)} free. Use --log cascades, or fewer periods."
            )


def memory() -> float:
    """The machine's, or its container's if that is less."""
    import psutil

    limits = [psutil.virtual_memory().total]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return float(min(limits))


def _gigabytes(size: float) -> str:
    return f"{size / 2**30:,.1f} GB"
