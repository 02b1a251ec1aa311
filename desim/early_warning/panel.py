"""Reading of a panel from a table or a sweep, and its deflation and aggregation over time."""

import math
import shlex
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from desim.early_warning.excluded_periods import is_excluded
from desim.early_warning.specification import Specification
from desim.inputs.columns import TIME, Column
from desim.inputs.levels_and_rates import (
    MAX_OUTPUT_SD,
    check_heading_of_levels,
    moves_like_levels,
    notice_implausible_growth,
    typical_sd_of_growth,
)
from desim.inputs.names import notice_near_names
from desim.inputs.notices import notify
from desim.inputs.reader import read_table
from desim.inputs.table import Table
from desim.inputs.time_column import Calendar, read_times
from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import counted
from desim.log.folder import SWEEP
from desim.log.series import read_series
from desim.log.sweep_folder import read_design, read_results, series_path

_MAX_PREDICTOR_SD = 30.0
"""In per cent. Credit and share prices swing more than output, but seldom more than this."""


@dataclass(frozen=True)
class Panel:
    """Columns of numbers by group and time. `name` is the source, for messages."""

    name: str
    data: pd.DataFrame
    """Indexed by group and time, in order."""
    calendar: Calendar
    extent: str
    """The rows, groups and times as they were read, in words."""


def sweep_path(panel: Any) -> Path | None:
    """Return the folder if `panel` is a sweep or a sweep's path, and otherwise None."""
    path = Path(panel) if isinstance(panel, str | Path) else getattr(panel, "path", None)
    return path if isinstance(path, Path) and (path / SWEEP).is_file() else None


def read_sweep_panel(folder: Path, columns: list[str]) -> Panel:
    """Read the series of a sweep as a panel, with a group for each run."""
    design = read_design(folder)
    if not design.keep_series:
        raise InputError(f"{folder} has no series. Sweep again with --series.")
    rows = [
        {"group": str(run), "time": row["period"], **row}
        for run, result in read_results(folder).items()
        if not result.error
        for row in read_series(series_path(folder, run), design.scenario.periods - 1)
    ]
    if not rows:
        raise InputError(f"no run of {folder} has finished")
    for name in columns:
        if name not in rows[0]:
            raise unknown("column of the series", name, rows[0])
    data = pd.DataFrame(rows).set_index(["group", "time"])[columns].astype(float)
    calendar = Calendar(dated=False)
    return Panel(str(folder), data.sort_index(), calendar, _extent(data.index, calendar, "run"))


