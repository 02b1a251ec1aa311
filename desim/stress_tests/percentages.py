"""Shocks that are written as percentages: `4%`, `1%:10%`, `1%:10%:0.5%`."""

import math
import re
from decimal import Decimal, InvalidOperation
from numbers import Real
from typing import Any

from desim.kernel.errors import InputError

MOST_POINTS = 1001


def is_share(shock: Any) -> bool:
    """As opposed to the path of a table."""
    text = shock.strip() if isinstance(shock, str) else ""
    return text.endswith("%") or bool(re.fullmatch(r"[\d.,%\s]+(:[\d.,%\s]*)+", text))


def read_shares(text: str) -> list[float]:
    """One share, or those of a range, with both its ends. By default the step is a round one."""
    parts = [_percent(part, "a shock to all", text) for part in text.split(":")]
    if len(parts) == 1:
        return [float(parts[0]) / 100]
    low, high, *step = parts
    if "%" not in text or low >= high or len(step) > 1 or step == [0]:
        raise InputError(f"write a range of shocks as in 1%:10%, or 1%:10%:0.5%, not {text!r}")
    unit = Decimal(10) ** ((high - low).adjusted() - 1)
    size = step[0] if step else next(x * unit for x in (1, 2, 5, 10) if high - low <= 15 * x * unit)
    if (count := math.ceil((high - low) / size)) >= MOST_POINTS:
        raise InputError(f"{text} has more than {MOST_POINTS:,} points. Take a larger step.")
    return [float(x) / 100 for x in (*(low + i * size for i in range(count)), high)]


def read_fall(asset: str, given: Any) -> float:
    """`20%`, or 0.2."""
    what = f"the fall of {asset}"
    if isinstance(given, str) and given.strip().endswith("%"):
        return float(_percent(given, what, given)) / 100
    try:
        if isinstance(given, str | Real) and 0 <= float(given) <= 1:
            return float(given)
    except ValueError:
        pass
    raise InputError(f"write {what} as a percentage, such as 20%, not {given!r}")


def as_percent(share: float) -> str:
    return f"{share * 100:.10f}".rstrip("0").rstrip(".") + "%"


def _percent(part: str, what: str, whole: str) -> Decimal:
    try:
        if 0 <= (percent := Decimal(part.strip().removesuffix("%").replace(",", "."))) <= 100:
            return percent
    except InvalidOperation:
        pass
    raise InputError(f"{what} must be from 0% to 100%, not {whole!r}")
