"""Measures each model's burn-in, for docs/background/validation.md. It is not a test.

Each run is cut into blocks of 25 periods. A figure has *settled* in the second half of the runs.
There it has a mean, and a standard deviation among single runs' blocks. An earlier block *shows the
start* if its mean over the seeds is more than that standard deviation from the settled mean: the
start then moves the figure more than chance does. The burn-in ends with the last such block.

Name models to measure only those.
"""

import argparse

import numpy as np

import desim
from desim import models
from desim.running import engine
from desim.tracing.crises import defaults_in, find_crises
from tests.benchmarks.tables import heading, row

BLOCK = 25

SEEDS_AND_PERIODS = {
    "accelerator": (60, 1000),
    "staggered": (8, 1000),  # it has no twin, so each run takes about a minute
    "regions": (40, 1000),
    "interbank": (20, 2000),
    "macroprudential": (40, 1000),
}

FIGURES = {"defaults": defaults_in, "leverage": lambda period: period["leverage"]}
"""Output is left out, since it grows for ever in `interbank`."""


def series_of(model, seed, periods):
    """Run a model at its defaults, on its twin if it has one."""
    scenario = desim.Scenario(model, seed=seed, periods=periods)
    if engine.has_twin(model):
        return engine.twin(scenario).run().rows
    simulation = scenario.simulation()
    simulation.run()
    return simulation.rows


def periods_to_settle(values):
    """Return the burn-in of one figure, given as an array with a row for each seed."""
    blocks = values.reshape(len(values), -1, BLOCK).mean(axis=2)
    early, late = np.array_split(blocks, 2, axis=1)
    shows_start = abs(early.mean(axis=0) - late.mean()) > late.std(ddof=1)
    if not shows_start.any():
        return 0
    return BLOCK * (int(np.flatnonzero(shows_start)[-1]) + 1)


def report(model, runs):
    """Print a model's row: the burn-in of each figure, and how often the worst crisis is in it."""
    lengths = []
    for figure in FIGURES.values():
        values = np.array([[figure(period) for period in run] for run in runs], float)
        lengths.append(periods_to_settle(values))
    crises = [find_crises(run, burn_in=max(lengths)) for run in runs]
    worst = [found[0] for found in crises if found]
    inside = f"{sum(crisis.burn_in for crisis in worst)} of {len(worst)}"
    counts = (len(runs), len(runs[0]), *lengths, models.find(model).burn_in)
    row(f"`{model}`", *(f"{count:,}" for count in counts), inside)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(SEEDS_AND_PERIODS))
    names = parser.parse_args().models
    heading("model", "seeds", "periods", *FIGURES, "declared", "worst crisis in the burn-in")
    for name in names:
        seeds, periods = SEEDS_AND_PERIODS[name]
        report(name, [series_of(name, seed, periods) for seed in range(seeds)])
