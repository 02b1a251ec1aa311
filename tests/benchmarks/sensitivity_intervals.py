"""How often do Morris's 95% intervals hold the effect that far more seeds would show?

python -m tests.benchmarks.sensitivity_intervals

One design is run with 88 seeds. Each of its 22 disjoint sets of four seeds gives intervals, which
are compared with the effects over all 88.
"""

import tempfile

import numpy as np

import desim
from desim.sweeps.ranges import Range, point_at, setting_of
from desim.sweeps.sensitivity import _design
from desim.sweeps.sensitivity_indices import morris

RANGES = [
    Range("price_sd", 0.14, 0.16),
    Range("leverage_step", 0.08, 0.12),
    Range("markup", 0.015, 0.025),
]
MEASURES = ("output", "leverage", "firms_failing_pct")
SAMPLES = 20
SEEDS = 88
SEEDS_IN_SET = 4


def count_intervals(points, values_by_measure):
    """How many intervals hold the pooled effect, and how many there are."""
    paths = np.array(points).reshape(SAMPLES, -1, len(RANGES))
    held = []
    for by_point_and_seed in values_by_measure:
        values = by_point_and_seed.reshape(SAMPLES, -1, SEEDS)
        pooled = morris(RANGES, paths, values)
        for first in range(0, SEEDS, SEEDS_IN_SET):
            rows = morris(RANGES, paths, values[:, :, first : first + SEEDS_IN_SET])
            for row, truth in zip(rows, pooled, strict=True):
                held.append(row["low"] <= truth["effect"] <= row["high"])
    return sum(held), len(held)


def main():
    points = [point_at(RANGES, shares) for shares in _design("morris", RANGES, SAMPLES)]
    scenario = desim.Scenario("accelerator", periods=100, firms=50, banks=5)
    settings = [setting_of(RANGES, point) for point in points]
    with tempfile.TemporaryDirectory() as folder:
        runs = desim.sweep(scenario, settings, seeds=SEEDS, out=folder).runs
    held, count = count_intervals(points, [runs[name].to_numpy() for name in MEASURES])
    print(f"{held} of {count} intervals hold the effect over {SEEDS} seeds")


if __name__ == "__main__":
    main()
