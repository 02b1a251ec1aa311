"""The chance of a crisis on the debugger's present branch, beside that in the original run."""

from tempfile import TemporaryDirectory

from desim.debugger.timeline import Timeline
from desim.whatif.risk import HORIZON, risk
from desim.whatif.risk_results import Risk
from desim.whatif.whatif import WhatIf


def risk_on_branch(
    timeline: Timeline, at: int, horizon: int = HORIZON, replications: int | None = None
) -> Risk:
    """What `desim.risk` gives from the period `at`, with the branch's interventions if it has any.

    A crisis is measured against the series of the original. If no folder has that, it is run here.
    """
    original = timeline.original.copy()
    original.spec = original.spec.replace(loggers=())
    with TemporaryDirectory() as scratch:
        run = timeline.run or original.run(scratch, log="none")
        what_if = WhatIf(run, script=original)
        plan = (*what_if.spec.plan, *timeline.added_steps)
        what_if.spec = what_if.spec.replace(plan=plan)
        return risk(what_if, at, horizon=horizon, replications=replications)
