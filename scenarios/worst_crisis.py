"""Search 1,000 seeds for the worst crisis, and then trace that one run.

The search needs no events, so it runs on the compiled engine: python worst_crisis.py [SEEDS]
"""

import sys

import desim
from desim.tracing.crises import find_crises


def worst_crisis(series):
    """The defaults beyond the usual number, in the run's worst crisis."""
    crises = find_crises(series.to_dict("records"), single=False)
    return crises[0].defaults - crises[0].usual if crises else 0


scenario = desim.Scenario("accelerator", periods=400).measure(worst_crisis=worst_crisis)

if __name__ == "__main__":
    search = desim.sweep(scenario, seeds=int(sys.argv[1]) if sys.argv[1:] else 1000)
    sizes = search.runs.worst_crisis
    print(
        f"In its worst crisis, the median run has {sizes.median():,.0f} defaults more than usual. "
        f"Seed {search.runs.seed[sizes.idxmax()]} has {sizes.max():,.0f}. Now with its log:\n"
    )
    search.scenario(sizes.idxmax()).main([])
