"""The caps on leverage in Catullo, Gallegati and Palestrini (2015): table 5 and figures 5 to 8."""

import math
from collections.abc import Iterator
from typing import Any

from desim.findings import verdicts
from desim.findings.experiments import Lab, level, pick
from desim.findings.macroprudential.sampling_error import PAPER_RUNS, error_of_paper
from desim.findings.verdicts import Claim, Finding
from desim.report.style import label, panels
from desim.sweeps.paired_differences import paired
from desim.tracing.estimators import Estimate

Setting = dict[str, Any]

OUTPUT = "late_log_output"
CRISES = ("late_crises_5", "late_crises_10")
INSTABILITY = ("late_growth_sd", *CRISES)
OUTCOMES = {
    OUTPUT: "log output",
    "late_growth_sd": "s.d. of growth",
    "late_crises_5": "P(−5%)",
    "late_crises_10": "P(−10%)",
}
OUTPUT_SCALE = 0.1
"""A verdict allows a tenth of this: a change of 0.01 in log output, which is 1% of output."""

PRINTED_INTERVENTION = {
    ("degree", 0.05): 0.287,
    ("degree", 0.125): 0.001,
    ("credit", 0.05): 0.437,
    ("credit", 0.125): 0.168,
    ("either", 0.05): 0.521,
    ("either", 0.125): 0.164,
}
"""Table 5's share of quarters with the cap in force, p(int), by policy and threshold."""
WITHOUT_EFFECT = ("degree", 0.125)
"""The one of those rows that table 5 does not mark as significantly more stable."""

PERMANENT_CAP: Setting = {"policy": "permanent", "leverage_cap": 5}
EARLY_WARNING_CAP: Setting = {"policy": "either", "threshold": 0.125}
MILD_CAP, TIGHT_CAP = 8, 2
"""No firm aims above a debt of 9 times its equity, so 8 is the mildest that rules a target out."""

PERMANENT = Claim("table 5", "A permanent cap lowers volatility, crises and output.")
TRIGGERED = Claim("table 5", "A triggered cap lowers volatility and crises, but not output.")
SELDOM_TRIGGERED = Claim("table 5", "A trigger of 12.5% on degree changes nothing significantly.")
FREQUENCY = Claim("table 5", "The triggers put the cap in force this often.")
STRENGTH = Claim("fig. 5", "A mild cap raises output and cuts crises. A tight one lowers output.")
RANDOM = Claim("fig. 6", "A randomly timed cap does not change crises significantly.")
TIMING = Claim("fig. 6", "Timing matters: the early-warning cap beats the random one.")
LARGE = Claim("fig. 7", "Capping large banks stabilises the economy, without a loss of output.")
CONNECTED = Claim("fig. 8", "Capping connected banks cuts crises, without decreasing output.")
SELECTIVE_CAPS = {
    ("large", 0.1): LARGE,
    ("connected", 0.2): CONNECTED,
    ("connected", 0.3): CONNECTED,
}

MAIN_SETTINGS: list[Setting] = [
    {"policy": "none"},
    PERMANENT_CAP,
    *(
        {"policy": policy, "threshold": threshold}
        for policy, threshold in (*PRINTED_INTERVENTION, *SELECTIVE_CAPS)
    ),
]
"""The settings that `main_findings` needs."""


def settings(lab: Lab) -> list[Setting]:
    """Every policy but the random one, at each cap and threshold of the figures."""
    caps = lab.size((TIGHT_CAP, 5, MILD_CAP), range(1, 10))
    triggers = lab.size((0.05, 0.125), (0.05, 0.075, 0.1, 0.125))
    thresholds = {
        "degree": triggers,
        "credit": triggers,
        "either": triggers,
        "large": lab.size((0.05, 0.1), (0.02, 0.05, 0.1, 0.15, 0.2)),
        "connected": lab.size((0.2, 0.3), (0.05, 0.1, 0.2, 0.3, 0.4, 0.5)),
    }
    found: list[Setting] = [{"policy": "none"}]
    found += [{"policy": "permanent", "leverage_cap": cap} for cap in caps]
    for policy, values in thresholds.items():
        found += [{"policy": policy, "threshold": value} for value in values]
    return found


def findings(runs: Any) -> Iterator[Finding]:
    """Judge all the paper's claims about policies."""
    yield from main_findings(runs)
    yield from strength_of_cap(runs)
    yield from timing_of_cap(runs)


def main_findings(runs: Any) -> Iterator[Finding]:
    """Judge the claims of table 5 and of figures 7 and 8."""
    for measure in OUTCOMES:
        yield verdicts.negative(*change(runs, "permanent", PERMANENT_CAP, measure), claim=PERMANENT)

    for (policy, threshold), printed in PRINTED_INTERVENTION.items():
        name, setting = f"{policy} {threshold}", {"policy": policy, "threshold": threshold}
        if (policy, threshold) == WITHOUT_EFFECT:
            for measure in OUTCOMES:
                yield not_significant(*change(runs, name, setting, measure), SELDOM_TRIGGERED)
        else:
            yield from stabilises_at_no_cost(runs, name, setting, TRIGGERED)
        share = level(runs, "late_intervention", **setting)
        paper_se = error_of_paper(share, share.n)
        yield verdicts.value(f"{name}: p(int)", printed, share, claim=FREQUENCY, paper_se=paper_se)

    for (policy, threshold), claim in SELECTIVE_CAPS.items():
        name, setting = f"{policy} {threshold}", {"policy": policy, "threshold": threshold}
        yield from stabilises_at_no_cost(runs, name, setting, claim)
        share = level(runs, "late_intervention", **setting)
        yield verdicts.measured(f"{name}: share of banks targeted", share)


