"""The early-warning logit of Catullo, Gallegati and Palestrini (2015): their section 3.1."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from desim.early_warning.estimation import EarlyWarning, fit_early_warning
from desim.early_warning.logit import FitError
from desim.findings import verdicts
from desim.findings.experiments import Lab
from desim.findings.macroprudential.sampling_error import PAPER_RUNS, error_of_paper
from desim.findings.verdicts import Claim, Finding
from desim.models.macroprudential.sweep_measures import BASELINE_YEARS
from desim.report.roc import roc_figure
from desim.tracing.estimators import Estimate, jackknife

YEARS_FOR_LAGS = 6
"""Five lags of growth reach so many years back before the first year that is explained."""


class PrintedTable(NamedTuple):
    """What the paper reports of its simulated panel, for one definition of a crisis."""

    number: int
    fall: float
    """The fall in a year's log output that counts as a crisis."""
    auroc_of_credit: float
    auroc_of_both: float
    coefficients: dict[str, tuple[float, float]]
    """The two terms that are largest and positive, each with its value and standard error."""

    @property
    def name(self) -> str:
        return f"P(−{self.fall:.0%})"

    @property
    def gain(self) -> float:
        """What the signal of degree adds to the AUROC."""
        return round(self.auroc_of_both - self.auroc_of_credit, 3)


PRINTED_TABLES = (
    PrintedTable(
        3, 0.05, 0.691, 0.718, {"credit lag 2": (3.331, 0.740), "degree lag 1": (6.322, 1.608)}
    ),
    PrintedTable(
        4, 0.10, 0.730, 0.806, {"credit lag 2": (2.759, 1.051), "degree lag 1": (11.053, 2.537)}
    ),
)


class Fits(NamedTuple):
    """The logits of one panel of runs."""

    credit: EarlyWarning
    both: EarlyWarning
    """With the growth of degree too."""
    placebo: EarlyWarning
    """With as many regressors as `both`, but with each run's taken from another run."""


def findings(lab: Lab, runs: list[Any]) -> Iterator[Finding]:
    """Fit the series in `runs` in panels of the paper's size, and judge the paper's tables.

    The saved tables and figure 4 show the first panel.
    """
    panels = [runs[first : first + PAPER_RUNS] for first in range(0, len(runs), PAPER_RUNS)]
    curves = {}
    for printed in PRINTED_TABLES:
        try:
            fits = fit_all(panels[0], printed.fall)
            found = estimates(panels, printed.fall)
        except FitError as error:
            yield no_fit(printed, error, len(runs))
            continue
        with_names = {"credit": fits.credit, "credit and degree": fits.both}
        curves[f"a fall of {printed.fall:.0%}"] = with_names | {"placebo": fits.placebo}
        terms = pd.concat(
            {name: logit.coefficients for name, logit in with_names.items()}, names=["model"]
        )
        lab.save_table(f"table-{printed.number}", terms.reset_index().to_dict("records"))
        yield from claims(printed, found, len(runs))
        yield from own_checks(printed, found, len(runs))
    if curves:
        lab.save("figure-4", roc_figure("Figure 4. ROC curves, in sample", curves))


def claims(printed: PrintedTable, found: dict[str, Estimate], runs: int) -> Iterator[Finding]:
    """Judge one of the paper's tables. Its figures come from a single panel, so have errors."""
    place, name = f"table {printed.number}", printed.name
    gain = found["gain"]
    yield verdicts.value(
        f"{name}: gain in AUROC from degree",
        printed.gain,
        gain,
        claim=Claim(place, "The growth of degree raises the AUROC of credit by so much."),
        paper_se=error_of_paper(gain, runs),
    )
    signs = Claim(place, "Past growth of credit and of degree makes a crisis more likely.")
    sizes = Claim(place, "The logit has these coefficients.")
    for term, (value, paper_se) in printed.coefficients.items():
        yield verdicts.positive(f"{name}: sign of {term}", found[term], claim=signs)
        yield verdicts.value(f"{name}: {term}", value, found[term], claim=sizes, paper_se=paper_se)


