"""Estimation of the early-warning logit of Schularick and Taylor (2012), in and out of sample."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from desim.early_warning import logit
from desim.early_warning.panel import (
    deflated,
    in_years,
    read_sweep_panel,
    read_table_panel,
    sweep_path,
)
from desim.early_warning.regression_sample import Sample, build_sample
from desim.early_warning.specification import Specification
from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import counted, format_table, paragraph, printable
from desim.kernel.parameters import Declaration

FORECAST_WINDOWS = 10
"""The later half of the sample is forecast in so many windows, each from all earlier periods."""

_COUNT = Declaration(1, "", low=1, high=1000)
Names = str | Sequence[str]


@dataclass(frozen=True, repr=False)
class EarlyWarning:
    """An estimated early-warning logit. Print it for a report."""

    observations: int
    crises: int
    groups: int
    coefficients: pd.DataFrame
    """By term: `coefficient`, robust `se`, and `p`."""
    pseudo_r2: float
    auroc: float
    auroc_groups_only: float
    """The baseline: the AUROC of the fixed effects alone."""
    auroc_out_of_sample: float
    auroc_out_of_sample_groups_only: float
    roc: pd.DataFrame
    notes: list[str]
    source: str = ""
    """What was read: the rows, groups, frequency and dates, and the meaning of each column."""

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain data. An undefined figure is None."""
        figures: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, float) and math.isnan(value):
                figures[name] = None
            elif not isinstance(value, pd.DataFrame):
                figures[name] = value
        return figures | {
            "coefficients": self.coefficients["coefficient"].to_dict(),
            "standard_errors": self.coefficients["se"].to_dict(),
            "roc": self.roc.to_dict("list"),
        }

    def __str__(self) -> str:
        lines = [
            paragraph(printable(self.source)),
            "",
            f"{counted(self.observations, 'observation')} in {counted(self.groups, 'group')}, "
            f"with {counted(self.crises, 'crisis')}. Pseudo-R² {self.pseudo_r2:.4f}.",
            "",
            self._coefficient_table(),
        ]
        by_column = self.coefficients["coefficient"].groupby(
            lambda term: term.rpartition(" lag ")[0], sort=False
        )
        for name, total in by_column.sum().items():
            lines.append(printable(f"The lags of {name} sum to {total:.3f}."))
        return "\n".join([*lines, "", self._auroc_table(), *map(printable, self.notes)])

    def _coefficient_table(self) -> str:
        rows = [
            {
                "term": term.Index,
                "coefficient": f"{term.coefficient:11.3f}",
                "robust s.e.": f"{term.se:11.3f}",
                "p": f"{term.p:.3f}",
            }
            for term in self.coefficients.itertuples()
        ]
        return format_table(rows)

    def _auroc_table(self) -> str:
        scores = {
            "in sample": (self.auroc, self.auroc_groups_only),
            "out of sample": (self.auroc_out_of_sample, self.auroc_out_of_sample_groups_only),
        }
        rows = [
            {
                "AUROC": name,
                "with lags": _format_auroc(model),
                "fixed effects alone": _format_auroc(baseline),
            }
            for name, (model, baseline) in scores.items()
        ]
        return format_table(rows)

    __repr__ = __str__


def fit_early_warning(
    panel: Any,
    *,
    group: str | None = None,
    time: str | None = None,
    crisis: str | None = None,
    growth: Names = (),
    rates: Names = (),
    lags: int = 5,
    deflate: str | Mapping[str, str] | None = None,
    exclude: str | Sequence[str | int] = (),
    output: str | None = None,
    fall: float = 0.05,
    year: int = 1,
    start: int | str | None = None,
    onsets: bool = False,
) -> EarlyWarning:
    """Fit the chance of a crisis on lagged growth, with a fixed effect for each group.

    `panel` is a table or a sweep. A table's column of times is looked for, unless `time` names it.
    `growth` names columns of levels, and `rates` columns that hold growth already.
    A crisis is the column `crisis`, or else a `fall` in the log of `output`.
    With `onsets`, a crisis counts only in its first period, and its later periods are left out.
    `year` periods are summed into one. `exclude` drops periods, and `start` is the first explained.
    """
    growth = _as_names(growth)
    spec = Specification(
        growth=growth,
        rates=_as_names(rates),
        crisis=_as_name(crisis),
        output=_as_name(output),
        fall=fall if output is None else Declaration(0.0, "", low=0).read("fall", fall),
        onsets=onsets,
        lags=_COUNT.read("lags", lags),
        deflators=_read_deflators(deflate, growth),
        exclude=_as_names(exclude),
        year=_COUNT.read("year", year),
        start=start,
    )
    if not spec.growth + spec.rates:
        raise InputError("name what may warn of a crisis: --growth COLUMN, or --rates COLUMN")
    if (crisis is None) == (output is None):
        raise InputError("say what a crisis is: --crisis COLUMN, or a fall in --output COLUMN")
    for name in spec.deflators.keys() - set(spec.levels):
        raise unknown("column to deflate", name, spec.levels)

    if folder := sweep_path(panel):
        data = read_sweep_panel(folder, spec.columns)
    elif group is None:
        raise InputError(
            "say which columns hold the group and the time: --group COLUMN --time COLUMN"
        )
    else:
        data = read_table_panel(panel, str(group), _as_name(time), spec)
    source = f"Read from {data.name}: {data.extent}. The logit takes {spec.describe_columns()}."
    data = deflated(data, spec.deflators)
    if spec.year > 1:
        data = in_years(data, spec.year, spec.crisis)
    return _estimate(build_sample(data, spec), source)


