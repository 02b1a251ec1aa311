"""A progress bar on standard error, for work that takes more than a second."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(
    total: int | None, unit: str, wanted: bool = True, done: int = 0
) -> Iterator[Callable[[], object]]:
    """Gives the function to call after each unit. A pipe or a log file gets no bar."""
    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    if not (wanted and watched):
        yield lambda: None
        return
    from tqdm import tqdm

    with tqdm(total=total, initial=done, unit=f" {unit}s", delay=1, leave=False) as bar:
        yield bar.update
