"""Reading of a user's series of output, given as levels or as rates, as growth in per cent."""

import math
import re
import shlex
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from desim.inputs import levels_and_rates
from desim.inputs.columns import TIME, Column
from desim.inputs.notices import notify
from desim.inputs.reader import read_table
from desim.inputs.table import Table
from desim.inputs.time_column import Calendar, read_times
from desim.inputs.units import is_ratio, words_of
from desim.kernel.errors import InputError
from desim.kernel.formatting import counted

MIN_RATES = 12
"""A shorter series has no moments worth fitting."""

_OUTPUT = Column("output", "real gdp", "gdpc1", "gdp", numeric=True, may_be_empty=True)
_RATES = [
    Column(*names, numeric=True, may_be_empty=True, percent=True)
    for names in (
        ("growth_pct",),
        ("growth_fraction",),
        ("growth_annualised", "growth annualized", "annualised growth", "annualized growth"),
        ("growth", "real gdp growth", "gdp growth", "output growth", "growth rate"),
    )
]
"""The first three names state a meaning. That of `growth` is found from its heading and values."""

_ABOUT_OUTPUT = re.compile(r"gdp|output|gross domestic product")
_REAL = re.compile(r"\b(real|realgdp|rgdp\w*|gdpc1|constant|chained|volumes?)\b")
_ANNUALISED = re.compile(r"\b(annuali[sz]ed|annual rates?|saar|pca)\b")
_YEAR_ON_YEAR = re.compile(
    r"\b(yoy|y ?o? y|pc1|chgpy|year (on|over) year|year (ago|earlier)|(previous|last) year)\b"
)
_ANNUAL = re.compile(r"\b(annual|yearly|per (year|annum)|a year|p a)\b")


class GrowthSeries(NamedTuple):
    growth: pd.Series
    """In per cent from one period to the next, indexed by time. It may have gaps."""
    source: str
    """What was read: the count, the file, the column, its meaning, the frequency and the dates."""


def read_growth(data: Any) -> GrowthSeries:
    """Read growth from a table with a column of output or of growth, or from bare numbers."""
    table = read_table(_as_table(data), [_OUTPUT], *([x] for x in _RATES), optional=[TIME])
    name = next(iter(table.columns))
    times, calendar = _read_times(table)
    _check_no_real_rival(table, name)
    values = pd.Series(table.numbers(name), times)
    if name == "output":
        converted, meaning = _log_levels(table, values), "levels"
    else:
        converted, meaning = _rates_per_period(table, name, values, calendar)
    known = converted.dropna().sort_index()
    growth = _differences(known) if name == "output" else known
    _check_enough(table, growth, known.index, calendar)
    _notice_missing(table, name, known.index, calendar)
    _notice_implausible(table, name, growth, calendar)
    first, last = known.index[[0, -1]]
    dates = calendar.describe(first, last) if "time" in table else "with no dates"
    return GrowthSeries(
        growth,
        f"{counted(len(growth), calendar.unit)} of growth in {table.name}{table.conditions()} "
        f"(column {table.heading(name)!r}, read as {meaning}; {dates})",
    )


def _as_table(data: Any) -> Any:
    """Make a table of bare numbers. They are output, unless a Series' name speaks of growth."""
    is_list = isinstance(data, list | tuple) and all(isinstance(x, Real) for x in data)
    if not is_list and getattr(data, "ndim", 0) != 1:
        return data
    series = pd.Series(data)
    name = series.name if "growth" in str(series.name).lower() else "output"
    return pd.DataFrame({"time": series.index, name: series.to_numpy()})


def _read_times(table: Table) -> tuple[list[int], Calendar]:
    if "time" in table:
        return read_times(table, "time")
    notify(f"{table.name} has no column of times, so its first row is taken for the earliest")
    return table.row_numbers, Calendar(dated=False)


def _flag(name: str, heading: str) -> str:
    return f"--column {shlex.quote(f'{name}={heading}')}"


