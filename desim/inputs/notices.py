"""What a reader tells the user without stopping. Every notice about a table goes through here."""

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
    for notices in _COLLECTORS.get():
        if message not in notices:
            notices.append(message)
    # `warnings.warn` would say it once in a session, and then let the same table pass in silence.
    warnings.warn_explicit(message, Notice, "desim", 0, module=__name__)


@contextmanager
def collected() -> Iterator[list[str]]:
    """The notices given inside the block, each once. They are warnings too, as ever.

    The list has them all, whichever warnings the user has turned off.
    """
    notices: list[str] = []
    token = _COLLECTORS.set((*_COLLECTORS.get(), notices))
    try:
        yield notices
    finally:
        _COLLECTORS.reset(token)


def and_more(count: int) -> str:
    """What follows the first of so many faults of one kind."""
    return f", as {'is' if count == 2 else 'are'} {count - 1:,} more" if count > 1 else ""
