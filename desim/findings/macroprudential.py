"""The experiments of Catullo, Gallegati and Palestrini (2015): figures 2 to 8, tables 3 to 5."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from desim.early_warning.estimation import EarlyWarning, warn
from desim.early_warning.logit import FitError
from desim.findings import verdicts
from desim.findings.experiments import Lab, level, pick, series_of
from desim.findings.verdicts import Finding
from desim.report.roc import roc_figure
from desim.report.style import label, panels
from desim.running.scenario import Scenario
from desim.sweeps.paired_differences import paired
from desim.sweeps.sweeps import Sweep
from desim.tracing.statistics import Estimate, correlation, cycle, jackknife

START, YEARS = 432, 33
PANEL = 35
"""The paper's number of runs."""
OUTCOMES = {
    "late_log_output": "log output",
    "late_growth_sd": "s.d. of growth",
    "late_crises_5": "P(−5%)",
    "late_crises_10": "P(−10%)",
}
PRINTED_FITS: dict[tuple[int, float], dict[str, Any]] = {
    (3, 0.05): {"auroc": (0.691, 0.718), "credit lag 2": 3.331, "degree lag 1": 6.322},
    (4, 0.10): {"auroc": (0.730, 0.806), "credit lag 2": 2.759, "degree lag 1": 11.053},
}
PRINTED_INTERVENTION = {
    ("degree", 0.05): 0.287,
    ("degree", 0.125): 0.001,
    ("credit", 0.05): 0.437,
    ("credit", 0.125): 0.168,
    ("either", 0.05): 0.521,
    ("either", 0.125): 0.164,
}


def experiments(lab: Lab) -> Iterator[Finding]:
    """The paper's 35 runs cannot settle small effects, so the full design repeats them: 4 times
    for the policies, and 16 times without one. The quick one has 10, and fewer caps and thresholds.
    """
    seeds, scenario = lab.size(10, 4 * PANEL), Scenario("macroprudential")
    triggers = lab.size((0.05, 0.125), (0.05, 0.075, 0.1, 0.125))
    settings: list[dict[str, Any]] = [{"policy": "none"}]
    settings += [{"policy": "permanent", "leverage_cap": x} for x in lab.size((2, 5), range(1, 10))]
    settings += [
        {"policy": p, "threshold": x} for p in ("degree", "credit", "either") for x in triggers
    ]
    settings += [
        {"policy": "large", "threshold": x}
        for x in lab.size((0.05, 0.1), (0.02, 0.05, 0.1, 0.15, 0.2))
    ]
    settings += [
        {"policy": "connected", "threshold": x}
        for x in lab.size((0.2, 0.3), (0.05, 0.1, 0.2, 0.3, 0.4, 0.5))
    ]
    result = lab.sweep("policies", scenario, settings, seeds, at=START)

    # Random timing intervenes as often as the early-warning policy turned out to.
    often = level(result.runs, "late_intervention", policy="either", threshold=0.125).mean
    random = lab.sweep(
        "random",
        scenario,
        [{"policy": "random", "intervention_probability": often}],
        seeds,
        at=START,
    )

    baseline = lab.sweep("baseline", scenario, settings[:1], 16 * PANEL) if lab.full else result
    yield from moments(pick(baseline.runs, policy="none"))
    yield from cross_correlations(lab, baseline)
    yield from early_warning(lab, series_of(baseline, policy="none"))
    yield from policies(lab, pd.concat([result.runs, random.runs], ignore_index=True))


def moments(runs: Any) -> Iterator[Finding]:
    for measure, name, paper in (
        ("leverage", "leverage", 2.724),
        ("degree", "normalised degree", 0.093),
        ("growth_sd", "s.d. of growth", 0.064),
        ("log_output", "log output", 2.213),
        ("crises_5", "P(−5%)", 0.169),
        ("crises_10", "P(−10%)", 0.055),
    ):
        yield verdicts.value(name, paper, level(runs, measure))