def _check_no_real_rival(table: Table, name: str) -> None:
    """Ask which column is meant if the one found may be nominal, and another is said to be real."""
    if name in table.reading.columns or _REAL.search(words_of(table.description(name))):
        return
    for index in table.unused_columns():
        rival = table.header[index]
        words = words_of(table.description_at(index))
        if _ABOUT_OUTPUT.search(words) and _REAL.search(words):
            rival_name = "growth" if "growth" in words or is_ratio(rival) else "output"
            raise InputError(
                f"{table.name}: {table.heading(name)!r} may be nominal, since {rival!r} is real. "
                f"Say which to take: {_flag(rival_name, rival)}, "
                f"or {_flag(name, table.heading(name))}"
            )


def _log_levels(table: Table, levels: pd.Series) -> pd.Series:
    """Return 100 times the logarithms of a column of output, unless it seems to hold rates."""
    as_rates = _flag("growth", table.heading("output"))
    if (levels <= 0).any():
        row = int(np.argmax(levels <= 0))
        raise InputError(
            f"{table.place(row, 'output')}: output must be above 0, not {levels.iloc[row]:g}. "
            f"If these are rates of growth: {as_rates}"
        )
    levels_and_rates.check_heading_of_levels(table, "output", levels, as_rates)
    if is_ratio(table.description("output")) and levels.median() <= levels_and_rates.MAX_RATE:
        raise InputError(
            f"{table.name}: {table.description('output')!r} is to be read as levels, but it is "
            f"in per cent. If it holds rates of growth: {as_rates}"
        )
    return 100 * np.log(levels)


def _rates_per_period(
    table: Table, name: str, values: pd.Series, calendar: Calendar
) -> tuple[pd.Series, str]:
    """Return a column of rates as per cent from one period to the next, and how it was read."""
    has_sign = np.array(["%" in str(cell) for cell in table.cells(name)])  # 5% was parsed as 0.05
    in_per_cent = _is_in_per_cent(table, name, values[~has_sign].dropna().sort_index())
    rates = values.where(~has_sign, 100 * values) if in_per_cent else 100 * values
    if not _is_annualised(table, name, calendar):
        scale = "in per cent" if in_per_cent else "as fractions"
        return rates, f"rates per {calendar.unit}, {scale}"
    if (rates <= -100).any():
        row = int(np.argmax(rates <= -100))
        raise InputError(f"{table.place(row, name)}: output cannot fall by 100% or more")
    per_period = 100 * np.log1p(rates / 100) / calendar.per_year
    return per_period, f"annualised rates, converted to rates per {calendar.unit}"


def _is_in_per_cent(table: Table, name: str, bare: pd.Series) -> bool:
    """Whether the `bare` numbers of a column, those with no % sign, are per cent or fractions.

    Where nothing says which, their size decides, with a notice. Levels are refused.
    """
    heading = table.heading(name)
    if name == "growth_fraction":
        return False
    if name == "growth_pct" or bare.empty:
        return True
    is_stated = bool(re.search(r"%|pct|per ?cent", table.description(name).lower()))
    is_smooth = bare.nunique() >= MIN_RATES and levels_and_rates.moves_like_levels(bare)
    if bare.median() > levels_and_rates.MAX_RATE or (is_smooth and not is_stated):
        raise InputError(
            f"{table.name}: {heading!r} is to be read as rates of growth, but its values, from "
            f"{bare.min():g} to {bare.max():g}, look like levels. Say which they are: "
            f"{_flag('output', heading)}, or {_flag('growth_pct', heading)}"
        )
    if is_stated:
        return True
    first = bare.iloc[0]
    if bare.abs().mean() > 0.15:
        reading, other = f"per cent, so {first:g} is {first:g}%", "growth_fraction"
    else:
        reading, other = f"fractions, so {first:g} is {100 * first:g}%", "growth_pct"
    notify(f"{table.name}: {heading} is read as {reading}. If not: {_flag(other, heading)}")
    return other == "growth_fraction"


