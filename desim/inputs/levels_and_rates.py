"""Checks that a column over time holds what it is read as: levels, or rates of growth."""

import re

import numpy as np
import pandas as pd

from desim.inputs.notices import notify
from desim.inputs.table import Table
from desim.inputs.units import words_of
from desim.kernel.errors import InputError

MAX_OUTPUT_SD = 15.0
MAX_OUTPUT_GROWTH = 8.0
"""Beyond this s.d. or this mean, in per cent a year, growth of output gets a notice."""
MAX_RATE = 50.0
"""A column whose median is above this holds no rates in per cent, whatever its heading says."""

_MAX_SD_OF_LEVELS = 10.0
_CHANGE = re.compile(r"\b(growth|change|chg|yoy|qoq)\b")
_LOGARITHM = re.compile(r"\b(log|ln|logarithm)\b")


def check_heading_of_levels(table: Table, name: str, levels: pd.Series, remedy: str) -> None:
    """Refuse to take the growth of a column whose heading says that it holds rates or logarithms.

    `remedy` says how to have the column read as rates.
    """
    if levels.median() > MAX_RATE:
        return
    words = words_of(table.description(name))
    subject = f"{table.name}: {table.description(name)!r} is to be read as levels, but"
    if _CHANGE.search(words):
        raise InputError(f"{subject} it seems to hold rates of growth. If so: {remedy}")
    if _LOGARITHM.search(words):
        raise InputError(f"{subject} it seems to hold their logarithms. Give the levels.")


def moves_like_levels(values: pd.Series) -> bool:
    """Whether values are all positive, and change by a steady share, as rates of growth do not."""
    return bool(values.min() > 0 and typical_sd_of_growth(values) < _MAX_SD_OF_LEVELS)


def typical_sd_of_growth(levels: pd.Series) -> float:
    """Return the s.d. of log growth in per cent, from its quartiles, so that no war dominates it.

    `levels` is in order of time, within each group if its index has groups.
    """
    logs = 100 * np.log(levels.where(levels > 0))
    growth = logs.groupby(level=0).diff() if levels.index.nlevels > 1 else logs.diff()
    return float(growth.quantile(0.75) - growth.quantile(0.25)) / 1.349


def notice_implausible_growth(subject: str, figure: str, advice: str) -> None:
    """Warn that a column gives growth with a `figure` such as "an s.d. of 30% a year"."""
    notify(f"{subject} gives growth with {figure}, which hardly any economy has. {advice}")
