"""Versions of `math`'s functions for compiled code, which raise wherever Python's would.

Numba's `math.exp(1000)` is infinite, and its `math.log(-1)` is NaN. A twin would go on with such a
number where the processes stop with an error.
"""

import math
from collections.abc import Callable
from typing import Any

from numba.extending import register_jitable

_OF_ONE_NUMBER = (
    "exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "sinh", "cosh",
    "asin", "acos", "acosh", "atanh", "gamma", "lgamma",
)  # fmt: skip


def _checked(function: Any) -> Callable[[float], float]:
    def checked(number: float) -> float:
        result: float = function(number)
        if math.isnan(result) or (math.isinf(result) and not math.isinf(number)):
            raise FloatingPointError
        return result

    # Compiled functions are told apart by name, also when they come from the cache.
    checked.__qualname__ = f"checked_{function.__name__}"
    return checked


def _checked_pow(base: float, exponent: float) -> float:
    result = math.pow(float(base), float(exponent))  # Numba would multiply out a whole exponent
    if not math.isfinite(result):
        raise FloatingPointError
    return result


_VERSIONS = {getattr(math, name): _checked(getattr(math, name)) for name in _OF_ONE_NUMBER}
_VERSIONS[math.pow] = _checked_pow  # type: ignore[assignment]

CHECKED_VERSIONS: dict[Any, Any] = {
    function: register_jitable(_nrt=False)(version) for function, version in _VERSIONS.items()
}
"""The checked version of each function of `math` that can raise."""
