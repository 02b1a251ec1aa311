"""Where compiled code is kept from one process to the next."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from hashlib import blake2b
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryFile

_SHARED = Path(__file__).parent
_LEDGER = _SHARED.parents[1] / "kernel" / "ledger.py"


@cache
def folder_for(package: str) -> Path | None:
    """The folder for the code of one package of `desim.models`. None if nowhere is writable.

    Numba notices a change only in a function's own file, and not in what it calls or in the
    constants that it imports. So the folder is named after all that goes into the code.
    """
    libraries = [spec.origin for spec in map(find_spec, ("numba", "numpy")) if spec]
    installed = [Path(str(origin)).stat().st_mtime for origin in libraries]
    digest = blake2b(ascii((sys.version, _SHARED, installed)).encode(), digest_size=8)
    for source in sorted(
        {*_SHARED.glob("*.py"), *_SHARED.with_name(package).glob("*.py"), _LEDGER}
    ):
        digest.update(source.read_bytes())
    for home in _homes():
        with suppress(OSError):
            (folder := home / f"{package}-{digest.hexdigest()}").mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
            return folder
    return None


def is_ready(package: str) -> bool:
    folder = folder_for(package)
    return folder is not None and (folder / "ready").exists()


@contextmanager
def filling(package: str) -> Iterator[None]:
    """One process compiles at a time."""
    from filelock import FileLock

    folder = folder_for(package)
    with FileLock(folder / "lock") if folder else nullcontext():
        yield
        if folder:
            (folder / "ready").touch()


def _homes() -> list[Path]:
    """Never a folder that others can write to, such as /tmp, since what is kept there is run."""
    homes = [Path(chosen, "desim")] if (chosen := os.environ.get("NUMBA_CACHE_DIR")) else []
    homes.append(_SHARED / "__pycache__")
    with suppress(RuntimeError):  # of a user without a home
        homes.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "desim"))
    return homes
