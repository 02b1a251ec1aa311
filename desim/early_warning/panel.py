"""A panel of groups and years, made ready for the early-warning logit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from desim.inputs.tables import Column, read_table
from desim.kernel.errors import InputError, unknown
from desim.log.folder import SWEEP
from desim.log.series import read_series
from desim.log.sweep_folder import read_design, read_results, series_path

_SPAN = re.compile(r"(?:(.+):)?(\d*)(-?)(\d*)")


@dataclass(frozen=True)
class Sample:
    """The rows that have an outcome and all their lags, by group and time."""

    crisis: pd.Series
    lags: pd.DataFrame


def sweep_path(panel: Any) -> Path | None:
    path = Path(panel) if isinstance(panel, str | Path) else getattr(panel, "path", None)
    return path if isinstance(path, Path) and (path / SWEEP).is_file() else None


def of_sweep(folder: Path, columns: list[str]) -> pd.DataFrame:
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
    return pd.DataFrame(rows).set_index(["group", "time"])[columns].astype(float)


def of_table(
    source: Any, group: str, time: str, columns: list[str], crisis: str | None
) -> pd.DataFrame:
    wanted = [Column(name, numeric=True, may_be_empty=True, percent=True) for name in columns]
    table = read_table(source, [Column(group), Column(time), *wanted])
    keys: dict[tuple[str, int], int] = {}
    for row, (name, when) in enumerate(zip(table.texts(group), table.texts(time), strict=True)):
        # A year may have been saved as a number with decimals, or as its first day.
        year = re.fullmatch(r"(-?\d{1,9})(?:[.,]0*|-01-01(?: 00:00:00)?)?", when)
        if not year:
            raise InputError(
                f"{table.place(row, time)}: {when!r} is no whole number, such as a year"
            )
        if (first := keys.setdefault((name, int(year[1])), row)) != row:
            raise InputError(
                f"{table.place(row, time)}: {name} has {when} already, "
                f"in row {table.row_numbers[first]}"
            )
    values = {name: table.numbers(name) for name in columns}
    for row, value in enumerate(values[crisis] if crisis else ()):
        if value not in (0, 1) and not np.isnan(value):
            raise InputError(f"{table.place(row, crisis)}: a crisis is 0 or 1, not {value:g}")
    return pd.DataFrame(values, pd.MultiIndex.from_tuples(keys, names=["group", "time"]))


def in_years(panel: pd.DataFrame, periods: int, crisis: str | None) -> pd.DataFrame:
    """Each year is the sum of so many periods, and is missing if any of them is."""
    years = panel.groupby(
        [panel.index.get_level_values("group"), panel.index.get_level_values("time") // periods]
    )
    summed = years.sum(min_count=periods)
    return summed.assign(**{crisis: summed[crisis].clip(upper=1)}) if crisis else summed


def lagged(values: pd.Series, lag: int) -> pd.Series:
    """By label, never by position, so that no lag crosses a missing year or into another group."""
    index = values.index
    earlier = pd.MultiIndex.from_arrays(
        [index.get_level_values(0), index.get_level_values(1) - lag]
    )
    return pd.Series(values.reindex(earlier).to_numpy(), index)


def log_growth(levels: pd.Series, name: str) -> pd.Series:
    for (group, time), value in levels[levels <= 0].items():
        raise InputError(
            f"{name} is {value:g} for {group} in {time}, so it has no log growth. "
            "If the column holds growth rates already, give it as --rates."
        )
    logs = np.log(levels)
    return logs - lagged(logs, 1)


def excluded(index: pd.MultiIndex, spans: Sequence[str | int]) -> Any:
    """Each span is `1914`, `1914-1919`, `-1895` or `2008-`, for all groups or as `FRA:-1895`."""
    groups, times = index.get_level_values(0), index.get_level_values(1)
    mask = np.zeros(len(index), bool)
    for span in map(str, spans):
        match = _SPAN.fullmatch(span.replace("–", "-"))
        if not match or not (match[2] or match[4] or match[1]):
            raise InputError(
                f"cannot exclude {span!r}. Write years such as 1914-1919, or FRA:1870-1895."
            )
        group, first, dash, last = match.groups()
        low, high = float(first or "-inf"), float((last if dash else first) or "inf")
        if low > high:
            raise InputError(f"cannot exclude {span!r}: it ends before it begins")
        if group and group not in groups:
            raise unknown("group", group, groups.unique())
        mask |= (times >= low) & (times <= high) & ((groups == group) if group else True)
    return mask
