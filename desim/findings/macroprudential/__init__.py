"""The experiments of Catullo, Gallegati and Palestrini (2015), and the claims of their section 3.

The early-warning logit and the policies have modules of their own.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from desim.findings import verdicts
from desim.findings.experiments import Lab, level, pick, series_of
from desim.findings.macroprudential import early_warning, policies
from desim.findings.macroprudential.sampling_error import PAPER_RUNS, error_of_paper
from desim.findings.verdicts import Claim, Finding
from desim.models.macroprudential.sweep_measures import BASELINE_YEARS
from desim.report.style import label, panels
from desim.running.scenario import Scenario
from desim.tracing.estimators import Estimate, correlation, cycle

POLICY_START = 432
"""The first quarter of the paper's policies."""

CALIBRATION = Claim("footnote 2", "Leverage, degree and volatility have these levels.")
CRISES = Claim("footnote 4", "Crises are this frequent.")
NO_POLICY = Claim("table 5", "Without a policy, the last 17 years have these statistics.")
PRINTED_MOMENTS = (
    (CALIBRATION, "leverage", "leverage", 2.724),
    (CALIBRATION, "degree", "normalised degree", 0.093),
    (CALIBRATION, "growth_sd", "s.d. of growth", 0.068),
    (CRISES, "crises_5", "P(−5%)", 0.171),
    (CRISES, "crises_10", "P(−10%)", 0.065),
    (NO_POLICY, "late_log_output", "no policy: log output", 2.213),
    (NO_POLICY, "late_growth_sd", "no policy: s.d. of growth", 0.064),
    (NO_POLICY, "late_crises_5", "no policy: P(−5%)", 0.169),
    (NO_POLICY, "late_crises_10", "no policy: P(−10%)", 0.055),
)
"""The claim, our measure, its name in the table, and the paper's value."""

PROCYCLICAL = Claim("fig. 2", "Output moves with leverage, credit and degree.")
DEGREE_LEADS = Claim(
    "fig. 2", "High output leads to high degree, and that to low output and credit."
)
FAILURES_FOLLOW = Claim("fig. 3", "Output, leverage, credit and degree anticipate firms' failures.")
VARIABLES = ("output", "leverage", "credit", "degree")

OTHER_READINGS: dict[str, dict[str, Any]] = {
    "new-loans": {"credit_signal": "new_loans"},
    "explore-all": {"exploration_range": "all"},
    "explore-all-visit-14": {"exploration_range": "all", "banks_visited": 14},
    "explore-all-visit-50": {"exploration_range": "all", "banks_visited": 50},
    "visit-50": {"banks_visited": 50},
}
"""Other ways to read the paper. 14 visits are twice the default, and 50 reach every bank."""

Cycles = dict[str, Any]
"""The cyclical part of each variable in one run."""


def experiments(lab: Lab) -> Iterator[Finding]:
    """Run the experiments, draw figures 2 to 8, and judge the paper's claims.

    The paper's 35 runs cannot settle small effects. So the full design has 4 times as many for
    each policy, and 16 times as many without one. The quick design has 10, and fewer settings.
    """
    scenario = Scenario("macroprudential")
    seeds = lab.size(10, 4 * PAPER_RUNS)
    capped = lab.sweep("policies", scenario, policies.settings(lab), seeds, at=POLICY_START)
    # The random cap is in force as often as the early-warning cap has turned out to be.
    share = level(capped.runs, "late_intervention", **policies.EARLY_WARNING_CAP).mean
    random_cap = {"policy": "random", "intervention_probability": share}
    at_random = lab.sweep("random", scenario, [random_cap], seeds, at=POLICY_START)
    baseline = capped
    if lab.full:
        baseline = lab.sweep("baseline", scenario, [{"policy": "none"}], 16 * PAPER_RUNS)

    yield from moments(pick(baseline.runs, policy="none"))
    series = series_of(baseline, policy="none")
    cycles = [cycles_of(each) for each in series]
    draw_cross_correlations(lab, cycles)
    yield from cross_correlations(cycles)
    yield from early_warning.findings(lab, series)
    runs = pd.concat([capped.runs, at_random.runs], ignore_index=True)
    policies.draw_and_tabulate(lab, runs)
    yield from policies.findings(runs)
    if lab.full:
        lab.save_table("readings", other_readings(lab))


def other_readings(lab: Lab) -> list[dict[str, Any]]:
    """The rows of readings.csv: the main findings under each other reading, from 35 runs."""
    rows = []
    for name, reading in OTHER_READINGS.items():
        scenario = Scenario("macroprudential", **reading)
        result = lab.sweep(name, scenario, policies.MAIN_SETTINGS, PAPER_RUNS, at=POLICY_START)
        found = [
            *moments(pick(result.runs, policy="none")),
            *early_warning.gains_in_one_panel(series_of(result, policy="none")),
            *policies.main_findings(result.runs),
        ]
        rows += [{"reading": name} | finding._asdict() for finding in found]
    return rows


def moments(runs: Any) -> Iterator[Finding]:
    """Compare the runs without a policy with the paper's printed statistics."""
    for claim, measure, name, printed in PRINTED_MOMENTS:
        ours = level(runs, measure)
        paper_se = error_of_paper(ours, len(runs))
        yield verdicts.value(name, printed, ours, claim=claim, paper_se=paper_se)


def cycles_of(series: Any) -> Cycles:
    """What is left of each variable in the last 33 years of a run, once its trend is removed."""
    late = series[-4 * BASELINE_YEARS :]
    cycles = {name: cycle(np.log(late[name])) for name in VARIABLES}
    return cycles | {"failures": cycle(late.firm_defaults)}


def mean_correlation(cycles: list[Cycles], first: str, second: str, lag: int) -> Estimate:
    """The mean over runs of the correlation of `first` at t with `second` at t + `lag`."""
    return Estimate.of(correlation(run[first], run[second], lag) for run in cycles)


def cross_correlations(cycles: list[Cycles]) -> Iterator[Finding]:
    """Judge the claims of figures 2 and 3."""
    for name in ("leverage", "credit", "degree"):
        found = mean_correlation(cycles, name, "output", 0)
        yield verdicts.positive(f"correlation of output with {name}", found, claim=PROCYCLICAL)
    found = mean_correlation(cycles, "output", "degree", 1)
    yield verdicts.positive("output with next quarter's degree", found, claim=DEGREE_LEADS)
    for name in ("output", "credit"):  # The paper's text names no lag for these.
        found = mean_correlation(cycles, "degree", name, 4)
        yield verdicts.negative(f"degree with {name} a year later", found, claim=DEGREE_LEADS)
    for name in VARIABLES:
        found = mean_correlation(cycles, name, "failures", 1)
        yield verdicts.positive(
            f"{name} with next quarter's failures", found, claim=FAILURES_FOLLOW
        )


def draw_cross_correlations(lab: Lab, cycles: list[Cycles]) -> None:
    """Draw figures 2 and 3."""
    lags = range(-8, 9)
    for number, target in ((2, "output"), (3, "failures")):
        others = [name for name in VARIABLES if name != target]
        title = f"Figure {number}. Cycles of each variable at t against {target} at t + lag"
        figure, axes = panels(title, len(others), sharey=True)
        for panel, other in zip(axes, others, strict=True):
            found = [mean_correlation(cycles, other, target, lag) for lag in lags]
            panel.bar(lags, [each.mean for each in found], yerr=[each.se for each in found])
            panel.set_xticks(lags[::2])
            label(panel, "lag, quarters", "correlation", other)
        lab.save(f"figure-{number}", figure)
