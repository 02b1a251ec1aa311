"""A panel of groups and times, made ready for the early-warning logit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from desim.early_warning import crisis_column
from desim.early_warning.excluded_periods import excluded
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
    name: str
    data: pd.DataFrame
    """By group and time, in order."""
    calendar: Calendar


def sweep_path(panel: Any) -> Path | None:
    path = Path(panel) if isinstance(panel, str | Path) else getattr(panel, "path", None)
    return path if isinstance(path, Path) and (path / SWEEP).is_file() else None


def of_sweep(folder: Path, columns: list[str]) -> Panel:
    """A group for each run."""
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


def of_table(
    source: Any,
    group: str,
    time: str,
    columns: list[str],
    crisis: str | None,
    spans: Sequence[str],
    year: int,
) -> Panel:
    """What stands in the excluded `spans` need not be a number. They count in sums of `year`."""
    wanted = [
        Column(name, numeric=True, may_be_empty=True, percent=True, logical=True)
        for name in columns
    ]
    table = read_table(source, [Column(group), Column(time, time=True), *wanted], what="the panel")
    groups = table.texts(group)
    times, calendar = read_times(table, time, groups)
    notice_near_names(groups, "group", table.name)
    index = pd.MultiIndex.from_arrays([groups, times], names=["group", "time"])
    summed = pd.MultiIndex.from_arrays([groups, np.array(times) // year])
    unused = set(np.flatnonzero(excluded(summed, spans, _coarser(calendar, year))).tolist())
    values = {
        name: crisis_column.read(table, name, unused)
        if name == crisis
        else table.numbers(name, unused=unused)
        for name in columns
    }
    return Panel(table.name, pd.DataFrame(values, index).sort_index(), calendar)


def deflated(panel: Panel, deflators: dict[str, str]) -> Panel:
    data = panel.data
    real = {name: data[name] / data[by].where(data[by] > 0) for name, by in deflators.items()}
    return replace(panel, data=data.assign(**real))


def in_years(panel: Panel, periods: int, crisis: str | None) -> Panel:
    """Each year is the sum of so many periods, and is missing if any of them is."""
    index = panel.data.index
    years = [index.get_level_values("group"), index.get_level_values("time") // periods]
    grouped = panel.data.groupby(years)
    summed = grouped.sum(min_count=periods)[grouped.size() == periods].copy()
    if crisis:
        summed[crisis] = summed[crisis].clip(upper=1)
    return Panel(panel.name, summed, _coarser(panel.calendar, periods))


def _coarser(calendar: Calendar, periods: int) -> Calendar:
    if calendar.per_year > 1 and calendar.per_year % periods:
        raise InputError(
            f"the times are {calendar.unit}s, so a year is --year {calendar.per_year}, "
            f"not {periods}"
        )
    return Calendar(max(calendar.per_year // periods, 1))