def cross_correlations(lab: Lab, result: Sweep) -> Iterator[Finding]:
    names = ("output", "leverage", "credit", "degree")
    cycles = [
        {x: cycle(np.log(late[x])) for x in names} | {"failures": cycle(late.firm_defaults)}
        for late in (series[-4 * YEARS :] for series in series_of(result, policy="none"))
    ]

    def between(first: str, second: str, lag: int) -> Estimate:
        return Estimate.of(correlation(each[first], each[second], lag) for each in cycles)

    lags = range(-8, 9)
    for number, target, others in ((2, "output", names[1:]), (3, "failures", names)):
        figure, axes = panels(
            f"Figure {number}. Cycles of each variable at t against {target} at t + lag",
            len(others),
            sharey=True,
        )
        for panel, other in zip(axes, others, strict=True):
            means, errors, _ = zip(*(between(other, target, lag) for lag in lags), strict=True)
            panel.bar(lags, means, yerr=errors)
            panel.set_xticks(lags[::2])
            label(panel, "lag, quarters", "correlation", other)
        lab.save(f"figure-{number}", figure)
    for other in names[1:]:
        yield verdicts.positive(
            f"fig. 2: correlation of output with {other}", between(other, "output", 0)
        )
    yield verdicts.negative(
        "fig. 2: of degree with output a year later", between("degree", "output", 4)
    )
    for other in ("leverage", "degree"):
        yield verdicts.positive(
            f"fig. 3: of {other} with next quarter's failures", between(other, "failures", 1)
        )


def early_warning(lab: Lab, runs: list[Any]) -> Iterator[Finding]:
    """The runs are fitted in panels of the paper's size, and the tables and curves show the first.

    The placebo has each run's signals from another.
    """
    curves, in_panels = {}, [runs[first : first + PANEL] for first in range(0, len(runs), PANEL)]
    for (number, fall), printed in PRINTED_FITS.items():
        name = f"table {number}, P(−{fall:.0%})"
        try:
            credit, both, placebo = _fits(in_panels[0], fall)
            found = _estimates(in_panels, fall)
        except FitError as error:
            yield Finding(f"{name}: {error}", "", np.nan, np.nan, len(runs), "no fit")
            continue
        curves[f"a fall of {fall:.0%}"] = {
            "credit": credit,
            "credit and degree": both,
            "placebo": placebo,
        }
        terms = pd.concat(
            {"credit": credit.coefficients, "credit and degree": both.coefficients}, names=["model"]
        )
        lab.save_table(f"table-{number}", terms.reset_index().to_dict("records"))

        low, high = printed["auroc"]
        yield verdicts.measured(f"{name}: AUROC of run effects alone", found["baseline"])
        yield verdicts.measured(f"{name}: AUROC with credit (paper {low})", found["credit"])
        yield verdicts.measured(f"{name}: AUROC with degree too (paper {high})", found["both"])
        yield verdicts.measured(f"{name}: the same out of sample", found["ahead"])
        yield verdicts.value(f"{name}: gain from degree", round(high - low, 3), found["gain"])
        yield verdicts.positive(f"{name}: AUROC less a placebo's", found["over placebo"])
        for term in ("credit lag 2", "degree lag 1"):
            yield verdicts.value(f"{name}: {term}", printed[term], found[term])
    if curves:
        lab.save("figure-4", roc_figure("Figure 4. ROC curves, in sample", curves))


def _estimates(in_panels: list[list[Any]], fall: float) -> dict[str, Estimate]:
    """Errors come from the spread between panels, or with only one from the jackknife over runs."""

    def figures(runs: list[Any]) -> dict[str, float]:
        return _figures(*_fits(runs, fall))

    if len(in_panels) == 1:
        return jackknife(figures, in_panels[0])
    return {name: Estimate.of(x) for name, x in pd.DataFrame(map(figures, in_panels)).items()}


