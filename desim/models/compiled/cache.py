"""The folder in which compiled code, and the record of its checks, is kept between processes."""

import os
import sys
from contextlib import suppress
from functools import cache
from hashlib import blake2b
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryFile

_HERE = Path(__file__).parent
_COMPILER_FILES = ("linker.py", "parameter_record.py", "checked_math.py")


@cache
def cache_folder() -> Path | None:
    """The folder for this installation of desim, Python and Numba. None if nowhere is writable."""
    libraries = [spec.origin for spec in map(find_spec, ("numba", "numpy")) if spec]
    installed_at = [Path(str(origin)).stat().st_mtime for origin in libraries]
    compiler = [(_HERE / name).read_bytes() for name in _COMPILER_FILES]
    checks_bounds = os.environ.get("NUMBA_BOUNDSCHECK")
    name = "twins-" + digest(sys.version, _HERE, installed_at, compiler, checks_bounds)
    for parent in _possible_parents():
        with suppress(OSError):
            folder = parent / name
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def digest_of_sources(model: str) -> str:
    """A checksum of all the source that either engine executes for a built-in model."""
    models = _HERE.parent
    files = [*models.glob("*.py"), *_HERE.glob("*.py"), *(models / model).rglob("*.py")]
    files += models.with_name("kernel").glob("*.py")
    return digest([file.read_bytes() for file in sorted(files)])


def digest(*values: object) -> str:
    """A short checksum of plain values, fit for a file's name."""
    return blake2b(ascii(values).encode(), digest_size=8).hexdigest()


def _possible_parents() -> list[Path]:
    """Never a folder that others can write to, such as /tmp, since what is kept there is run."""
    parents = []
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        parents.append(Path(chosen, "desim"))
    parents.append(_HERE / "__pycache__")
    with suppress(RuntimeError):  # raised for a user without a home
        parents.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "desim"))
    return parents
