"""Search 1,000 seeds for the worst crisis after the burn-in, and then trace that one run.

The search needs no events, so it runs on the compiled engine: python worst_crisis.py [SEEDS]
"""

import sys

import desim
from desim.models import accelerator

BURN_IN = accelerator.MODEL.burn_in


def worst_crisis(series):
    """The most defaults in any twenty consecutive periods after the burn-in."""
    defaults = series.firm_defaults + series.bank_defaults
    return defaults[BURN_IN:].rolling(20).sum().max()


scenario = desim.Scenario("accelerator", periods=BURN_IN + 200).measure(worst_crisis=worst_crisis)

if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    search = desim.sweep(scenario, seeds=seeds)
    sizes = search.runs.worst_crisis
    print(
        f"In its worst twenty periods, the median run has {sizes.median():,.0f} defaults. "
        f"Seed {search.runs.seed[sizes.idxmax()]} has {sizes.max():,.0f}. Now with its log:\n"
    )
    search.scenario(sizes.idxmax()).main([])