def _fits(runs: list[Any], fall: float) -> tuple[EarlyWarning, EarlyWarning, EarlyWarning]:
    def fit(signals_from: list[Any], *growth: str) -> EarlyWarning:
        frames = [
            other[["credit", "degree"]].assign(output=own.output)
            for own, other in zip(runs, signals_from, strict=True)
        ]
        panel = pd.concat(
            [x[-4 * (YEARS + 6) :] for x in frames], keys=range(len(runs)), names=["run"]
        )
        return warn(
            panel, group="run", time="period", output="output", fall=fall, growth=growth, year=4
        )

    return (
        fit(runs, "credit"),
        fit(runs, "credit", "degree"),
        fit(runs[1:] + runs[:1], "credit", "degree"),
    )


def _figures(credit: EarlyWarning, both: EarlyWarning, placebo: EarlyWarning) -> dict[str, float]:
    return {
        "baseline": credit.auroc_groups_only,
        "credit": credit.auroc,
        "both": both.auroc,
        "ahead": both.auroc_out_of_sample,
        "gain": both.auroc - credit.auroc,
        "over placebo": both.auroc - placebo.auroc,
        "credit lag 2": credit.coefficients.loc["credit lag 2", "coefficient"],
        "degree lag 1": both.coefficients.loc["degree lag 1", "coefficient"],
    }


def policies(lab: Lab, runs: Any) -> Iterator[Finding]:
    none = pick(runs, policy="none")
    chosen = {
        "permanent": pick(runs, policy="permanent", leverage_cap=5),
        **{f"{p} {x}": pick(runs, policy=p, threshold=x) for p, x in PRINTED_INTERVENTION},
        "random": pick(runs, policy="random"),
        **{
            f"{p} {x}": pick(runs, policy=p, threshold=x)
            for p, x in (("large", 0.1), ("connected", 0.2), ("connected", 0.3))
        },
    }
    for name, under in chosen.items():
        for measure in ("late_growth_sd", "late_crises_5"):
            finding, found = f"{name}: change of {OUTCOMES[measure]}", paired(none, under, measure)
            unmoved = name in ("random", "degree 0.125")
            yield (
                verdicts.none(finding, found, none[measure].mean())
                if unmoved
                else verdicts.negative(finding, found)
            )
        finding, found = f"{name}: change of log output", paired(none, under, "late_log_output")
        # A change of 0.01 in a log is one per cent of output.
        yield (
            verdicts.negative(finding, found)
            if name == "permanent"
            else verdicts.none(finding, found, 0.1)
        )
    for (policy, x), paper in PRINTED_INTERVENTION.items():
        yield verdicts.value(
            f"table 5: p(int), {policy} {x}",
            paper,
            level(chosen[f"{policy} {x}"], "late_intervention"),
        )

    by_setting = runs.groupby(["policy", "threshold", "leverage_cap"], sort=False, dropna=False)
    table = by_setting[[*OUTCOMES, "late_intervention"]].agg(["mean", "sem"])
    table.columns = [f"{name[5:]}{'_se' * (kind == 'sem')}" for name, kind in table.columns]
    lab.save_table("table-5", table.reset_index().to_dict("records"))

    def levels(policy: str, parameter: str) -> dict[str, Any]:
        return {f"{x:g}": same for x, same in pick(runs, policy=policy).groupby(parameter)}

    timings = {
        "early warning": chosen["either 0.125"],
        "random": chosen["random"],
        "permanent": chosen["permanent"],
    }
    for number, title, x_label, groups in (
        (5, "The strength of a permanent cap", "leverage cap", levels("permanent", "leverage_cap")),
        (6, "The timing of the cap", "", timings),
        (7, "Targeting large banks", "share of loans", levels("large", "threshold")),
        (8, "Targeting connected banks", "share of firms", levels("connected", "threshold")),
    ):
        figure, axes = panels(f"Figure {number}. {title}", 2, 2)
        groups = groups | {"no policy": none}
        for panel, (measure, name) in zip(axes, OUTCOMES.items(), strict=True):
            means, errors, _ = zip(*(level(each, measure) for each in groups.values()), strict=True)
            panel.errorbar(list(groups), means, errors, fmt="o", capsize=3)
            panel.margins(x=0.12)
            label(panel, x_label, name)
        lab.save(f"figure-{number}", figure)