def read_table_panel(
    source: Any,
    group: str,
    time: str | None,
    spec: Specification,
) -> Panel:
    """Read a user's table as a panel. If `time` is None, the column of times is looked for.

    Cells in the periods that `spec` excludes need not be numbers. Those periods refer to the times
    that remain after `spec.year` periods are summed into one.
    """
    wanted = [
        Column(name, numeric=True, may_be_empty=True, percent=True, logical=True)
        for name in spec.columns
    ]
    if time is None:
        time = TIME.name
        table = read_table(source, [Column(group), *wanted], optional=[TIME], what="the panel")
        if time not in table:
            raise InputError(
                f"{table.name} has no column of years or dates. Name it: --time COLUMN"
            )
    else:
        layout = [Column(group), Column(time, time=True), *wanted]
        table = read_table(source, layout, what="the panel")
    groups = table.texts(group)
    times, calendar = read_times(table, time, groups)
    notice_near_names(groups, "group", table.name)
    index = pd.MultiIndex.from_arrays([groups, times], names=["group", "time"])
    summed_index = pd.MultiIndex.from_arrays([groups, np.array(times) // spec.year])
    excluded = is_excluded(summed_index, spec.exclude, _summed_calendar(calendar, spec.year))
    unused = set(np.flatnonzero(excluded).tolist())
    values = {}
    for name in spec.columns:
        if name == spec.crisis:
            values[name] = _read_crises(table, name, unused)
        else:
            values[name] = table.numbers(name, unused=unused)
    data = pd.DataFrame(values, index).sort_index()
    _check_levels_and_rates(table, data, spec)
    extent = (
        f"{_extent(index, calendar, 'group')}{table.conditions()}. "
        f"Groups are from {table.heading(group)!r}, and times from {table.heading(time)!r}"
    )
    return Panel(table.name, data, calendar, extent)


def _read_crises(table: Table, name: str, unused: Collection[int]) -> list[float]:
    """Read a column of crises as 1, 0 or NaN (not known). The `unused` rows may hold anything."""
    advice = "A crisis column holds 1 or TRUE in a crisis, and 0 or FALSE otherwise."
    values = table.numbers(name, unused=unused, advice=advice)
    for row, value in enumerate(values):
        if value not in (0, 1) and not math.isnan(value):
            if row not in unused:
                raise InputError(f"{table.place(row, name)}: a crisis is 0 or 1, not {value:g}")
            values[row] = math.nan
    ones = values.count(1)
    if 0 not in values and 0 < ones < len(values):
        notify(
            f"{table.name}: {table.heading(name)} has only ones and blanks, "
            f"so its {len(values) - ones:,} blanks count as no crisis"
        )
        return [1.0 if value == 1 else 0.0 for value in values]
    return values


def _extent(index: pd.MultiIndex, calendar: Calendar, group_noun: str) -> str:
    times = index.get_level_values(1)
    groups = counted(index.get_level_values(0).nunique(), group_noun)
    return f"{counted(len(index), 'row')} in {groups}, {calendar.describe(min(times), max(times))}"


def _check_levels_and_rates(table: Table, data: pd.DataFrame, spec: Specification) -> None:
    """Question a column that is given as levels and looks like rates, or the other way round."""
    for name in spec.levels:
        if name in spec.rates or (data[name] < 0).any():  # the sample's own check says more
            continue
        if name == spec.output:
            remedy, highest_sd = "--output needs a column of levels", MAX_OUTPUT_SD
        else:
            remedy, highest_sd = f"give it as --rates {shlex.quote(name)}", _MAX_PREDICTOR_SD
        check_heading_of_levels(table, name, data[name], remedy)
        sd = typical_sd_of_growth(data[name])
        if sd > highest_sd:
            notice_implausible_growth(
                f"{table.name}: {name!r}", f"an s.d. of {sd:.0f}%", f"If it holds rates, {remedy}."
            )
    for name in spec.rates:
        if name not in spec.levels and moves_like_levels(data[name]):
            notify(
                f"{table.name}: {name!r} is lagged as it is, but moves like levels. "
                f"To lag its growth: --growth {shlex.quote(name)}"
            )


def deflated(panel: Panel, deflators: dict[str, str]) -> Panel:
    """Divide each column named in `deflators` by its deflator, where that is positive."""
    data = panel.data
    real = {name: data[name] / data[by].where(data[by] > 0) for name, by in deflators.items()}
    return replace(panel, data=data.assign(**real))


def in_years(panel: Panel, periods: int, crisis: str | None) -> Panel:
    """Sum each run of `periods` into one year, which is missing if any of its periods is."""
    index = panel.data.index
    years = [index.get_level_values("group"), index.get_level_values("time") // periods]
    grouped = panel.data.groupby(years)
    summed = grouped.sum(min_count=periods)[grouped.size() == periods].copy()
    if crisis:
        summed[crisis] = summed[crisis].clip(upper=1)
    return replace(panel, data=summed, calendar=_summed_calendar(panel.calendar, periods))


def _summed_calendar(calendar: Calendar, periods: int) -> Calendar:
    """Return the calendar that results when each run of `periods` is summed into one."""
    if calendar.per_year > 1 and calendar.per_year % periods:
        raise InputError(
            f"the times are {calendar.unit}s, so a year is --year {calendar.per_year}, "
            f"not {periods}"
        )
    return replace(calendar, per_year=max(calendar.per_year // periods, 1))
