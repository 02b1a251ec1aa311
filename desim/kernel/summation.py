"""Adding up, with the same rounding under every version of Python.

Since 3.12, `sum` compensates its rounding. A last bit that differs soon becomes a default that
differs, so the kernel and the models use `add_up`, which goes from left to right as 3.11 does.
"""

import sys
from collections.abc import Iterable
from contextvars import ContextVar
from functools import reduce
from operator import add
from typing import Any, Final

PLAIN: Final = "plain"

SUMMATION = ContextVar[str]("summation", default=PLAIN)
"""The way of the economy that is acting. The other, "compensated", is the interpreter's own `sum`,
which replays the folders that were written with it."""


def in_the_runs_way(values: Iterable[Any], start: Any = 0) -> Any:
    return reduce(add, values, start) if SUMMATION.get() == PLAIN else sum(values, start)


add_up = sum
if sys.version_info >= (3, 12):  # before that, both ways are `sum`
    add_up = in_the_runs_way
