"""A model's parameters as one record, which compiled code reads as Python reads `Parameters`.

Compiled code is slow with text. So a choice, such as `loss_rule`, is stored as a number, and Numba
is taught to compare that number with a literal: `params.loss_rule == "full"` works on both engines.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any
from zlib import crc32

import numpy as np
from numba import types
from numba.extending import overload

from desim.kernel.parameters import Declaration, Parameters
from desim.models.compiled.jit import Record, record

_CHOICE = record(code_of_choice=int)
_LARGEST_WHOLE_NUMBER = 2**62


def as_record(parameters: Parameters, declared: Mapping[str, Declaration]) -> Record:
    """The values of those of the `declared` parameters that are numbers, switches or choices."""
    fields: dict[str, Any] = {}
    values: list[Any] = []
    for name, declaration in declared.items():
        value = getattr(parameters, name)
        if declaration.choices:
            fields[name] = _CHOICE
            values.append((_code_of(value),))
        elif isinstance(declaration.default, int | float):
            fields[name] = type(value)
            values.append(min(value, _LARGEST_WHOLE_NUMBER) if type(value) is int else value)
    return np.array([tuple(values)], record(**fields))[0]


def _code_of(choice: str) -> int:
    return crc32(choice.encode())


def _is_choice_and_literal(left: Any, right: Any) -> bool:
    is_choice = isinstance(left, types.Record) and "code_of_choice" in left.fields
    return is_choice and isinstance(right, types.StringLiteral)


@overload(operator.eq, prefer_literal=True)  # type: ignore[untyped-decorator]
def _choice_equals(left, right) -> Callable[..., Any] | None:  # type: ignore[no-untyped-def]
    if not _is_choice_and_literal(left, right):
        return None
    code = _code_of(right.literal_value)
    return lambda left, right: left.code_of_choice == code


@overload(operator.ne, prefer_literal=True)  # type: ignore[untyped-decorator]
def _choice_differs(left, right) -> Callable[..., Any] | None:  # type: ignore[no-untyped-def]
    if not _is_choice_and_literal(left, right):
        return None
    code = _code_of(right.literal_value)
    return lambda left, right: left.code_of_choice != code
