"""Early warning: the logit of Schularick and Taylor (2012), with the checks that keep it honest."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from desim.early_warning import logit
from desim.early_warning import panel as panels
from desim.early_warning.sample import Question, Sample, draw
from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import counted, printable, table
from desim.kernel.parameters import Declaration

FORECASTS = 10
"""The later half of the years is forecast in so many stretches, each from all the years before."""

_COUNT = Declaration(1, "", low=1, high=1000)
Names = str | Sequence[str]


@dataclass(frozen=True, repr=False)
class EarlyWarning:
    """Print it for a report."""

    observations: int
    crises: int
    groups: int
    coefficients: pd.DataFrame
    """By term: `coefficient`, robust `se`, and `p`."""
    pseudo_r2: float
    auroc: float
    auroc_groups_only: float
    auroc_out_of_sample: float
    auroc_out_of_sample_groups_only: float
    roc: pd.DataFrame
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        figures = {k: v for k, v in vars(self).items() if isinstance(v, int | float | list)}
        return {k: None if v != v else v for k, v in figures.items()} | {
            "coefficients": self.coefficients["coefficient"].to_dict(),
            "standard_errors": self.coefficients["se"].to_dict(),
            "roc": self.roc.to_dict("list"),
        }

    def __str__(self) -> str:
        terms = self.coefficients
        sums = (
            terms["coefficient"].groupby(lambda term: term.rpartition(" lag ")[0], sort=False).sum()
        )
        scores = [
            {"AUROC": name, "with lags": _score(model), "group effects alone": _score(baseline)}
            for name, model, baseline in (
                ("in sample", self.auroc, self.auroc_groups_only),
                ("out of sample", self.auroc_out_of_sample, self.auroc_out_of_sample_groups_only),
            )
        ]
        rows = [
            {
                "term": x.Index,
                "coefficient": f"{x.coefficient:11.3f}",
                "robust s.e.": f"{x.se:11.3f}",
                "p": f"{x.p:.3f}",
            }
            for x in terms.itertuples()
        ]
        return "\n".join(
            [
                f"{counted(self.observations, 'observation')} in {counted(self.groups, 'group')}, "
                f"with {counted(self.crises, 'crisis')}. Pseudo-R² {self.pseudo_r2:.4f}.",
                "",
                table(rows),
                *(
                    printable(f"The lags of {name} sum to {value:.3f}.")
                    for name, value in sums.items()
                ),
                "",
                table(scores),
                *map(printable, self.notes),
            ]
        )

    __repr__ = __str__


def warn(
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
    """Fit the chance of a crisis on lagged growth, with an effect for each group.

    `panel` is a table or a sweep. `growth` names columns of levels, and `rates` columns that hold
    growth already. A crisis is the column `crisis`, or else a `fall` in the log of `output`.
    With `onsets`, one that lasts counts in its first period, and its later ones are left out.
    """
    growth, rates, spans = _listed(growth), _listed(rates), _listed(exclude)
    group, time, crisis, output = (
        x if x is None else str(x) for x in (group, time, crisis, output)
    )
    lags, year = _COUNT.read("lags", lags), _COUNT.read("year", year)
    if not growth + rates:
        raise InputError("name what may warn of a crisis: --growth COLUMN, or --rates COLUMN")
    if (crisis is None) == (output is None):
        raise InputError("say what a crisis is: --crisis COLUMN, or a fall in --output COLUMN")
    levels = [*growth, *([output] if output else [])]
    deflators = _deflators(deflate, growth)
    for name in deflators.keys() - set(levels):
        raise unknown("column to deflate", name, map(str, levels))
    columns = list(
        dict.fromkeys([*levels, *rates, *deflators.values(), *([crisis] if crisis else [])])
    )

    if folder := panels.sweep_path(panel):
        data = panels.of_sweep(folder, columns)
    elif group is None or time is None:
        raise InputError(
            "say which columns hold the group and the time: --group COLUMN --time COLUMN"
        )
    else:
        data = panels.of_table(panel, group, time, columns, crisis, spans, year)
    data = panels.deflated(data, deflators)
    if year > 1:
        data = panels.in_years(data, year, crisis)
    if output:
        fall = Declaration(0.0, "", low=0).read("fall", fall)
    question = Question(growth, rates, crisis, output, fall, onsets, lags, spans, start)
    return assess(draw(data, question))


def assess(sample: Sample) -> EarlyWarning:
    fit, notes = logit.fit(sample.crisis, sample.lags), []
    for sign, what in ((-1, "no crisis"), (1, "nothing but crises")):
        if names := list(fit.effects.index[fit.effects == sign * math.inf]):
            notes.append(f"Left out of the fit, having {what}: {', '.join(names)}.")
    scores = fit.predict(sample.lags)
    used = np.isfinite(scores)
    crisis, scores = sample.crisis[used], scores[used]
    forecasts = _forecasts(Sample(crisis, sample.lags[used], sample.calendar), notes)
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
        notes=notes,
    )


def _forecasts(sample: Sample, notes: list[str]) -> pd.DataFrame:
    """Scores from fits that have seen only earlier years."""
    times = sample.crisis.index.get_level_values(1)
    years, label = np.unique(times), sample.calendar.label
    found = []
    for stretch in filter(len, np.array_split(years[len(years) // 2 :], FORECASTS)):
        past, now = times < stretch[0], times.isin(stretch)
        try:
            fit = logit.fit(sample.crisis[past], sample.lags[past])
        except logit.FitError as error:
            notes.append(
                f"No forecast from {label(stretch[0])} to {label(stretch[-1])}. "
                f"In the years before, {error}"
            )
            continue
        rates = (
            sample.crisis[past]
            .groupby(level=0)
            .mean()
            .reindex(sample.crisis.index[now].get_level_values(0))
        )
        columns = {
            "crisis": sample.crisis[now],
            "score": fit.predict(sample.lags[now]),
            "baseline": rates.to_numpy(),
        }
        found.append(pd.DataFrame(columns).dropna())
    if not found:
        return pd.DataFrame({"crisis": [], "score": [], "baseline": []})
    forecasts = pd.concat(found)
    notes.append(
        f"Out of sample: {counted(len(forecasts), 'forecast')} "
        f"from {label(years[len(years) // 2])} on, "
        f"with {counted(int(forecasts['crisis'].sum()), 'crisis')}, "
        "each from a fit on earlier years only."
    )
    return forecasts


def _listed(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [str(each) for each in (given if several else [] if given is None else [given])]


def _deflators(given: Any, growth: list[str]) -> dict[str, str]:
    try:
        pairs = dict.fromkeys(growth, given) if isinstance(given, str) else dict(given or {})
    except (TypeError, ValueError):
        raise InputError(f"deflate must be a column, or a dict of them, not {given!r}") from None
    return {str(name): str(by) for name, by in pairs.items()}


def _score(value: float) -> str:
    return "undefined" if math.isnan(value) else f"{value:.4f}"
