"""The stretches of time that a user leaves out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from desim.inputs.times import Calendar
from desim.kernel.errors import InputError, unknown


def excluded(index: pd.MultiIndex, spans: Sequence[str], calendar: Calendar) -> Any:
    """Each span is `1914`, `1914-1919`, `-1895` or `2008Q3-`, for all groups or as `FRA:-1895`."""
    groups, times = index.get_level_values(0), index.get_level_values(1)
    mask = np.zeros(len(index), bool)
    for span in spans:
        group, _, when = span.replace("–", "-").rpartition(":")
        bounds = _bounds(when, calendar) if group or when.strip("-") else None
        if not bounds:
            raise InputError(
                f"cannot exclude {span!r}. Write times such as 1914-1919, 2008Q3-2009Q2, "
                "or FRA:1870-1895."
            )
        if bounds[0] > bounds[1]:
            raise InputError(f"cannot exclude {span!r}: it ends before it begins")
        if group and group not in groups:
            raise unknown("group", group, groups.unique())
        mask |= (times >= bounds[0]) & (times <= bounds[1]) & ((groups == group) if group else True)
    return mask


def _bounds(text: str, calendar: Calendar) -> tuple[float, float] | None:
    """A time may have dashes of its own, so each dash is tried as the one in the middle."""

    def span(part: str) -> tuple[float, float] | None:
        if calendar.per_year > 1 and part.isdecimal() and len(part) != 4:
            return None
        return None if part[:1] == "-" else calendar.span(part) if part else (-math.inf, math.inf)

    if whole := span(text):
        return whole
    for middle in (index for index, char in enumerate(text) if char == "-"):
        if (first := span(text[:middle])) and (last := span(text[middle + 1 :])):
            return first[0], last[1]
    return None
