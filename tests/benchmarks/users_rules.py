"""Sweeps with a user's rule on both engines, for docs/background/performance.md. It is not a test.

Name models to run only those. Each is at its default size, with one worker. Times are CPU times of
this process and its worker. The rule is compiled beforehand, and that is timed on its own.
"""

import argparse
import os
import tempfile

import desim
from desim.models import accelerator, interbank, macroprudential, regions
from desim.running import engine
from tests.benchmarks.tables import heading, row

SEEDS_ON_PROCESSES = 2
SEEDS_COMPILED = 40


def next_leverage(leverage, price, rate, draw, params, cap=10.0):
    return min(accelerator.rules.next_leverage(leverage, price, rate, draw, params), cap)


def credit_supply(net_worth, params, buffer=0.1):
    return (1 - buffer) * regions.rules.credit_supply(net_worth, params)


def approval_chance(amount, cash, params, caution=0.02):
    return interbank.rules.approval_chance(amount, cash, params) - caution


def largest_loan(supply, params, share=0.9):
    return share * macroprudential.rules.largest_loan(supply, params)


RULES = {
    "accelerator": next_leverage,
    "regions": credit_supply,
    "interbank": approval_chance,
    "macroprudential": largest_loan,
}


def cpu_seconds():
    return sum(os.times()[:4])


def timed_sweep(scenario, seeds, engine_name):
    """The sweep's table of runs, and the seconds that it took, with its worker's start-up."""
    with tempfile.TemporaryDirectory() as folder:
        start = cpu_seconds()
        sweep = desim.sweep(
            scenario, seeds=seeds, out=folder, workers=1, progress=False, engine=engine_name
        )
        return sweep.runs, cpu_seconds() - start


def measure(model):
    """Print a model's row. Only the compiled sweep is charged for its worker's start-up."""
    scenario = desim.Scenario(model).use(RULES[model])
    start = cpu_seconds()
    engine.choose(scenario, "compiled")
    compiling = cpu_seconds() - start

    one_period = scenario.copy()
    one_period.periods = 1
    _, start_up = timed_sweep(one_period, 1, "processes")
    slow_runs, slow = timed_sweep(scenario, SEEDS_ON_PROCESSES, "processes")
    quick_runs, quick = timed_sweep(scenario, SEEDS_COMPILED, "compiled")
    assert quick_runs[:SEEDS_ON_PROCESSES].equals(slow_runs), f"the engines differ on {model}"

    slow_run, quick_run = (slow - start_up) / SEEDS_ON_PROCESSES, quick / SEEDS_COMPILED
    row(
        f"`{model}`",
        f"`{RULES[model].__name__}`",
        f"{compiling:.0f}",
        f"{slow_run:.1f}",
        f"{quick_run:.2f}",
        f"{slow_run / quick_run:.0f}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(RULES))
    heading("model", "rule", "compiling, s", "a run on processes, s", "compiled, s", "ratio")
    for name in parser.parse_args().models:
        measure(name)