def own_checks(printed: PrintedTable, found: dict[str, Estimate], runs: int) -> Iterator[Finding]:
    """How much of the AUROC is real, and how unusual the paper's panel would be among ours."""
    name = printed.name
    for key, what in (
        ("fixed effects", "AUROC of the runs' fixed effects alone"),
        ("credit", f"AUROC with credit (paper {printed.auroc_of_credit})"),
        ("both", f"AUROC with degree too (paper {printed.auroc_of_both})"),
        ("out of sample", "AUROC with both, out of sample"),
    ):
        yield verdicts.measured(f"{name}: {what}", found[key])
    yield verdicts.positive(f"{name}: AUROC with both, less a placebo's", found["over placebo"])
    gain = found["gain"]
    panel_sd = error_of_paper(gain, runs)
    distance = (printed.gain - gain.mean) / panel_sd if panel_sd else math.nan
    yield verdicts.measured(
        f"{name}: the paper's gain less ours, in s.d. of one panel",
        Estimate(distance, math.nan, gain.n),
    )


def gains_in_one_panel(runs: list[Any]) -> Iterator[Finding]:
    """The gain in AUROC from degree, as the paper reports it: from one panel, without an error."""
    for printed in PRINTED_TABLES:
        try:
            gain = figures_of(fit_all(runs, printed.fall))["gain"]
        except FitError as error:
            yield no_fit(printed, error, len(runs))
            continue
        name = f"{printed.name}: gain in AUROC from degree"
        yield verdicts.measured(name, Estimate(gain, math.nan, 1))


def no_fit(printed: PrintedTable, error: FitError, runs: int) -> Finding:
    """The row that stands in for a table's findings, if its logit cannot be fitted."""
    return Finding(f"{printed.name}: {error}", "", math.nan, math.nan, runs, "no fit")


def estimates(panels: list[list[Any]], fall: float) -> dict[str, Estimate]:
    """The means of `figures_of` over panels. A single panel gets its errors by the jackknife."""

    def figures(runs: list[Any]) -> dict[str, float]:
        return figures_of(fit_all(runs, fall))

    if len(panels) == 1:
        return jackknife(figures, panels[0])
    by_panel = pd.DataFrame([figures(runs) for runs in panels])
    return {name: Estimate.of(values) for name, values in by_panel.items()}


def fit_all(runs: list[Any], fall: float) -> Fits:
    """Fit the three logits to one panel. A crisis is a year in which log output drops by `fall`."""
    next_runs = runs[1:] + runs[:1]
    return Fits(
        credit=fit(runs, runs, fall, ("credit",)),
        both=fit(runs, runs, fall, ("credit", "degree")),
        placebo=fit(runs, next_runs, fall, ("credit", "degree")),
    )


def fit(
    runs: list[Any], signals_from: list[Any], fall: float, signals: tuple[str, ...]
) -> EarlyWarning:
    """Explain each run's crises by the growth of `signals` in its partner in `signals_from`."""
    quarters = 4 * (BASELINE_YEARS + YEARS_FOR_LAGS)
    frames = [
        partner[["credit", "degree"]].assign(output=run.output)[-quarters:]
        for run, partner in zip(runs, signals_from, strict=True)
    ]
    panel = pd.concat(frames, keys=range(len(runs)), names=["run"])
    return fit_early_warning(
        panel, group="run", time="period", output="output", fall=fall, growth=signals, year=4
    )


def figures_of(fits: Fits) -> dict[str, float]:
    """The figures of one panel that the findings report."""
    credit, both, placebo = fits
    return {
        "fixed effects": credit.auroc_groups_only,
        "credit": credit.auroc,
        "both": both.auroc,
        "out of sample": both.auroc_out_of_sample,
        "gain": both.auroc - credit.auroc,
        "over placebo": both.auroc - placebo.auroc,
        "credit lag 2": credit.coefficients.loc["credit lag 2", "coefficient"],
        "degree lag 1": both.coefficients.loc["degree lag 1", "coefficient"],
    }
