"""How a twin's functions are compiled, and the records that they work on.

There is no fast-math, so the compiler keeps the order of every sum. Wherever the processes would
stop at a NaN or an overflow, a twin raises an `ArithmeticError`, and leaves the run to them.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from desim.models.compiled.cache import folder_for

Record: TypeAlias = Any
"""Named fields. Compiled code reads `firm.equity`, and Python `firm["equity"]`."""
Array: TypeAlias = Any
"""Of numbers or of records."""

F = TypeVar("F", bound=Callable[..., Any])

LARGEST = 1e200
"""Far enough from overflow that no sum of such amounts reaches it unseen."""


def compiled(function: F) -> F:
    """A function that Python can call, and that may make arrays. Its code is kept on disk."""
    folder, usual = folder_for(function.__module__.split(".")[-2]), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return cast(F, numba.njit(cache=bool(folder), no_cfunc_wrapper=True)(function))
    finally:
        numba.config.CACHE_DIR = usual


def inner(function: F) -> F:
    """A function for compiled code alone. It makes no arrays, and so need not count references."""
    return cast(F, register_jitable(_nrt=False, no_cfunc_wrapper=True)(function))


def record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


@inner
def finite(amount: float) -> float:
    if not abs(amount) < LARGEST:
        raise FloatingPointError
    return amount


@inner
def power(base: float, exponent: float) -> float:
    """The check also keeps the compiler from using a vector routine, whose last bit may differ."""
    return finite(base**exponent)


@inner
def ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
