"""What `desim.risk` returns: `Risk` for one date and `RiskOverTime` for many, and their reports."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from desim.kernel.formatting import (
    counted,
    format_list,
    format_periods,
    format_table,
    paragraph,
)
from desim.whatif.intervals import (
    Interval,
    caution_lines,
    describe_amount,
    describe_chance,
    describe_change,
)

if TYPE_CHECKING:
    import pandas as pd

_LABELS = {
    "crisis": "chance of a crisis",
    "defaults": "defaults",
    "output": "output",
    "output_p5": "output, 5th percentile",
}


class Figures(NamedTuple):
    """The figures of one arm, or their changes. Each has a `mean`, a `low` and a `high`."""

    crisis: Interval
    """The chance of a crisis within the horizon, from 0 to 1."""
    defaults: Interval
    """The mean number of defaults within the horizon."""
    output: Interval
    """The mean of output, summed over the horizon."""
    output_p5: Interval
    """The 5th percentile of that sum: one history in twenty has less."""


@dataclass(frozen=True, repr=False)
class Risk:
    """The risk in the `horizon` periods from the period `at`. Print it for a report."""

    at: int
    horizon: int
    replications: int
    crisis_level: float
    """The number of defaults in one period that makes a crisis."""
    in_burn_in: bool
    baseline: Figures
    """The run as it is."""
    interventions: list[str]
    treated: Figures | None
    """The run with the interventions, if there are any."""
    change: Figures | None
    missed: int
    """The replications in which an intervention did nothing, since its agent was gone."""

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, as `desim risk --json` prints it."""
        facts: dict[str, Any] = {
            "at": self.at,
            "horizon": self.horizon,
            "replications": self.replications,
        }
        cautions: dict[str, dict[str, str]] = {}
        for arm, figures in self._arms().items():
            facts[arm] = {name: figure.to_dict() for name, figure in figures._asdict().items()}
            for name, figure in figures._asdict().items():
                if figure.caution:
                    cautions.setdefault(arm, {})[name] = figure.caution
        if self.treated:
            facts |= {"interventions": self.interventions, "missed": self.missed}
        return facts | {
            "crisis_level": self.crisis_level,
            "burn_in": self.in_burn_in,
            "cautions": cautions,
        }

    def __str__(self) -> str:
        horizon = format_periods(self.at, self.at + self.horizon - 1)
        lines = [paragraph(f"Risk in {horizon}, {self._method()}")]
        lines += ["As it is:", *_figure_lines(self.baseline, are_changes=False)]
        if self.treated and self.change:
            lines.append(paragraph(f"If we {' and '.join(self.interventions)}:"))
            lines += _figure_lines(self.treated, are_changes=False)
            lines.append("The change, with the same random draws in both:")
            lines += _figure_lines(self.change, are_changes=True)
        lines += caution_lines(figure for arm in self._arms().values() for figure in arm)
        if self.missed:
            lines.append(paragraph(_on_missed(self.missed, self.replications)))
        if self.in_burn_in:
            lines.append(f"Period {self.at} is in the burn-in, before the model has settled.")
        return "\n".join(lines)

    __repr__ = __str__

    def _arms(self) -> dict[str, Figures]:
        """The sets of figures that the result has, by their keys in JSON."""
        arms = {"baseline": self.baseline, "treated": self.treated, "change": self.change}
        return {name: figures for name, figures in arms.items() if figures}

    def _method(self) -> str:
        """The end of the report's first sentence, and the sentence that defines a crisis."""
        return (
            f"from {self.replications:,} Monte Carlo replications, with 95% intervals. A crisis is "
            f"a period with {math.ceil(self.crisis_level):,} or more defaults."
        )


@dataclass(frozen=True, repr=False)
class RiskOverTime:
    """A `Risk` for each of several dates. Print it for a report, or loop over it."""

    risks: list[Risk]
    interventions: list[str]
    crises: list[tuple[int, int]]
    """The first and the last period of each crisis that the run itself had."""
    burn_in: int
    periods: int
    """The length of the run."""

    def __iter__(self) -> Iterator[Risk]:
        return iter(self.risks)

    def __len__(self) -> int:
        return len(self.risks)

    def __getitem__(self, index: int) -> Risk:
        return self.risks[index]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each date, arm and figure, with its `mean`, `low`, `high` and `caution`."""
        import pandas as pd

        rows = [
            {"at": risk.at, "arm": arm, "figure": name, **figure._asdict()}
            for risk in self.risks
            for arm, figures in risk._arms().items()
            for name, figure in figures._asdict().items()
        ]
        return pd.DataFrame(rows)

    def __str__(self) -> str:
        first = self.risks[0]
        horizon = counted(first.horizon, "period")
        text = f"The chance of a crisis within {horizon}, {first._method()}"
        if self.interventions:
            text += f" The intervention is to {format_list(self.interventions)}."
        lines = [paragraph(text), format_table([self._row(risk) for risk in self.risks])]
        lines += caution_lines(risk.change.crisis for risk in self.risks if risk.change)
        missed = sum(risk.missed for risk in self.risks)
        if missed:
            lines.append(paragraph(_on_missed(missed, first.replications * len(self.risks))))
        return "\n".join(lines)

    __repr__ = __str__

    def _row(self, risk: Risk) -> dict[str, Any]:
        """One date's line in the report."""
        row: dict[str, Any] = {"from": risk.at, "as it is": describe_chance(risk.baseline.crisis)}
        if risk.treated and risk.change:
            row["with the intervention"] = describe_chance(risk.treated.crisis)
            row["change"] = describe_change(risk.change.crisis, in_points=True)
        last = risk.at + risk.horizon - 1
        notes = ["burn-in"] if risk.in_burn_in else []
        if any(start <= last and risk.at <= end for start, end in self.crises):
            notes.append("crisis")
        return row | {"in the run": ", ".join(notes)}


def _figure_lines(figures: Figures, *, are_changes: bool) -> list[str]:
    """One line for each figure, with its interval."""
    lines = []
    for name, figure in figures._asdict().items():
        if are_changes:
            text = describe_change(figure, in_points=name == "crisis")
        elif name == "crisis":
            text = describe_chance(figure)
        else:
            text = describe_amount(figure)
        lines.append(f"  {_LABELS[name]:<24}{text}")
    return lines


def _on_missed(missed: int, replications: int) -> str:
    """The sentences on replications in which an intervention found its agent gone."""
    return (
        f"In {missed:,} of the {replications:,} replications an intervention did nothing, since "
        "its agent was gone. Those replications are counted with the rest."
    )
