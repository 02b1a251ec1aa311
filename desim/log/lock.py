"""A folder's lock file, which keeps a second process out while the folder is being written."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from desim.kernel.errors import InputError

LOCK = ".lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder's lock. The operating system frees it however the process ends."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another process is still writing to {folder}") from None
    except (OSError, NotImplementedError):  # some network file systems have no locks
        (folder / LOCK).touch()
    try:
        yield
    finally:
        with suppress(OSError):
            lock.release()
            (folder / LOCK).unlink()


def is_idle(folder: Path) -> bool:
    """Whether it is certain that no process is writing to a folder."""
    if not (folder / LOCK).exists():
        return True
    from filelock import FileLock

    try:
        with FileLock(folder / LOCK, timeout=0):
            return True
    except (OSError, NotImplementedError):  # it is held, or there is no telling
        return False
