"""Finding and claiming run folders, the names of their files, and writing a file safely."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from zlib import crc32

from desim.kernel.errors import InputError
from desim.log.lock import LOCK, is_idle, locked

LOGS = Path("logs")
MANIFEST = "run.json"
CASCADE_LOG = "events.jsonl"
JOURNAL = "journal"
SERIES = "series.csv"
SWEEP = "sweep.json"
FINISHED = "finished.jsonl"
SWEEP_SERIES = "series"
REPRODUCTION = "reproduce.json"
SENSITIVITY = "sensitivity.json"
CALIBRATION = "calibration.json"
WHAT_IF = "whatif.json"

_MARKERS = (MANIFEST, SWEEP)
"""The files that mark a folder as a run's or a sweep's."""

LEVELS = ("full", "cascades", "none")
"""The values of `--log`."""

StrPath = str | os.PathLike[str]


@contextmanager
def claimed(out: StrPath | None, label: str, marker: str, content: bytes) -> Iterator[Path]:
    """Give an empty, locked folder: `out`, or else a new one in `logs/` named after `label`.

    The folder is claimed by creating the file `marker` with this `content`. So two runs that start
    at once never share a folder, even on a file system without locks.
    """
    with ExitStack() as stack:
        try:
            folder = _new_in_logs(label) if out is None else require_empty(out)
            folder.mkdir(parents=True, exist_ok=True)
            false_start = _leftovers(folder)
            stack.enter_context(locked(folder))
            if false_start == _leftovers(folder):  # or else another run has come in between
                for path in false_start or ():
                    if path.is_dir():
                        path.rmdir()
                    else:
                        path.unlink()
            _create(folder / marker, content)
        except OSError as error:
            raise InputError(f"cannot write to {out or LOGS}: {error.strerror}") from None
        yield folder


def _create(path: Path, content: bytes) -> None:
    """Write a file that must not exist yet, and leave nothing behind if that fails."""
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise


def require_empty(out: StrPath) -> Path:
    """The path of `out`. Raises unless that folder `is_free`."""
    folder = as_path(out)
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a new or empty folder.")
    if not is_free(folder):
        raise InputError(f"{folder} already holds files. Name a new or empty folder.")
    return folder


def is_free(folder: Path) -> bool:
    """Whether a folder is new or empty, or holds only an abandoned start with no result."""
    return not folder.is_dir() or (_leftovers(folder) is not None and is_idle(folder))


def as_path(place: StrPath) -> Path:
    """The path of a folder that the user has named, with `~` expanded."""
    if not isinstance(place, str | os.PathLike):
        raise InputError(f"a folder is named by text or a path, not by {place!r}")
    return Path(place).expanduser()


def _leftovers(folder: Path) -> dict[Path, int] | None:
    """The files of a false start in a folder, each with the time at which it was written.

    They come in an order in which they can be deleted. None if the folder holds anything else.
    """
    found = {}
    try:
        worthless = set(_false_start(folder))
        worthless |= set(map(_draft, worthless))
        for path in folder.rglob("*"):
            if path in worthless and not path.is_symlink():
                found[path] = path.stat().st_mtime_ns
            elif path.name != LOCK:
                return None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):  # it is not as we left it
        return None
    # The marker goes last, and a folder after its files.
    in_order = sorted(found, key=lambda path: (path.name in _MARKERS, -len(path.parts)))
    return {path: found[path] for path in in_order}


def _false_start(folder: Path) -> list[Path]:
    """The files of a run that has no whole period, or of a sweep that has no finished run."""
    marker = next((folder / x for x in _MARKERS if (folder / x).is_file()), None)
    if marker is None:
        return []
    content = marker.read_bytes()
    if not content:
        return [marker]
    facts = json.loads(content)
    if "format_version" not in facts:
        return []
    if marker.name == SWEEP:
        finished = folder / FINISHED
        begun = finished.exists() and b"\n" in finished.read_bytes()
        return [] if begun else [marker, finished, folder / SWEEP_SERIES]
    if facts["last_period"] >= 0:
        return []
    extras = {folder / name: check for name, check in facts.get("extras", {}).items()}
    unchanged = [x for x in extras if not x.exists() or crc32(x.read_bytes()) == extras[x]]
    segments = folder.glob(f"{JOURNAL}/{'[0-9]' * 12}.parquet")
    return [marker, *(folder / x for x in (SERIES, CASCADE_LOG, JOURNAL)), *segments, *unchanged]


def _new_in_logs(label: str) -> Path:
    """Make a new folder in `logs/`, named after the time and `label`."""
    LOGS.mkdir(exist_ok=True)
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{label}"
    for attempt in count(1):
        folder = LOGS / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def locate(place: StrPath | None) -> Path:
    """The run folder at `place`, or else the newest in `logs/`."""
    if place is None:
        manifests = list(LOGS.glob(f"*/{MANIFEST}"))
        if not manifests:
            raise InputError(
                f"there is no run in {LOGS}/. Name a run folder, or start with `desim run`."
            )
        return max(manifests, key=lambda each: (each.stat().st_mtime_ns, each)).parent
    folder = as_path(place)
    if not folder.exists():
        raise InputError(f"there is no run folder {folder}")
    if (folder / SWEEP).is_file():
        raise InputError(
            f"{folder} is a sweep. To trace one of its rows: desim run {folder} --row N"
        )
    if any((folder / marker).is_file() for marker in (SENSITIVITY, CALIBRATION)):
        raise InputError(f"{folder} holds many runs, not one. To see it: desim report {folder}")
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}")
    return folder


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Write a file so that a reader sees the old content or the new, and never a part."""
    draft = _draft(path)
    try:
        draft.write_bytes(content)
        for wait in (0.01, 0.1, 1):  # Windows cannot replace a file while someone reads it
            with suppress(PermissionError):
                draft.replace(path)
                return
            time.sleep(wait)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _draft(path: Path) -> Path:
    """Where a file is written before it gets its name. Parquet readers skip hidden files."""
    return path.with_name(f".{path.name}.tmp")


def numbered(wanted: Path) -> Iterator[Path]:
    """A path, and then alternatives without end: report.html, report-2.html and so on."""
    yield wanted
    for number in count(2):
        yield wanted.with_stem(f"{wanted.stem}-{number}")


def unused(wanted: Path) -> Path:
    """The path, or the first numbered alternative to it that does not exist."""
    return next(path for path in numbered(wanted) if not path.exists())


def write_new(place: StrPath, content: bytes) -> Path:
    """Write a file that the user has named. Raises if it is there already."""
    path = Path(place).expanduser()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            raise InputError(f"{path} is there already. Name a new file, or remove it.")
        write_atomically(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path
