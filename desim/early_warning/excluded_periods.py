"""The periods that `--exclude` leaves out of a panel."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from desim.inputs.time_column import Calendar
from desim.kernel.errors import InputError, unknown


def is_excluded(index: pd.MultiIndex, spans: Sequence[str], calendar: Calendar) -> Any:
    """Return a mask of the rows of a (group, time) index that lie in one of the `spans`.

    A span is `1914`, `1914-1919`, `-1895` or `2008Q3-`, for all groups, or `FRA:-1895` for one.
    """
    groups = index.get_level_values(0)
    times = index.get_level_values(1)
    mask = np.zeros(len(index), bool)
    for span in spans:
        group, _, when = span.replace("–", "-").rpartition(":")
        bounds = _bounds(when, calendar) if group or when.strip("-") else None
        if not bounds:
            raise InputError(
                f"cannot exclude {span!r}. Write times such as 1914-1919, 2008Q3-2009Q2, "
                "or FRA:1870-1895."
            )
        first, last = bounds
        if first > last:
            raise InputError(f"cannot exclude {span!r}: it ends before it begins")
        if group and group not in groups:
            raise unknown("group", group, groups.unique())
        within = (times >= first) & (times <= last)
        if group:
            within &= groups == group
        mask |= within
    return mask


def _bounds(text: str, calendar: Calendar) -> tuple[float, float] | None:
    """Return the first and last time of a period or a range, or None if the text is neither."""
    if single := _period_bounds(text, calendar):
        return single
    # A time may have dashes of its own, so each dash is tried as the one in the middle.
    for middle in (index for index, char in enumerate(text) if char == "-"):
        start = _period_bounds(text[:middle], calendar)
        end = _period_bounds(text[middle + 1 :], calendar)
        if start and end:
            return start[0], end[1]
    return None


def _period_bounds(text: str, calendar: Calendar) -> tuple[float, float] | None:
    """Return the first and last time of one period. An empty text is the open end of a range."""
    if not text:
        return -math.inf, math.inf
    is_part_of_a_date = calendar.per_year > 1 and text.isdecimal() and len(text) != 4
    if text.startswith("-") or is_part_of_a_date:
        return None
    return calendar.span(text)