warn = fit_early_warning  # the former name


def _estimate(sample: Sample, source: str) -> EarlyWarning:
    """Fit the logit on a sample, and score it in and out of sample."""
    fit = logit.fit(sample.crisis, sample.lags)
    notes = []
    for effect, what in ((-math.inf, "no crisis"), (math.inf, "nothing but crises")):
        if names := list(fit.effects.index[fit.effects == effect]):
            notes.append(f"Left out of the fit, having {what}: {', '.join(names)}.")
    scores = fit.predict(sample.lags)
    used = np.isfinite(scores)
    crisis = sample.crisis[used]
    scores = scores[used]
    forecasts, forecast_notes = _forecast(Sample(crisis, sample.lags[used], sample.calendar))
    p = 2 * stats.norm.sf(abs(fit.slopes / fit.errors))
    return EarlyWarning(
        observations=len(crisis),
        crises=int(crisis.sum()),
        groups=int(np.isfinite(fit.effects).sum()),
        coefficients=pd.DataFrame(
            {"coefficient": fit.slopes, "se": fit.errors, "p": p}
        ).rename_axis("term"),
        pseudo_r2=fit.pseudo_r2,
        auroc=logit.auroc(crisis, scores),
        auroc_groups_only=logit.auroc(crisis, crisis.groupby(level=0).transform("mean")),
        auroc_out_of_sample=logit.auroc(forecasts["crisis"], forecasts["score"]),
        auroc_out_of_sample_groups_only=logit.auroc(forecasts["crisis"], forecasts["baseline"]),
        roc=logit.roc(crisis, scores),
        notes=notes + forecast_notes,
        source=source,
    )


def _forecast(sample: Sample) -> tuple[pd.DataFrame, list[str]]:
    """Forecast the later half of a sample from fits on earlier periods only.

    Return each row's `crisis`, the logit's `score` and the `baseline`, which is its group's past
    rate of crises. Also return notes for the report.
    """
    times = sample.crisis.index.get_level_values(1)
    periods = np.unique(times)
    later_half = periods[len(periods) // 2 :]
    label = sample.calendar.label
    found = []
    notes = []
    for window in filter(len, np.array_split(later_half, FORECAST_WINDOWS)):
        past = times < window[0]
        now = times.isin(window)
        try:
            fit = logit.fit(sample.crisis[past], sample.lags[past])
        except logit.FitError as error:
            notes.append(
                f"No forecast from {label(window[0])} to {label(window[-1])}. "
                f"In the years before, {error}"
            )
            continue
        past_rates = sample.crisis[past].groupby(level=0).mean()
        groups = sample.crisis.index[now].get_level_values(0)
        columns = {
            "crisis": sample.crisis[now],
            "score": fit.predict(sample.lags[now]),
            "baseline": past_rates.reindex(groups).to_numpy(),
        }
        found.append(pd.DataFrame(columns).dropna())
    if not found:
        return pd.DataFrame({"crisis": [], "score": [], "baseline": []}), notes
    forecasts = pd.concat(found)
    notes.append(
        f"Out of sample: {counted(len(forecasts), 'forecast')} "
        f"from {label(later_half[0])} on, "
        f"with {counted(int(forecasts['crisis'].sum()), 'crisis')}, "
        "each from a fit on earlier years only."
    )
    return forecasts, notes


def _as_name(given: Any) -> str | None:
    return None if given is None else str(given)


def _as_names(given: Any) -> list[str]:
    """Return an argument that may be None, one name or several as a list of names."""
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(each) for each in given]
    return [str(given)]


def _read_deflators(given: Any, growth: list[str]) -> dict[str, str]:
    """Return the deflator of each column. One name alone deflates all the `growth` columns."""
    try:
        pairs = dict.fromkeys(growth, given) if isinstance(given, str) else dict(given or {})
    except (TypeError, ValueError):
        raise InputError(f"deflate must be a column, or a dict of them, not {given!r}") from None
    return {str(name): str(by) for name, by in pairs.items()}


def _format_auroc(value: float) -> str:
    return "undefined" if math.isnan(value) else f"{value:.4f}"
