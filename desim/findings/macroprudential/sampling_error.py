"""The sampling error of the figures in Catullo, Gallegati and Palestrini (2015)."""

import math

from desim.tracing.estimators import Estimate

PAPER_RUNS = 35


def error_of_paper(ours: Estimate, our_runs: int) -> float:
    """The standard error that a figure of ours would have if it came from the paper's 35 runs."""
    return ours.se * math.sqrt(our_runs / PAPER_RUNS)
