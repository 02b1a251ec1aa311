"""Where run folders are, and what is in one."""

import os
import time
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from desim.kernel.errors import InputError

LOGS = Path("logs")
MANIFEST = "run.json"
CASCADE_LOG = "events.jsonl"
JOURNAL = "journal"
SERIES = "series.csv"
SWEEP = "sweep.json"
WHAT_IF = "whatif.json"

LEVELS = ("full", "cascades", "none")

Place = str | os.PathLike[str]


def claim(out: Place | None, label: str, marker: str, content: bytes) -> Path:
    """An empty folder that is now ours: `out`, or else a new one in `logs/`.

    Creating the file `marker` is the claim, so two runs started at once never share a folder.
    """
    try:
        folder = _new_in_logs(label) if out is None else require_empty(out)
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / marker).open("xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"cannot write to {out or LOGS}: {error.strerror}") from None
    return folder


def require_empty(out: Place) -> Path:
    folder = Path(out).expanduser()
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a new or empty folder.")
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder} already holds files. Name a new or empty folder.")
    return folder


def _new_in_logs(label: str) -> Path:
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


def locate(place: Place | None) -> Path:
    """The run folder at `place`, or else the newest in `logs/`."""
    if place is None:
        manifests = list(LOGS.glob(f"*/{MANIFEST}"))
        if not manifests:
            raise InputError(
                f"there is no run in {LOGS}/. Name a run folder, or start with `desim run`."
            )
        return max(manifests, key=lambda each: (each.stat().st_mtime_ns, each)).parent
    folder = Path(place).expanduser()
    if not folder.exists():
        raise InputError(f"there is no run folder {folder}")
    if (folder / SWEEP).is_file():
        raise InputError(
            f"{folder} is a sweep. To trace one of its rows: desim run {folder} --row N"
        )
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}")
    return folder


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """A reader sees the old file or the new one, never a part. Parquet readers skip the draft."""
    draft = path.with_name(f".{path.name}.tmp")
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


def write_new(place: Place, content: bytes) -> Path:
    """A file that the user has named, and that must not be there yet."""
    path = Path(place).expanduser()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            raise InputError(f"{path} is there already. Name a new file, or remove it.")
        write_atomically(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path
