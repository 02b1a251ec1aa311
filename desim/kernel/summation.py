"""`add_up`: a sum with the same rounding under every version of Python.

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
"""How the economy that is acting adds up: "plain", from left to right, or "compensated".

The second is the interpreter's own `sum`, and replays the folders that were written with it.
"""


def add_up_as_configured(values: Iterable[Any], start: Any = 0) -> Any:
    """The sum of `values` and `start`, rounded in the way that `SUMMATION` names."""
    if SUMMATION.get() == PLAIN:
        return reduce(add, values, start)
    return sum(values, start)


add_up = sum
if sys.version_info >= (3, 12):  # before that, both ways are `sum`
    add_up = add_up_as_configured
