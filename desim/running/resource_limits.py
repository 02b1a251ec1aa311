"""Refusing, before it starts, a run that this machine cannot hold.

The sizes are on the low side of what was measured, so a run that is refused would not have fitted.
"""

import shutil
from contextlib import suppress
from pathlib import Path

from desim.kernel.errors import InputError
from desim.kernel.parameters import Parameters

_BYTES_PER_AGENT = 2000
_BYTES_PER_EVENT = 150
_BYTES_PER_ARRAY_CELL = 16
_BYTES_PER_JOURNAL_ROW = 20
_FITS_ANYWHERE = 2**28
"""A run that needs no more bytes than this is not checked."""


def check_memory(parameters: Parameters, periods: int) -> None:
    """Raise if a run with these parameters needs more memory than the machine has."""
    size = parameters.size(periods)
    needed = (
        size.agents * _BYTES_PER_AGENT
        + size.events * _BYTES_PER_EVENT
        + size.cells * _BYTES_PER_ARRAY_CELL
    )
    if needed > _FITS_ANYWHERE and needed > memory():
        raise InputError(
            f"this run needs at least {_gigabytes(needed)} of memory, and this machine has "
            f"{_gigabytes(memory())}. Use fewer agents or links."
        )


def check_disk(parameters: Parameters, periods: int, log: str, folder: Path) -> None:
    """Raise if the run's journal needs more space than is free where its folder will be."""
    needed = parameters.size(0).events * periods * _BYTES_PER_JOURNAL_ROW
    if log != "full" or needed <= _FITS_ANYWHERE:
        return
    existing_folder = folder.absolute()
    while not existing_folder.exists() and existing_folder.parent != existing_folder:
        existing_folder = existing_folder.parent
    free = shutil.disk_usage(existing_folder).free
    if needed > free:
        raise InputError(
            f"this run's journal needs at least {_gigabytes(needed)}, and {existing_folder} has "
            f"{_gigabytes(free)} free. Use --log cascades, or fewer periods."
        )


def memory() -> float:
    """The bytes of memory that the machine has, or that its container allows if that is less."""
    import psutil

    limits = [psutil.virtual_memory().total]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return float(min(limits))


def _gigabytes(size: float) -> str:
    return f"{size / 2**30:,.1f} GB"
