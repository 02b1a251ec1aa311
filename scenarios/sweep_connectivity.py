"""How connected should regions be? A scenario with a measure of its own, for a sweep:

desim sweep scenarios/sweep_connectivity.py --vary connectivity=1,5,20,50 --seeds 10 --out links
"""

import desim


def worst_year(series):
    """The most firms that fail in any four periods running."""
    return series.firm_defaults.rolling(4).sum().max()


scenario = desim.Scenario("regions", periods=200)
scenario.measure(worst_year=worst_year)

if __name__ == "__main__":
    scenario.main()
