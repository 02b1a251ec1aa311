"""A progress bar on standard error, for work that takes more than a second."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Advance = Callable[..., object]
"""Moves a bar on by one unit of work, or by the number of units that it is given."""

_SHARED: ContextVar[Advance | None] = ContextVar("shared_bar", default=None)


@contextmanager
def one_bar(total: int, unit: str, wanted: bool) -> Iterator[Advance]:
    """A progress bar that all the work inside this block moves, in place of bars of its own."""
    with progress_bar(total, unit, wanted) as advance:
        token = _SHARED.set(advance)
        try:
            yield advance
        finally:
            _SHARED.reset(token)


@contextmanager
def progress_bar(
    total: int | None, unit: str, wanted: bool = True, done: int = 0
) -> Iterator[Advance]:
    """A bar for `total` units of work, of which some may be `done`. It shows only to a person.

    That means a terminal or a notebook. A pipe or a log file gets no bar.
    """
    shared = _SHARED.get()
    if shared:
        shared(done)
        yield shared
        return
    is_watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    if not (wanted and is_watched):
        yield lambda units=1: None
        return
    from tqdm import tqdm

    with tqdm(total=total, initial=done, unit=f" {unit}s", delay=1, leave=False) as bar:
        yield bar.update
