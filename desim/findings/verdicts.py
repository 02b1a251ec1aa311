"""A finding, and the rules by which its verdict is computed. They are the same for every paper."""

from typing import NamedTuple

from desim.tracing.statistics import Estimate

CLOSE = 0.10
"""A value within this share of the paper's reproduces it."""

YES, NO, UNCLEAR = "reproduced", "not reproduced", "inconclusive"


class Finding(NamedTuple):
    finding: str
    paper: str
    ours: float
    se: float
    n: int
    verdict: str


def value(finding: str, paper: float, ours: Estimate) -> Finding:
    """The paper gives a number.

    Ours reproduces it if within a tenth. It does not if its whole 95% interval is further off.
    """
    beyond = abs(ours.mean - paper) - CLOSE * abs(paper)
    verdict = YES if beyond <= 0 else NO if beyond > ours.margin() else UNCLEAR
    return Finding(finding, f"{paper:g}", *ours, verdict)


def positive(finding: str, ours: Estimate, paper: str = "> 0") -> Finding:
    """The paper gives a direction. The 95% interval must lie on its side of zero."""
    margin = ours.margin()
    verdict = YES if ours.mean > margin else NO if ours.mean <= -margin else UNCLEAR
    return Finding(finding, paper, *ours, verdict)


def negative(finding: str, ours: Estimate, paper: str = "< 0") -> Finding:
    return positive(finding, ours._replace(mean=-ours.mean), paper)._replace(ours=ours.mean)


def none(finding: str, ours: Estimate, scale: float) -> Finding:
    """The paper finds no change. Ours must be within a tenth of `scale`, the level that changes."""
    shifted = value(finding, scale, ours._replace(mean=ours.mean + scale))
    return shifted._replace(paper="no change", ours=ours.mean)


def measured(finding: str, ours: Estimate) -> Finding:
    """The paper says nothing of it."""
    return Finding(finding, "", *ours, "measured")


def unless_trend(raw: Finding, detrended: Finding) -> Finding:
    """A finding that goes once the trend is taken out holds only through that trend."""
    return raw._replace(verdict="trend only") if raw.verdict == YES != detrended.verdict else raw
