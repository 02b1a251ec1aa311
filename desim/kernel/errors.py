"""desim's two exceptions, and helpers that make their messages name a cause and a place."""

import difflib
import inspect
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent.parent


class InputError(ValueError):
    """What the user asked for cannot be done. The message says why, where, and what to do."""


class SimulationError(RuntimeError):
    """A run broke down: an agent raised, or sent something that cannot be booked."""


def unknown(what: str, name: str, known: Iterable[str], advice: str = "") -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    known = list(known)
    nearest = difflib.get_close_matches(str(name), known, n=1)
    if not nearest and name:
        nearest = [each for each in known if each.startswith(f"{name}_")]
    if nearest:
        advice = f"Did you mean {nearest[0]!r}?"
    elif not advice:
        advice = f"Choose from {', '.join(known)}."
    return InputError(f"unknown {what} {name!r}. {advice}")


def is_user_file(filename: str) -> bool:
    """Whether a file is the user's own, and neither desim's nor a library's."""
    return not (
        filename.startswith("<")
        or "site-packages" in filename
        or Path(filename).is_relative_to(_PACKAGE)
    )


def where_defined(function: Any) -> str:
    """Where a function is defined, as `(file, line 7)`. Empty if it has no source."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    return f"({code.co_filename}, line {code.co_firstlineno})" if code else ""


def with_place(error: BaseException) -> str:
    """An exception in one line, with the deepest place in the user's own code that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    user_frames = [frame for frame in frames if is_user_file(frame.filename)]
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if not frames:
        return text
    place = (user_frames or frames)[-1]
    return f"{text} ({place.filename}, line {place.lineno})"
