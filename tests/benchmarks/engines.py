"""The two engines side by side, for docs/background/performance.md. It is not a test.

Name parts to run only those. All times are CPU times, taken in alternation.
"""

import argparse
import os
import statistics
import tempfile
import time

import desim
from desim.running import engine
from tests.benchmarks.tables import heading, row

AGENTS = {
    "accelerator": {"firms": 500, "banks": 50},
    "regions": {"regions": 50},
    "interbank": {"firms": 1000, "banks": 50, "most_entrants": 10},
    "macroprudential": {"firms": 500, "banks": 50},
}


def seconds(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def on_twin(scenario):
    """The CPU seconds of one compiled run."""
    return seconds(lambda: engine.twin(scenario).run())


def default_runs():
    """One default run of each model, which must agree over its whole length."""
    heading("model", "processes, s", "compiled, s", "times as fast", "the series")
    for model in AGENTS:
        scenario = desim.Scenario(model)
        rows = engine.twin(scenario).run().rows
        simulation, slow, quick = scenario.simulation(), 0.0, []
        for fifth in range(1, 6):
            slow += seconds(simulation.run, scenario.periods * fifth // 5)
            quick.append(on_twin(scenario))
        assert repr(rows) == repr(simulation.rows), f"the engines differ on {model}"
        mean = statistics.mean(quick)
        row(f"`{model}`", f"{slow:.1f}", f"{mean:.2f}", f"{slow / mean:.0f}", "the same")


def growth():
    """How a compiled run's time grows with its agents and with its periods."""
    heading("compiled", "ten times the agents", "ten times the periods")
    for model, agents in AGENTS.items():
        usual = desim.Scenario(model)
        large = usual.copy().set(**{name: 10 * count for name, count in agents.items()})
        long = desim.Scenario(model, periods=10 * usual.periods)
        row(f"`{model}`", *(_cost_ratio(usual, other) for other in (large, long)))


def _cost_ratio(usual, other):
    """The ratio of two scenarios' times, and in brackets the ratio of their firm-periods."""
    firms = sum(each["firms"] for each in engine.twin(usual).run().rows)
    twin, small, large = engine.twin(other), 0.0, 0.0
    for fifth in range(1, 6):
        large += seconds(twin.run, other.periods * fifth // 5)
        small += on_twin(usual) / 5
    return f"× {large / small:.1f} ({sum(each['firms'] for each in twin.rows) / firms:.0f})"


def short_jobs():
    """What a sweep adds to each run: dispatch, the measures and the folder's files."""
    scenario = desim.Scenario("accelerator", periods=100, firms=50, banks=5)

    def sweep(settings):
        with tempfile.TemporaryDirectory() as folder:
            grid = {"price_sd": [0.1 + 1e-4 * each for each in range(settings)]}
            start = sum(os.times()[:4])
            desim.sweep(scenario, grid, seeds=2, out=folder, workers=1, progress=False)
            return sum(os.times()[:4]) - start

    sweep(1)
    alone, start_up = statistics.mean(on_twin(scenario) for _ in range(100)), sweep(1)
    each = (sweep(501) - start_up) / 1000
    print(f"\nA sweep's worker starts in {start_up:.1f} s.", end=" ")
    print(f"A run of {1000 * alone:.0f} ms then costs {1000 * each:.0f} ms.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["default_runs", "growth", "short_jobs"])
    for part in parser.parse_args().parts:
        globals()[part]()
