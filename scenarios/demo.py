"""The story of `make demo`: what set a crisis off, how likely it was, and what would prevent it.

It runs the economy of first_cascade.py, which is the script to copy for a run of your own.
"""

import textwrap
from pathlib import Path

import desim
from desim.models import accelerator

BURN_IN = accelerator.MODEL.burn_in
CAP = 10


def say(text):
    print(textwrap.fill(text, 96, break_on_hyphens=False), flush=True)


def tell_crisis(run):
    """Print the worst crisis and the largest toll after the burn-in, and return that toll's row."""
    crisis = run.crises().query("not burn_in").iloc[0]
    culprit = run.culprits().query("period >= @BURN_IN").iloc[0]
    say(
        f"The crisis. After a burn-in of {BURN_IN} periods, the worst one has {crisis.defaults} "
        f"defaults in periods {crisis.start} to {crisis.end}, against a usual {crisis.usual:.0f}."
    )
    say(
        f"The trigger. {culprit.agent} fails in period {culprit.period}, and brings down "
        f"{culprit.toll} others:"
    )
    print(run.analysis.tree(culprit=culprit.agent).outline(3))
    return culprit


def tell_replay(run, culprit):
    """Rescue the culprit until its last victim fell, print the result, and return that what-if."""
    fell = run.defaults().set_index("agent").period[culprit.victims]
    periods = fell.max() - culprit.period + 1
    rescue = desim.WhatIf(run).rescue(culprit.agent, at=culprit.period, periods=periods)
    replay = rescue.compare()
    still_fall = replay.defaults.what_if[culprit.victims] <= fell
    say(
        f"The replay. With {culprit.agent} rescued, {culprit.toll - still_fall.sum()} of those "
        f"{culprit.toll} do not fail then. {replay.later} One replay cannot separate this from "
        "chance."
    )
    return rescue


def tell_risk(run, culprit, rescue):
    """Print the chance of a crisis from the period after the culprit fell, under each policy."""
    date = culprit.period + 1
    rescued = desim.risk(rescue, at=date)
    capped = desim.risk(desim.WhatIf(run).set(leverage_cap=CAP), at=date)
    before = desim.risk(run, at=culprit.period)
    say(
        f"The risk. The chance of a crisis within {capped.horizon} periods, in "
        f"{capped.replications:,} Monte Carlo replications:"
    )
    for label, figures in (
        (f"from period {culprit.period}, before {culprit.agent} fails", before.baseline),
        (f"from period {date}, after it has failed", capped.baseline),
        ("  had it been rescued", rescued.treated),
        (f"  with firms' leverage capped at {CAP}", capped.treated),
    ):
        chance = figures.crisis
        print(f"  {label:<48}{chance.mean:>6.1%}  ({chance.low:.1%} to {chance.high:.1%})")
    output_change = capped.change.output.mean / capped.baseline.output.mean
    say(
        f"The cap also changes output by {output_change:+.0%}. That is a property of this model, "
        "and no advice."
    )


if __name__ == "__main__":
    run = desim.load_script(Path(__file__).with_name("first_cascade.py")).run()
    say(f"{run.parameters['firms']} firms and {run.parameters['banks']} banks, in {run.path}")
    print()
    culprit = tell_crisis(run)
    print()
    rescue = tell_replay(run, culprit)
    print()
    tell_risk(run, culprit, rescue)
