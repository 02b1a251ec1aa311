"""Reading of a panel from a table or a sweep, and its deflation and aggregation over time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from desim.early_warning.crisis_column import read_crises
from desim.early_warning.excluded_periods import is_excluded
from desim.inputs.columns import Column
from desim.inputs.names import notice_near_names
from desim.inputs.reader import read_table
from desim.inputs.times import Calendar, read_times
from desim.kernel.errors import InputError, unknown
from desim.log.folder import SWEEP
from desim.log.series import read_series
from desim.log.sweep_folder import read_design, read_results, series_path


@dataclass(frozen=True)
class Panel:
    """Columns of numbers by group and time. `name` is the source, for messages."""

    name: str
    data: pd.DataFrame
    """Indexed by group and time, in order."""
    calendar: Calendar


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
    return Panel(str(folder), data.sort_index(), Calendar())


def read_table_panel(
    source: Any,
    group: str,
    time: str,
    columns: list[str],
    crisis: str | None,
    spans: Sequence[str],
    year: int,
) -> Panel:
    """Read a user's table as a panel.

    Cells in the excluded `spans` need not be numbers. The spans refer to the times that remain
    after `year` periods are summed into one.
    """
    wanted = [
        Column(name, numeric=True, may_be_empty=True, percent=True, logical=True)
        for name in columns
    ]
    table = read_table(source, [Column(group), Column(time, time=True), *wanted], what="the panel")
    groups = table.texts(group)
    times, calendar = read_times(table, time, groups)
    notice_near_names(groups, "group", table.name)
    index = pd.MultiIndex.from_arrays([groups, times], names=["group", "time"])
    summed_index = pd.MultiIndex.from_arrays([groups, np.array(times) // year])
    excluded = is_excluded(summed_index, spans, _summed_calendar(calendar, year))
    unused = set(np.flatnonzero(excluded).tolist())
    values = {}
    for name in columns:
        if name == crisis:
            values[name] = read_crises(table, name, unused)
        else:
            values[name] = table.numbers(name, unused=unused)
    return Panel(table.name, pd.DataFrame(values, index).sort_index(), calendar)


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
    return Panel(panel.name, summed, _summed_calendar(panel.calendar, periods))


def _summed_calendar(calendar: Calendar, periods: int) -> Calendar:
    """Return the calendar that results when each run of `periods` is summed into one."""
    if calendar.per_year > 1 and calendar.per_year % periods:
        raise InputError(
            f"the times are {calendar.unit}s, so a year is --year {calendar.per_year}, "
            f"not {periods}"
        )
    return Calendar(max(calendar.per_year // periods, 1))