def _is_annualised(table: Table, name: str, calendar: Calendar) -> bool:
    """Whether rates for periods shorter than a year are at an annual rate. Ask if it is unclear."""
    heading = table.heading(name)
    is_stated = name in ("growth_pct", "growth_fraction") and name in table.reading.columns
    if is_stated or (calendar.dated and calendar.per_year == 1):
        return False
    own_words = words_of(table.description(name))
    as_they_are = f"If it holds growth from one row to the next: {_flag('growth_pct', heading)}"
    if name == "growth_annualised" or (
        _ANNUALISED.search(own_words) and not _YEAR_ON_YEAR.search(own_words)
    ):
        if not calendar.dated:
            raise InputError(
                f"{table.name}: {heading!r} is at an annual rate, but no dates show how long a "
                f"period is. Add a column of dates. {as_they_are}"
            )
        return True
    # A title may speak of another column, so it raises the question and does not answer it.
    all_words = " | ".join([own_words, *map(words_of, table.remarks())])
    hints = (
        _YEAR_ON_YEAR.search(all_words),
        _ANNUALISED.search(all_words),
        _ANNUAL.search(own_words),
    )
    if calendar.dated and any(hints):
        raise InputError(
            f"{table.name}: the times are {calendar.unit}s, but the table speaks of growth over "
            f"a year. If {heading!r} holds each {calendar.unit}'s growth at an annual rate: "
            f"{_flag('growth_annualised', heading)}. {as_they_are}. Growth on the year before "
            "cannot be converted: give levels."
        )
    return False


def _differences(series: pd.Series) -> pd.Series:
    """Return the change from each time to the next, with none across a gap."""
    return (series - series.rename(lambda time: time + 1)).dropna()


def _gaps(times: pd.Index) -> list[tuple[int, int]]:
    """Return the times on either side of each gap."""
    return [(times[at], times[at + 1]) for at in np.flatnonzero(np.diff(times) > 1)]


def _check_enough(table: Table, growth: pd.Series, times: pd.Index, calendar: Calendar) -> None:
    """Refuse growth that is too short or too even to have moments. `times` have a value."""
    if len(growth) < MIN_RATES:
        message = (
            f"{table.name} gives {counted(len(growth), 'rate')} of growth from one "
            f"{calendar.unit} to the next, and its moments need at least {MIN_RATES}"
        )
        if gaps := _gaps(times):
            before, after = map(calendar.label, gaps[0])
            message += f". Its times have {counted(len(gaps), 'gap')}, as from {before} to {after}"
            if not calendar.dated and np.diff(times).min() >= 28:
                message += ". If they are numbers of days, save them as dates."
        raise InputError(message)
    if not growth.std() > 1e-9:
        raise InputError(f"{table.name}: growth never changes, so it has no moments to fit")


def _notice_missing(table: Table, name: str, times: pd.Index, calendar: Calendar) -> None:
    """Report the empty cells of a column, and the gaps among the `times` that have a value."""
    subject = f"{table.name}: {table.heading(name)}"
    if len(times) < len(table):
        notify(f"{subject} has no number in {counted(len(table) - len(times), 'row')}")
    if gaps := _gaps(times):
        notify(
            f"{subject} has {counted(len(gaps), 'gap')}, the first after "
            f"{calendar.label(gaps[0][0])}. No growth is taken across a gap."
        )


def _notice_implausible(table: Table, name: str, growth: pd.Series, calendar: Calendar) -> None:
    """Warn of growth so fast or so volatile that the column probably means something else."""
    heading = table.heading(name)
    span = "a year" if calendar.dated else "a period"
    sd = growth.std() * math.sqrt(calendar.per_year)
    mean = growth.mean() * calendar.per_year
    if sd > levels_and_rates.MAX_OUTPUT_SD:
        figure = f"an s.d. of {sd:.0f}% {span}"
    elif abs(mean) > levels_and_rates.MAX_OUTPUT_GROWTH:
        figure = f"a mean of {mean:.0f}% {span}"
    else:
        return
    if name == "output":
        advice = f"Is it real output, in one unit? If it holds rates: {_flag('growth', heading)}"
    elif calendar.per_year > 1 and name != "growth_annualised":
        advice = f"If it is at an annual rate: {_flag('growth_annualised', heading)}"
    else:
        advice = f"If it holds levels: {_flag('output', heading)}"
    levels_and_rates.notice_implausible_growth(f"{table.name}: {heading!r}", figure, advice)
