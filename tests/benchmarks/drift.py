"""How fast two histories drift apart: `python tests/benchmarks/drift.py MODEL`. It is not a test.

In every 20th period from 200 to 500, of seeds 0 to 3, the largest default is rescued. A rescue
has no reason to bring others down, so the new defaults after it gauge how many differ by chance.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import desim
from desim.kernel.interventions import Protect
from desim.whatif.baseline import history
from desim.whatif.comparison import Comparison, total

HORIZONS = (1, 2, 4, 8, 16, 32, 64)


def trials(model, seed):
    simulation, found = desim.Scenario(model, seed=seed, periods=600).simulation(), []
    for start in range(200, 501, 20):
        snapshot = simulation.run(until=start).snapshot()
        first = simulation.fork()
        first.periods = start + 1
        defaults = [event for event in first if event.kind == "default"]
        if defaults:
            rescue = Protect(max(defaults, key=lambda event: event.amount).sender, at=start)
            histories = [history(snapshot, steps, start + HORIZONS[-1]) for steps in ([], [rescue])]
            found.append([counts(*(total(each[:h]) for each in histories)) for h in HORIZONS])
    return found


def counts(original, changed):
    comparison = Comparison([], 0, 0, original, changed)
    return len(comparison.avoided), len(comparison.new)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        found = [x for each in pool.map(trials, [sys.argv[1]] * 4, range(4)) for x in each]
    cells = " | ".join(f"{avoided:.1f} / {new:.1f}" for avoided, new in np.mean(found, axis=0))
    print(f"| `{sys.argv[1]}` | {len(found)} | {cells} |")
