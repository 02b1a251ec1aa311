"""The moments of growth: of a run's output, and of a user's own series."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from desim.inputs.columns import Column
from desim.inputs.notices import notify
from desim.inputs.reader import read_table
from desim.inputs.table import Table
from desim.inputs.times import Calendar, read_times
from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import counted
from desim.tracing.statistics import jackknife

MOMENTS: dict[str, Callable[[Any], float]] = {
    "sd_pct": pd.Series.std,
    "autocorrelation": pd.Series.autocorr,
    "skewness": pd.Series.skew,
    "kurtosis": pd.Series.kurt,
}
"""Of growth in per cent. The kurtosis is the excess over that of a normal distribution."""

FEWEST = 12
_BLOCKS = 10

_OUTPUT = Column("output", "gdp", "real gdp", "gdpc1", numeric=True, may_be_empty=True)
_GROWTH = [
    Column(*names, numeric=True, may_be_empty=True, percent=True)
    for names in (
        ("growth_pct",),
        ("growth_fraction",),
        ("growth", "gdp growth", "output growth", "real gdp growth", "growth rate"),
    )
]
_TIME = Column(
    "time", "date", "observation date", "time period", "period", "quarter", "month", "year"
)


def of_run(moment: str, series: Any) -> float:
    """A moment as a sweep's measure. It leaves out the first fifth of the run."""
    output = series.output[len(series) // 5 :]
    return MOMENTS[moment](100 * np.log(output).diff()) if output.min() > 0 else math.nan


class Observed(NamedTuple):
    moments: dict[str, float]
    errors: dict[str, float]
    """Standard errors, from leaving out each tenth of the series in turn."""
    source: str


def observe(data: Any, chosen: str | Iterable[str] | None = None) -> Observed:
    """`data` is a table with a column of output or of growth, or just the numbers."""
    names = _names(chosen)
    table = read_table(_as_table(data), [_OUTPUT], *([x] for x in _GROWTH), optional=[_TIME])
    column = next(iter(table.columns))
    times, calendar = _times(table)
    values = pd.Series(_levels(table) if column == "output" else _rates(table, column), times)
    known = values.dropna().sort_index()
    growth = (known - known.rename(lambda t: t + 1)).dropna() if column == "output" else known
    gaps = np.flatnonzero(np.diff(known.index) > 1)
    if len(growth) < FEWEST:
        jump = " to ".join(calendar.label(known.index[x + y]) for x in gaps[:1] for y in (0, 1))
        raise InputError(
            f"{table.name} gives {counted(len(growth), 'rate')} of growth from one "
            f"{calendar.unit} to the next, and its moments need at least {FEWEST}"
            + f". Its times have {counted(len(gaps), 'gap')}, as from {jump}"
            * bool(jump)
        )
    if not growth.std() > 1e-9:
        raise InputError(f"{table.name}: growth never changes, so it has no moments to fit")
    if len(known) < len(values):
        blank = counted(len(values) - len(known), "row")
        notify(f"{table.name}: {table.heading(column)} has no number in {blank}")
    if len(gaps):
        notify(
            f"{table.name}: {table.heading(column)} has {counted(len(gaps), 'gap')}, the first "
            f"after {calendar.label(known.index[gaps[0]])}. No growth is taken across a gap."
        )

    def moments(blocks: list[Any]) -> dict[str, float]:
        kept = pd.concat(blocks)
        kept = kept.reindex(kept.index.union(kept.index + 1))  # so that no pair spans a gap
        with np.errstate(all="ignore"):
            return {name: MOMENTS[name](kept) for name in names}

    parts = np.array_split(np.arange(len(growth)), _BLOCKS)
    found = jackknife(moments, [growth.iloc[part] for part in parts])
    return Observed(
        {name: each.mean for name, each in found.items()},
        {name: each.se for name, each in found.items() if math.isfinite(each.se)},
        f"{counted(len(growth), calendar.unit)} of growth in {table.name}",
    )


def _names(chosen: str | Iterable[str] | None) -> list[str]:
    given = chosen.split(",") if isinstance(chosen, str) else chosen
    names = [str(name).strip() for name in (MOMENTS if given is None else given)]
    names = ["sd_pct" if name == "sd" else name for name in names]
    for name in names or [""]:
        if name not in MOMENTS:
            raise unknown("moment", name, MOMENTS)
    return names


def _as_table(data: Any) -> Any:
    """Bare numbers are output, unless they are a Series whose name speaks of growth."""
    is_list = isinstance(data, list | tuple) and all(isinstance(x, Real) for x in data)
    if not is_list and getattr(data, "ndim", 0) != 1:
        return data
    series = pd.Series(data)
    name = series.name if "growth" in str(series.name).lower() else "output"
    return pd.DataFrame({"time": series.index, name: series.to_numpy()})


def _times(table: Table) -> tuple[list[int], Calendar]:
    if "time" not in table:
        notify(f"{table.name} has no column of times, so its first row is taken for the earliest")
        return table.row_numbers, Calendar()
    parts = {"quarter": 4, "month": 12}.get(table.heading("time").lower())
    if parts and _is_part_of_year(table.texts("time"), parts):
        table.include(Column("year"))
        if "year" in table:
            within = [int(float(text.lstrip("QqMm"))) for text in table.texts("time")]
            years, _ = read_times(table, "year", [f"{table.heading('time')} {x}" for x in within])
            return [y * parts + x - 1 for y, x in zip(years, within, strict=True)], Calendar(parts)
    return read_times(table, "time")


def _is_part_of_year(texts: list[str], parts: int) -> bool:
    found = [re.fullmatch(r"[QqMm]?(\d\d?)(\.0*)?", text, re.ASCII) for text in texts]
    return all(each and 1 <= int(each[1]) <= parts for each in found)


def _levels(table: Table) -> Any:
    """As 100 times their logarithms."""
    levels = np.array(table.numbers("output"))
    for row in np.flatnonzero(levels <= 0).tolist():
        raise InputError(
            f"{table.place(row, 'output')}: output must be above 0, not {levels[row]:g}. If these "
            f"are rates of growth: --column {shlex.quote('growth=' + table.heading('output'))}"
        )
    return 100 * np.log(levels)


def _rates(table: Table, column: str) -> Any:
    """In per cent. Where nothing says whether 0.5 is 0.5% or 50%, the size decides, aloud."""
    rates, heading = np.array(table.numbers(column)), table.heading(column)
    signed = np.array(["%" in str(cell) for cell in table.cells(column)])
    bare = rates[~signed & ~np.isnan(rates)]
    if column == "growth_fraction" or not len(bare):
        return 100 * rates
    in_per_cent = column == "growth_pct" or re.search(r"%|pct|per ?cent", heading.lower())
    if not in_per_cent:
        in_per_cent = np.abs(bare).mean() > 0.15
        unit, other = ("per cent", "fraction") if in_per_cent else ("fractions", "pct")
        notify(
            f"{table.name}: {heading} is read as {unit}, so {bare[0]:g} is "
            f"{bare[0] * (1 if in_per_cent else 100):g}%. "
            f"If not: --column {shlex.quote(f'growth_{other}={heading}')}"
        )
    return np.where(signed, 100, 1) * rates if in_per_cent else 100 * rates
