"""Notices: the warnings about a user's table that do not stop the command."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

INPUTS = "inputs.json"
"""The file in which a run folder keeps the notices, and where its tables came from."""

_COLLECTORS: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


class Notice(UserWarning):
    """A table was read, but perhaps not as it was meant."""


def notify(message: str) -> None:
    """Issue a notice as a warning, and add it to every open `collected()` list."""
    for notices in _COLLECTORS.get():
        if message not in notices:
            notices.append(message)
    # `warnings.warn` would say it once in a session, and then let the same table pass in silence.
    warnings.warn_explicit(message, Notice, "desim", 0, module=__name__)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Collect the notices issued inside the block, each once. They are still issued as warnings.

    The list has them all, whichever warnings the user has turned off.
    """
    notices: list[str] = []
    token = _COLLECTORS.set((*_COLLECTORS.get(), notices))
    try:
        yield notices
    finally:
        _COLLECTORS.reset(token)


def and_more(count: int) -> str:
    """Return the end of a message about the first of `count` faults: ", as are 2 more"."""
    if count <= 1:
        return ""
    return ", as is 1 more" if count == 2 else f", as are {count - 1:,} more"