def strength_of_cap(runs: Any) -> Iterator[Finding]:
    """Judge the claim of figure 5."""
    mild = PERMANENT_CAP | {"leverage_cap": MILD_CAP}
    tight = PERMANENT_CAP | {"leverage_cap": TIGHT_CAP}
    yield verdicts.positive(*change(runs, f"cap of {MILD_CAP}", mild, OUTPUT), claim=STRENGTH)
    for measure in CRISES:
        yield verdicts.negative(*change(runs, f"cap of {MILD_CAP}", mild, measure), claim=STRENGTH)
    yield verdicts.negative(*change(runs, f"cap of {TIGHT_CAP}", tight, OUTPUT), claim=STRENGTH)


def timing_of_cap(runs: Any) -> Iterator[Finding]:
    """Judge the claims of figure 6, which are about crises only."""
    random_cap = {"policy": "random"}
    for measure in CRISES:
        yield not_significant(*change(runs, "random", random_cap, measure), RANDOM)
        gain = paired(pick(runs, **random_cap), pick(runs, **EARLY_WARNING_CAP), measure)
        yield verdicts.negative(
            f"either 0.125 less random: {OUTCOMES[measure]}", gain, claim=TIMING
        )
    for measure in ("late_growth_sd", OUTPUT):
        yield verdicts.measured(*change(runs, "random", random_cap, measure))


def change(runs: Any, name: str, setting: Setting, measure: str) -> tuple[str, Estimate]:
    """How a measure changes from no policy to a setting, seed by seed, with that finding's name."""
    found = paired(pick(runs, policy="none"), pick(runs, **setting), measure)
    return f"{name}: change of {OUTCOMES[measure]}", found


def stabilises_at_no_cost(
    runs: Any, name: str, setting: Setting, claim: Claim
) -> Iterator[Finding]:
    """Test that a policy lowers volatility and crises, and does not lower output."""
    for measure in INSTABILITY:
        yield verdicts.negative(*change(runs, name, setting, measure), claim=claim)
    finding, ours = change(runs, name, setting, OUTPUT)
    judged = verdicts.no_fall(finding, with_papers_error(ours), OUTPUT_SCALE, claim=claim)
    yield judged._replace(se=ours.se)


def not_significant(finding: str, ours: Estimate, claim: Claim) -> Finding:
    """Test that a change is too small to be significant in the paper's 35 runs.

    The claim fails only if 35 runs would nearly always have found a change of our size.
    """
    detectable = Estimate(0.0, error_of_paper(ours, ours.n), PAPER_RUNS).margin()
    judged = verdicts.between(
        finding, -detectable, detectable, with_papers_error(ours), claim=claim
    )
    return judged._replace(paper=f"within ±{detectable:.2g}", se=ours.se)


def with_papers_error(ours: Estimate) -> Estimate:
    """Our estimate, with the error of its difference from a study of the paper's size."""
    return ours._replace(se=math.hypot(ours.se, error_of_paper(ours, ours.n)))


def draw_and_tabulate(lab: Lab, runs: Any) -> None:
    """Save our version of table 5, and draw figures 5 to 8."""
    by_setting = runs.groupby(["policy", "threshold", "leverage_cap"], sort=False, dropna=False)
    table = by_setting[[*OUTCOMES, "late_intervention"]].agg(["mean", "sem"])
    suffixes = {"mean": "", "sem": "_se"}
    table.columns = [name.removeprefix("late_") + suffixes[kind] for name, kind in table.columns]
    lab.save_table("table-5", table.reset_index().to_dict("records"))

    def by_value(policy: str, parameter: str) -> dict[str, Any]:
        groups = pick(runs, policy=policy).groupby(parameter)
        return {f"{value:g}": group for value, group in groups}

    caps = by_value("permanent", "leverage_cap")
    timings = {
        "early warning": pick(runs, **EARLY_WARNING_CAP),
        "random": pick(runs, policy="random"),
        "permanent": pick(runs, **PERMANENT_CAP),
    }
    for number, title, x_label, groups in (
        (5, "The strength of a permanent cap", "leverage cap", caps),
        (6, "The timing of the cap", "", timings),
        (7, "Targeting large banks", "share of loans", by_value("large", "threshold")),
        (8, "Targeting connected banks", "share of firms", by_value("connected", "threshold")),
    ):
        groups["no\npolicy"] = pick(runs, policy="none")
        figure, axes = panels(f"Figure {number}. {title}", 2, 2)
        for panel, (measure, y_label) in zip(axes, OUTCOMES.items(), strict=True):
            found = [level(group, measure) for group in groups.values()]
            means, errors = [each.mean for each in found], [each.se for each in found]
            panel.errorbar(list(groups), means, errors, fmt="o", capsize=3)
            panel.margins(x=0.12)
            label(panel, x_label, y_label)
        lab.save(f"figure-{number}", figure)
