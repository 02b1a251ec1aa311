"""From a panel to the rows that the logit explains, with an account of those that are lost."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from desim.early_warning.excluded_periods import excluded
from desim.early_warning.panel import Panel
from desim.inputs.notices import notify
from desim.inputs.times import Calendar
from desim.kernel.errors import InputError
from desim.kernel.formatting import counted


@dataclass(frozen=True)
class Question:
    """What is to be explained by what. These are the arguments of `warn`."""

    growth: list[str]
    rates: list[str]
    crisis: str | None
    output: str | None
    fall: float
    onsets: bool
    lags: int
    spans: list[str]
    start: int | str | None


@dataclass(frozen=True)
class Sample:
    """The rows that have an outcome and all their lags, by group and time."""

    crisis: pd.Series
    lags: pd.DataFrame
    calendar: Calendar


def draw(panel: Panel, asked: Question) -> Sample:
    data = panel.data
    if data.empty:
        raise InputError(f"{panel.name}: no group has all the periods of one --year")
    kept = ~excluded(data.index, asked.spans, panel.calendar)
    wanted = kept & _from_start(panel, asked.start)
    levels = [*asked.growth, *filter(None, [asked.output])]
    changes = {x: _log_growth(data[x].where(kept | (data[x] > 0))) for x in levels}
    signals = {x: changes[x] for x in asked.growth} | {x: data[x] for x in asked.rates}
    lags = range(1, asked.lags + 1)
    terms = pd.DataFrame(
        {f"{x} lag {lag}": _lagged(signals[x].where(kept), lag) for x in signals for lag in lags}
    )
    if asked.output:
        outcome = (changes[asked.output] < -asked.fall).where(changes[asked.output].notna())
    else:
        outcome = data[asked.crisis]
    lasting = (outcome == 1) & (_lagged(outcome, 1) == 1)
    if asked.onsets:
        wanted &= ~lasting.to_numpy()
    whole = terms.notna().all(axis=1) & outcome.notna() & wanted
    possible = _within_reach(panel, asked) & wanted
    if not whole.any():
        raise InputError(f"{panel.name}: {_why_nothing(panel, asked, wanted, possible)}")

    for name in (name for name in asked.growth if name not in asked.rates):
        for lag in lags:
            _check_logs(panel, name, terms[f"{name} lag {lag}"][whole], lag, may_be_rates=True)
    if asked.output:
        _check_logs(panel, asked.output, changes[asked.output][whole], 0, may_be_rates=False)
    has_value = data[asked.output or asked.crisis].notna()
    _notice_lost(panel, "gaps in time, or empty cells,", possible & has_value & ~whole)
    _notice_lost(panel, f"gaps in {asked.output or asked.crisis}", possible & ~has_value)
    _notice_short_groups(panel, wanted, whole)
    if asked.crisis:
        _notice_spells(f"{panel.name}: the 1s of {asked.crisis}", outcome[whole], lasting[whole])
    return Sample(outcome[whole].astype(float), terms[whole], panel.calendar)


def _earlier(index: pd.MultiIndex, lag: int) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([index.get_level_values(0), index.get_level_values(1) - lag])


def _lagged(values: pd.Series, lag: int) -> pd.Series:
    """By label, never by position, so that no lag crosses a missing year or into another group."""
    return pd.Series(values.reindex(_earlier(values.index, lag)).to_numpy(), values.index)


def _log_growth(levels: pd.Series) -> pd.Series:
    """Infinite where a level is not positive, which is an error only if that growth is used."""
    logs = np.log(levels.where(levels > 0))
    growth = logs - _lagged(logs, 1)
    return growth.mask(growth.isna() & levels.notna() & _lagged(levels, 1).notna(), np.inf)


def _check_logs(panel: Panel, name: str, used: pd.Series, lag: int, may_be_rates: bool) -> None:
    for group, time in used.index[np.isinf(used)][:1]:
        levels = panel.data[name]
        time -= lag + (levels[group, time - lag] > 0)
        advice = "Correct it, or leave the cell empty."
        if (levels < 0).any():
            advice = (
                "If the column holds growth rates already, give it as --rates."
                if may_be_rates
                else "--output needs a column of levels, not of growth rates."
            )
        raise InputError(
            f"{panel.name}: {name} is {levels[group, time]:g} for {group} in "
            f"{panel.calendar.label(time)}, so it has no log growth. {advice}"
        )


def _from_start(panel: Panel, start: int | str | None) -> Any:
    times = panel.data.index.get_level_values(1)
    if start is None:
        return np.ones(len(times), bool)
    if not (span := panel.calendar.span(str(start))):
        raise InputError(f"cannot begin at {start!r}. Write a time such as 1950 or 1995Q3.")
    return times >= span[0]


def _within_reach(panel: Panel, asked: Question) -> pd.Series:
    """The rows that would be observations if no group had a gap between its first and last."""
    index = panel.data.index
    times = pd.Series(index.get_level_values(1), index)
    reach = times - asked.lags - bool(asked.growth) >= times.groupby(level=0).transform("min")
    for lag in range(1, asked.lags + 1):
        reach &= ~excluded(_earlier(index, lag), asked.spans, panel.calendar)
    return reach


def _notice_lost(panel: Panel, cause: str, lost: pd.Series) -> None:
    for group, time in lost.index[lost][:1]:
        notify(
            f"{panel.name}: {cause} cost {counted(int(lost.sum()), 'observation')}. "
            f"The first is {group} in {panel.calendar.label(time)}."
        )


def _notice_short_groups(panel: Panel, wanted: Any, whole: pd.Series) -> None:
    """A misspelt name makes a group of one row, which would otherwise vanish."""
    groups = panel.data.index.get_level_values(0)
    if names := list(groups[wanted].difference(groups[whole])):
        more = f", and {len(names) - 5:,} more" if len(names) > 5 else ""
        notify(
            f"{panel.name}: left out, having no row with an outcome and all its lags: "
            f"{', '.join(map(repr, names[:5]))}{more}"
        )


def _notice_spells(subject: str, outcome: pd.Series, lasting: pd.Series) -> None:
    """Unless a crisis follows a crisis about as rarely as it follows anything."""
    ones, later = int(outcome.sum()), int(lasting.sum())
    if later > ones * min(2 * outcome.mean(), 1 / 3):
        notify(
            f"{subject} come in runs: {later:,} of the {ones:,} follow another, and each counts "
            f"as a new crisis. To keep only the {counted(ones - later, 'onset')}: --onsets"
        )


def _why_nothing(panel: Panel, asked: Question, wanted: Any, possible: pd.Series) -> str:
    times = panel.data.index.get_level_values(1)
    for name in panel.data.columns[panel.data.isna().all()]:
        return f"{name} has no values"
    if not wanted.any():
        last = panel.calendar.label(times.max())
        return f"--exclude or --from leaves no row. The last time is {last}."
    nothing = f"no row has an outcome and {counted(asked.lags, 'lag')}"
    if not possible.any():
        return f"{nothing}: no group has values for long enough, outside what is excluded."
    apart = pd.Series(times, panel.data.index).groupby(level=0).diff().min()
    if apart == 1:
        return f"{nothing}, because of gaps in time or empty cells."
    days = " If they are numbers of days, save them as dates." if apart >= 28 else ""
    return f"{nothing}. Times must be one apart, and these are {apart:g} or more.{days}"
