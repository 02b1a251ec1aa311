"""How the parameters of a stress test that are no plain numbers are read: tables, names, limits.

Each reader returns the value in its proper type, or raises `ValueError`.
"""

import math
from collections.abc import Callable
from typing import Any

from desim.kernel.errors import InputError
from desim.kernel.parameters import Declaration

UNLIMITED = 1_000_000
"""Stands for no limit on clearings, and for a loan that never matures."""

Reader = Callable[[Any], Any]

_FORM_OF_TABLES = "rows as `desim stress` makes them"


def table(*cell_readers: Reader) -> dict[str, Any]:
    """Return the options of `parameter` for a table, which has one reader for each column."""

    def read(rows: Any) -> Any:
        if isinstance(rows, str):
            raise ValueError
        columns = list(zip(*rows, strict=True))
        if not columns:
            return ()
        converted = [
            map(reader, cells) for reader, cells in zip(cell_readers, columns, strict=True)
        ]
        return tuple(zip(*converted, strict=True))

    return {"form": _FORM_OF_TABLES, "reader": read, "fixed": True}


def number(cell: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Read a finite number between `low` and `high`."""
    value = float(cell)
    if not (math.isfinite(value) and low <= value <= high):
        raise ValueError
    return value


def amount(cell: Any) -> float:
    return number(cell, low=0)


def positive_amount(cell: Any) -> float:
    return number(cell, low=math.ulp(0))


def fraction(cell: Any) -> float:
    return number(cell, low=0, high=1)


def period(cell: Any) -> int:
    """Read a whole number from 0."""
    value = amount(cell)
    if not value.is_integer():
        raise ValueError
    return int(value)


def optional(reader: Reader) -> Reader:
    """A reader that also accepts None."""
    return lambda cell: None if cell is None else reader(cell)


def names(given: Any) -> tuple[str, ...]:
    """Read one name, or several."""
    if isinstance(given, str):
        return (given,)
    return tuple(map(str, given))


def maturities(given: Any) -> tuple[int | None, ...]:
    """Read a list of periods, in which None stands for a link without a maturity."""
    if isinstance(given, str):
        raise ValueError
    return tuple(map(optional(period), given))


def limit(name: str, word_for_none: str) -> Reader:
    """A reader of a whole number, for which None or a word such as `unlimited` may stand."""

    def read(given: Any) -> int:
        if given is None or given == word_for_none:
            return UNLIMITED
        return int(Declaration(0, "", low=0, high=UNLIMITED).read(name, given))

    return read


def requirement(given: Any) -> float:
    """Read a capital requirement as 0.08 or as `8%`, but not as 8."""
    if isinstance(given, str) and given.strip().endswith("%"):
        return fraction(float(given.strip().removesuffix("%")) / 100)
    value = amount(given)
    if 1 < value <= 100:
        raise InputError(
            f"a requirement of {value:g} may mean {value:g}%. "
            f"If so, write it as {value:g}% or as {value / 100:g}."
        )
    return fraction(value)
