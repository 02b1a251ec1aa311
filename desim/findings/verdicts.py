"""Findings, and the rules by which their verdicts are computed, the same for every paper.

A finding that is given a `Claim` judges the paper: its claim is reproduced, or not. A finding
without one is a check of our own, which holds or does not, and says nothing about the paper.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from desim.tracing.estimators import Estimate

TOLERANCE = 0.10
"""A value within this share of its target meets the target."""

REPRODUCED = "reproduced"
NOT_REPRODUCED = "not reproduced"
WITHIN_SAMPLING_ERROR = "within sampling error"
HOLDS = "holds"
DOES_NOT_HOLD = "does not hold"
INCONCLUSIVE = "inconclusive"
MEASURED = "measured"


class Claim(NamedTuple):
    """Something that a paper says of its results."""

    place: str
    """Where the paper says it, such as "fig. 7" or "section 4.2"."""
    text: str
    """What it says, in a short sentence of our own words."""


class Finding(NamedTuple):
    """One row of findings.csv."""

    finding: str
    """What was measured."""
    paper: str
    """The target, as text: the paper's figure or direction, or ours for a check of our own."""
    ours: float
    se: float
    n: int
    verdict: str
    place: str = ""
    claim: str = ""
    """The paper's claim that is tested. It is empty for a check of our own."""


class _Outcome(Enum):
    MET = auto()
    MISSED = auto()
    UNCLEAR = auto()


def value(
    finding: str, paper: float, ours: Estimate, *, claim: Claim | None = None, paper_se: float = 0.0
) -> Finding:
    """Test a number: our mean must be within a tenth of it.

    `paper_se` is the sampling error of the paper's own figure. If that figure comes from a single
    run, give `sd_between_runs(ours)`. A figure that chance could then have put so far from our
    mean is "within sampling error".
    """
    distance = abs(ours.mean - paper)
    both_errors = ours._replace(se=math.hypot(ours.se, paper_se))
    outcome = _judge_excess(distance - TOLERANCE * abs(paper), both_errors)
    found = _finding(finding, f"{paper:g}", ours, outcome, claim)
    if paper_se and outcome is _Outcome.UNCLEAR and distance <= both_errors.margin():
        return found._replace(verdict=WITHIN_SAMPLING_ERROR)
    return found


def between(
    finding: str, low: float, high: float, ours: Estimate, *, claim: Claim | None = None
) -> Finding:
    """Test a range: our mean must lie in it."""
    outcome = _judge_excess(max(low - ours.mean, ours.mean - high), ours)
    return _finding(finding, f"{low:g} to {high:g}", ours, outcome, claim)


def positive(
    finding: str, ours: Estimate, paper: str = "> 0", *, claim: Claim | None = None
) -> Finding:
    """Test a direction: our whole 95% interval must lie above zero."""
    return _finding(finding, paper, ours, _judge_sign(ours.mean, ours.margin()), claim)


def negative(
    finding: str, ours: Estimate, paper: str = "< 0", *, claim: Claim | None = None
) -> Finding:
    """Test a direction: our whole 95% interval must lie below zero."""
    return _finding(finding, paper, ours, _judge_sign(-ours.mean, ours.margin()), claim)


def no_change(finding: str, ours: Estimate, scale: float, *, claim: Claim | None = None) -> Finding:
    """Test that a level stays: its change `ours` must be within a tenth of the level `scale`."""
    outcome = _judge_excess(abs(ours.mean) - TOLERANCE * abs(scale), ours)
    return _finding(finding, "no change", ours, outcome, claim)


def no_fall(finding: str, ours: Estimate, scale: float, *, claim: Claim | None = None) -> Finding:
    """Test that a level does not fall: as `no_change`, but a rise of any size passes."""
    outcome = _judge_excess(-ours.mean - TOLERANCE * abs(scale), ours)
    return _finding(finding, "no fall", ours, outcome, claim)


def measured(finding: str, ours: Estimate) -> Finding:
    """Report a figure that has no target, among the checks of our own."""
    return Finding(finding, "", *ours, MEASURED)


def as_own_check(finding: Finding) -> Finding:
    """The same finding as a check of our own, for an economy that is no reading of the paper."""
    words = {REPRODUCED: HOLDS, NOT_REPRODUCED: DOES_NOT_HOLD}
    return finding._replace(verdict=words.get(finding.verdict, finding.verdict), place="", claim="")


def sd_between_runs(ours: Estimate) -> float:
    """The standard deviation of a figure from one run to the next."""
    return ours.se * math.sqrt(ours.n)


def _judge_excess(excess: float, estimate: Estimate) -> _Outcome:
    """Judge a mean that lies `excess` beyond what is allowed. A miss needs the whole interval."""
    if excess <= 0:
        return _Outcome.MET
    if excess > estimate.margin():
        return _Outcome.MISSED
    return _Outcome.UNCLEAR


def _judge_sign(mean: float, margin: float) -> _Outcome:
    """Judge a mean that should be positive. An effect of exactly zero is a miss."""
    if mean > margin:
        return _Outcome.MET
    if mean <= -margin:
        return _Outcome.MISSED
    return _Outcome.UNCLEAR


def _finding(
    finding: str, target: str, ours: Estimate, outcome: _Outcome, claim: Claim | None
) -> Finding:
    """Put an outcome in the words for a paper's claim, or in those for a check of our own."""
    if claim is None:
        words = {_Outcome.MET: HOLDS, _Outcome.MISSED: DOES_NOT_HOLD}
        return Finding(finding, target, *ours, words.get(outcome, INCONCLUSIVE))
    words = {_Outcome.MET: REPRODUCED, _Outcome.MISSED: NOT_REPRODUCED}
    return Finding(finding, target, *ours, words.get(outcome, INCONCLUSIVE), *claim)
