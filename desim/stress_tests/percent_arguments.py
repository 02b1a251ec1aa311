"""Shocks and price falls that are written as percentages: `4%`, `1%:10%`, `1%:10%:0.5%`."""

import math
import re
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from numbers import Real
from typing import Any

from desim.kernel.errors import InputError

MAX_POINTS = 1001
_MAX_DEFAULT_STEPS = 15


def is_share(shock: Any) -> bool:
    """Whether a shock is a percentage or a range of them, and not a table or its path."""
    text = shock.strip() if isinstance(shock, str) else ""
    return text.endswith("%") or bool(re.fullmatch(r"[\d.,%\s]+(:[\d.,%\s]*)+", text))


def read_shares(text: str) -> list[float]:
    """Return the one share in `text`, or all those of its range, with both its ends."""
    parts = [_read_percent(part, "a shock to all", text) for part in text.split(":")]
    if len(parts) == 1:
        return [float(parts[0]) / 100]
    low, high, *given_step = parts
    if "%" not in text or low >= high or len(given_step) > 1 or given_step == [0]:
        raise InputError(f"write a range of shocks as in 1%:10%, or 1%:10%:0.5%, not {text!r}")
    step = given_step[0] if given_step else _round_step(high - low)
    steps = math.ceil((high - low) / step)
    if steps >= MAX_POINTS:
        raise InputError(f"{text} has more than {MAX_POINTS:,} points. Take a larger step.")
    percents = [*(low + number * step for number in range(steps)), high]
    return [float(percent) / 100 for percent in percents]


def read_fall(asset: str, given: Any) -> float:
    """Read the fall of an asset's price, given as `20%` or as 0.2."""
    what = f"the fall of {asset}"
    if isinstance(given, str) and given.strip().endswith("%"):
        return float(_read_percent(given, what, given)) / 100
    with suppress(ValueError):
        if isinstance(given, str | Real) and 0 <= float(given) <= 1:
            return float(given)
    raise InputError(f"write {what} as a percentage, such as 20%, not {given!r}")


def _round_step(width: Decimal) -> Decimal:
    """The smallest step of 1, 2 or 5 times a power of ten that crosses a range in few steps."""
    unit = Decimal(10) ** (width.adjusted() - 1)
    steps = [unit, 2 * unit, 5 * unit, 10 * unit]
    return next(step for step in steps if width <= _MAX_DEFAULT_STEPS * step)


def _read_percent(text: str, what: str, whole_text: str) -> Decimal:
    """Read one percentage from 0 to 100. The error names it as `what`, and quotes `whole_text`."""
    with suppress(InvalidOperation):
        percent = Decimal(text.strip().removesuffix("%").replace(",", "."))
        if 0 <= percent <= 100:
            return percent
    raise InputError(f"{what} must be from 0% to 100%, not {whole_text!r}")
