"""The logit's sample: outcomes and lagged regressors from a panel, with notices of lost rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from desim.early_warning.excluded_periods import is_excluded
from desim.early_warning.panel import Panel
from desim.early_warning.specification import Specification
from desim.inputs.notices import notify
from desim.inputs.time_column import Calendar
from desim.kernel.errors import InputError
from desim.kernel.formatting import counted, format_list


@dataclass(frozen=True)
class Sample:
    """The rows that have an outcome and all their lags, by group and time."""

    crisis: pd.Series
    lags: pd.DataFrame
    calendar: Calendar


def build_sample(panel: Panel, spec: Specification) -> Sample:
    """Return the rows that have an outcome and all their lags, and report those that are lost."""
    data = panel.data
    if data.empty:
        raise InputError(f"{panel.name}: no group has all the periods of one --year")
    kept = ~is_excluded(data.index, spec.exclude, panel.calendar)

    def growth_of(name: str) -> pd.Series:
        # Growth is taken before periods are excluded. A level <= 0 in one of them is just missing.
        return _log_growth(data[name].where(kept | (data[name] > 0)))

    signals = {name: growth_of(name) for name in spec.growth}
    signals |= {name: data[name] for name in spec.rates}
    lags = range(1, spec.lags + 1)
    terms = pd.DataFrame(
        {
            f"{name} lag {lag}": _lagged(signal.where(kept), lag)
            for name, signal in signals.items()
            for lag in lags
        }
    )
    if spec.output:
        output_growth = growth_of(spec.output)
        outcome = (output_growth < -spec.fall).where(output_growth.notna())
    else:
        outcome = data[spec.crisis]
    continuing = (outcome == 1) & (_lagged(outcome, 1) == 1)

    wanted = kept & _is_from_start(panel, spec.start)
    if spec.onsets:
        wanted &= ~continuing.to_numpy()
    complete = wanted & outcome.notna() & terms.notna().all(axis=1)
    possible = wanted & _could_have_lags(panel, spec)
    if not complete.any():
        raise InputError(f"{panel.name}: {_why_no_rows(panel, spec, wanted, possible)}")

    for name in (name for name in spec.growth if name not in spec.rates):
        for lag in lags:
            used = terms[f"{name} lag {lag}"][complete]
            _check_positive_levels(panel, name, used, lag, may_be_rates=True)
    if spec.output:
        _check_positive_levels(panel, spec.output, output_growth[complete], 0, may_be_rates=False)
    has_outcome = data[spec.output or spec.crisis].notna()
    _notice_lost(panel, "gaps in time, or empty cells,", possible & has_outcome & ~complete)
    _notice_lost(panel, f"gaps in {spec.output or spec.crisis}", possible & ~has_outcome)
    _notice_lost_groups(panel, wanted, complete)
    if spec.crisis:
        subject = f"{panel.name}: the 1s of {spec.crisis}"
        _notice_long_crises(subject, outcome[complete], continuing[complete])
    return Sample(outcome[complete].astype(float), terms[complete], panel.calendar)


def _earlier(index: pd.MultiIndex, lag: int) -> pd.MultiIndex:
    """Shift a (group, time) index back by `lag` periods."""
    return pd.MultiIndex.from_arrays([index.get_level_values(0), index.get_level_values(1) - lag])


def _lagged(values: pd.Series, lag: int) -> pd.Series:
    """Lag a series by its times, so that no lag crosses a gap or reaches into another group."""
    return pd.Series(values.reindex(_earlier(values.index, lag)).to_numpy(), values.index)


def _log_growth(levels: pd.Series) -> pd.Series:
    """Return the log growth of levels. Infinity marks growth from or to a level that is <= 0."""
    logs = np.log(levels.where(levels > 0))
    growth = logs - _lagged(logs, 1)
    return growth.mask(growth.isna() & levels.notna() & _lagged(levels, 1).notna(), np.inf)


def _check_positive_levels(
    panel: Panel, name: str, growth: pd.Series, lag: int, *, may_be_rates: bool
) -> None:
    """Refuse the column `name` if any of its lagged `growth` rests on a level that is <= 0."""
    undefined = growth.index[np.isinf(growth)]
    if undefined.empty:
        return
    levels = panel.data[name]
    group, time = undefined[0]
    time -= lag
    if levels[group, time] > 0:  # so the level before it is at fault
        time -= 1
    if not (levels < 0).any():
        advice = "Correct it, or leave the cell empty."
    elif may_be_rates:
        advice = "If the column holds growth rates already, give it as --rates."
    else:
        advice = "--output needs a column of levels, not of growth rates."
    raise InputError(
        f"{panel.name}: {name} is {levels[group, time]:g} for {group} in "
        f"{panel.calendar.label(time)}, so it has no log growth. {advice}"
    )


def _is_from_start(panel: Panel, start: int | str | None) -> Any:
    """Return a mask of the rows at or after the time `start`."""
    times = panel.data.index.get_level_values(1)
    if start is None:
        return np.ones(len(times), bool)
    span = panel.calendar.span(str(start))
    if not span:
        raise InputError(f"cannot begin at {start!r}. Write a time such as 1950 or 1995Q3.")
    return times >= span[0]


def _could_have_lags(panel: Panel, spec: Specification) -> pd.Series:
    """Return a mask of the rows that would have all their lags if no group had gaps."""
    index = panel.data.index
    times = pd.Series(index.get_level_values(1), index)
    periods_needed = spec.lags + 1 if spec.growth else spec.lags
    possible = times - periods_needed >= times.groupby(level=0).transform("min")
    for lag in range(1, spec.lags + 1):
        possible &= ~is_excluded(_earlier(index, lag), spec.exclude, panel.calendar)
    return possible


def _notice_lost(panel: Panel, cause: str, lost: pd.Series) -> None:
    """Say how many observations `cause` has cost, if the mask `lost` marks any."""
    if lost.any():
        group, time = lost.index[lost][0]
        notify(
            f"{panel.name}: {cause} cost {counted(int(lost.sum()), 'observation')}. "
            f"The first is {group} in {panel.calendar.label(time)}."
        )


def _notice_lost_groups(panel: Panel, wanted: Any, complete: pd.Series) -> None:
    """Name the groups with no observation. A misspelt name makes such a group, of one row."""
    groups = panel.data.index.get_level_values(0)
    if names := [repr(name) for name in groups[wanted].difference(groups[complete])]:
        notify(
            f"{panel.name}: left out, having no row with an outcome and all its lags: "
            f"{format_list(names, 5)}"
        )


def _notice_long_crises(subject: str, outcome: pd.Series, continuing: pd.Series) -> None:
    """Suggest `--onsets` if crises follow crises twice as often as by chance, or in a third."""
    ones = int(outcome.sum())
    later = int(continuing.sum())
    if later > ones * min(2 * outcome.mean(), 1 / 3):
        notify(
            f"{subject} come in runs: {later:,} of the {ones:,} follow another, and each counts "
            f"as a new crisis. To keep only the {counted(ones - later, 'onset')}: --onsets"
        )


def _why_no_rows(panel: Panel, spec: Specification, wanted: Any, possible: pd.Series) -> str:
    """Explain why the sample is empty. The masks are those of `build_sample`."""
    times = panel.data.index.get_level_values(1)
    empty_columns = panel.data.columns[panel.data.isna().all()]
    if not empty_columns.empty:
        return f"{empty_columns[0]} has no values"
    if not wanted.any():
        last = panel.calendar.label(times.max())
        return f"--exclude or --from leaves no row. The last time is {last}."
    nothing = f"no row has an outcome and {counted(spec.lags, 'lag')}"
    if not possible.any():
        return f"{nothing}: no group has values for long enough, outside what is excluded."
    apart = pd.Series(times, panel.data.index).groupby(level=0).diff().min()
    if apart == 1:
        return f"{nothing}, because of gaps in time or empty cells."
    days = " If they are numbers of days, save them as dates." if apart >= 28 else ""
    return f"{nothing}. Times must be one apart, and these are {apart:g} or more.{days}"
