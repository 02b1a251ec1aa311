"""The two ways in which desim stops, each with a message meant for the user."""

import difflib
import traceback
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


class InputError(ValueError):
    """What the user asked for cannot be done. The message says why, where, and what to do."""


class SimulationError(RuntimeError):
    """A run broke down: an agent raised, or sent something that cannot be booked."""


def unknown(what: str, name: str, known: Iterable[str], advice: str = "") -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    known = list(known)
    if nearest := difflib.get_close_matches(str(name), known, n=1):
        advice = f"Did you mean {nearest[0]!r}?"
    elif not advice:
        advice = f"Choose from {', '.join(known)}."
    return InputError(f"unknown {what} {name!r}. {advice}")


def with_place(error: BaseException) -> str:
    """An exception in one line, with the deepest place in the user's own code that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        frame
        for frame in frames
        if not frame.filename.startswith("<")
        and "site-packages" not in frame.filename
        and not Path(frame.filename).is_relative_to(_PACKAGE)
    ]
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    place = (own or frames)[-1:]
    return f"{text} ({place[0].filename}, line {place[0].lineno})" if place else text
