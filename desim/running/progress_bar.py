"""A progress bar on standard error, for work that takes more than a second."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Advance = Callable[..., object]
"""To be called after each unit, or with a number of them."""

_SHARED: ContextVar[Advance | None] = ContextVar("shared_bar", default=None)


@contextmanager
def one_bar(total: int, unit: str, wanted: bool) -> Iterator[Advance]:
    """Work inside this that would have a bar of its own moves this one instead."""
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
    """A pipe or a log file gets no bar."""
    if shared := _SHARED.get():
        shared(done)
        yield shared
        return
    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    if not (wanted and watched):
        yield lambda units=1: None
        return
    from tqdm import tqdm

    with tqdm(total=total, initial=done, unit=f" {unit}s", delay=1, leave=False) as bar:
        yield bar.update
