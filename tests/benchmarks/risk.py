"""Measures `desim risk`, for the pages on validation and performance. It is not a test.

    chances    whether the predicted chance of a crisis agrees with how often one follows
    intervals  how often an interval without a caution holds the true change
    speed      the cost of 1,000 replications of both arms, against one logged run

Name parts to measure only those.
"""

import argparse
import tempfile
import time
from itertools import pairwise

import numpy as np
from scipy import stats

import desim
from desim.kernel.interventions import Change, Protect
from desim.running import engine
from desim.tracing.crises import defaults_in, peak_level
from desim.whatif.mean_changes import changes_between
from desim.whatif.replications import Arm, Original, Samples, replicate
from desim.whatif.risk import changes_in_risk
from tests.benchmarks.tables import heading, row

SEEDS = range(16)
EVERY = 70
"""Dates this far apart have horizons that are nearly independent."""
GROUP_EDGES = (0, 0.05, 0.15, 0.3, 0.5, 0.7, 1)


def predictions_and_crises():
    """For each date of each seed, the predicted chance and whether a crisis did follow."""
    chances, crises = [], []
    for seed in SEEDS:
        scenario = desim.Scenario("accelerator", seed=seed)
        defaults = [defaults_in(period) for period in engine.twin(scenario).run().rows]
        for risk in desim.risk(scenario, every=EVERY, replications=100, workers=1):
            chances.append(risk.baseline.crisis.mean)
            crises.append(max(defaults[risk.at : risk.at + risk.horizon]) >= risk.crisis_level)
    return np.array(chances), np.array(crises)


def chances():
    predicted, followed = predictions_and_crises()
    group_of = np.digitize(predicted, GROUP_EDGES[1:-1])
    groups = {
        f"{low:.0%} to {high:.0%}": group_of == number
        for number, (low, high) in enumerate(pairwise(GROUP_EDGES))
    }
    groups["all"] = np.ones(len(predicted), bool)
    heading("predicted chance", "dates", "mean prediction", "a crisis followed", "95% interval")
    for name, members in groups.items():
        dates, crises = int(members.sum()), int(followed[members].sum())
        if dates:
            low, high = stats.binomtest(crises, dates).proportion_ci()
            mean = f"{predicted[members].mean():.0%}"
            share = f"{crises / dates:.0%} ({crises})"
            row(name, str(dates), mean, share, f"{low:.0%} to {high:.0%}")


SMALL = {"firms": 50, "banks": 5, "periods": 140}
SIZES = (8, 20, 50, 200, 1000)
SAMPLES = 1000


def whatif_population(seed, step, count=1000):
    """Replications as `whatif` makes them, and its way of working out their changes."""
    original = original_of(seed)
    timing = (step.at, step.at + 1, step.at + 4)
    arms = [Arm.of(original, steps, *timing, "processes") for steps in ((), [step])]
    return replicate(arms, count, workers=1), changes_between


def risk_population(seed, step):
    """Replications as `risk` makes them, and its way of working out their changes."""
    original = original_of(seed)
    timing = (step.at, step.at, step.at + 20)
    arms = [Arm.of(original, steps, *timing, "compiled") for steps in ((), [step])]
    level = peak_level(original.rows)
    return replicate(arms, 3000, workers=1), lambda *both: changes_in_risk(*both, level)._asdict()


def original_of(seed):
    scenario = desim.Scenario("accelerator", seed=seed, **SMALL)
    return Original.in_memory(scenario, "processes")


CASES = (
    ("whatif", whatif_population, 1, Change("markup", 0.021, at=117)),
    ("whatif", whatif_population, 2, Change("policy_rate", 0.0225, at=100)),
    ("risk", risk_population, 1, Change("markup", 0.021, at=117)),
    ("risk", risk_population, 2, Change("leverage_cap", 10.0, at=100)),
    ("risk", risk_population, 3, Protect("bank-0.*", 5, at=110)),
)


def coverage(arms, changes_of, size, generator):
    """By figure, whether each interval without a caution held the truth.

    The replications in `arms` are taken as the whole population, so their change is the truth.
    Samples of `size` pairs are drawn from them with replacement.
    """
    truth = changes_of(*arms)
    held = {name: [] for name in truth}
    for _ in range(SAMPLES):
        picks = generator.integers(len(arms[0].output), size=size)
        sample = [Samples(*(values[picks] for values in arm)) for arm in arms]
        for name, interval in changes_of(*sample).items():
            if interval.caution is None:
                held[name].append(interval.low <= truth[name].mean <= interval.high)
    return held


def intervals():
    generator = np.random.default_rng(0)
    heading("command", "intervention", "change in", *(f"{size:,}" for size in SIZES))
    for command, population, seed, step in CASES:
        arms, changes_of = population(seed, step)
        by_size = [coverage(arms, changes_of, size, generator) for size in SIZES]
        for name in by_size[0]:
            cells = [describe_coverage(held[name]) for held in by_size]
            row(f"`{command}`", f"seed {seed}: {step}", name, *cells)


def describe_coverage(held):
    """The share of intervals that held, and how many there were if some had a caution."""
    if not held:
        return "caution"
    share = f"{np.mean(held):.0%}"
    return share if len(held) == SAMPLES else f"{share} of {len(held)}"


def speed():
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        run = desim.Scenario("accelerator").run(f"{folder}/run", progress=False)
        logged = time.process_time() - began

        what_if = desim.WhatIf(run).set(leverage_cap=10)
        desim.risk(what_if, 500, replications=2, engine="compiled")  # compiles or loads the twin
        began = time.process_time()
        desim.risk(what_if, 500, horizon=20, replications=1000, workers=1, engine="compiled")
        replicated = time.process_time() - began
    heading("work", "CPU seconds", "against the run")
    row("one logged default run", f"{logged:.1f}", "1")
    row("1,000 replications of both arms", f"{replicated:.1f}", f"{replicated / logged:.2f}")


PARTS = {"chances": chances, "intervals": intervals, "speed": speed}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    for part in parser.parse_args().parts or PARTS:
        PARTS[part]()
