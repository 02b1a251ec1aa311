"""How fast two histories drift apart: `python -m tests.benchmarks.drift MODEL`. It is not a test.

In every 20th period from 200 to 500, of seeds 0 to 3, the largest default is rescued. A rescue
has no reason to bring others down, so the new defaults after it gauge how many differ by chance.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import desim
from desim.kernel.interventions import Protect
from desim.whatif.baseline import history
from desim.whatif.comparison import Comparison
from desim.whatif.outcome import total

HORIZONS = (1, 2, 4, 8, 16, 32, 64)


def trials(model, seed):
    """For each rescue, the defaults avoided and the new ones at each horizon."""
    simulation = desim.Scenario(model, seed=seed, periods=600).simulation()
    found = []
    for start in range(200, 501, 20):
        snapshot = simulation.run(until=start).snapshot()
        one_period = simulation.fork()
        one_period.periods = start + 1
        defaults = [event for event in one_period if event.kind == "default"]
        if not defaults:
            continue
        rescue = Protect(max(defaults, key=lambda event: event.amount).sender, at=start)
        original = history(snapshot, [], start + HORIZONS[-1])
        changed = history(snapshot, [rescue], start + HORIZONS[-1])
        found.append([avoided_and_new(original[:n], changed[:n]) for n in HORIZONS])
    return found


def avoided_and_new(original, changed):
    comparison = Comparison([], 0, 0, total(original), total(changed))
    return len(comparison.avoided), len(comparison.new)


if __name__ == "__main__":
    model = sys.argv[1]
    with ProcessPoolExecutor() as pool:
        found = [trial for of_seed in pool.map(trials, [model] * 4, range(4)) for trial in of_seed]
    cells = " | ".join(f"{avoided:.1f} / {new:.1f}" for avoided, new in np.mean(found, axis=0))
    print(f"| `{model}` | {len(found)} | {cells} |")
