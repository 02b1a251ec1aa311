"""What a twin is written with: marks for its functions, records, and checks for overflow.

There is no fast-math, so the compiler keeps the order of every sum. Wherever the processes would
stop at a NaN or an overflow, a twin raises an `ArithmeticError`, and leaves the run to them.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from desim.kernel.market import ratio as ratio
from desim.models.compiled.linker import EntryPoint

Record: TypeAlias = Any
"""Named fields. Compiled code reads `firm.equity`, and Python `firm["equity"]`."""
Array: TypeAlias = Any
"""A NumPy array of numbers or of records."""

F = TypeVar("F", bound=Callable[..., Any])

LARGEST = 1e200
"""An amount far enough from overflow that no sum of such amounts reaches it unseen."""


def compiled(function: F) -> F:
    """Mark a function that Python can call, and that may make arrays. Its code is kept on disk."""
    return cast(F, EntryPoint(_with_options(function, _nrt=True)))


def inner(function: F) -> F:
    """Mark a function for compiled code alone. It makes no arrays, so counts no references."""
    return cast(F, _with_options(function, _nrt=False))


def _with_options(function: Any, **options: Any) -> Any:
    """A copy of the function, which carries the options with which the linker compiles it."""
    copy: Any = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.compiler_options = options
    return copy


def record(**fields: Any) -> np.dtype[np.void]:
    """The type of a record with these fields, as in `record(equity=float, seat=int)`."""
    return np.dtype(list(fields.items()), align=True)


@inner
def finite(amount: float) -> float:
    """The amount itself. Raises if it is NaN or near overflow.

    Around a power, the check also keeps the compiler from using a vector routine, whose last bit
    may differ from Python's.
    """
    if not abs(amount) < LARGEST:
        raise FloatingPointError
    return amount
