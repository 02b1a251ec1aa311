"""What a run costs, in bare ticks per firm-period. `make benchmark` runs it; it is not a test.

A bare tick is one `yield env.timeout(1)` among 500 otherwise empty SimPy processes. Ticks are
timed between the periods of the very run that they measure, so a noisy machine slows both alike.
"""

import argparse
import itertools
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import simpy

import desim
from desim.debugger.commands import Commands
from desim.debugger.timeline import Timeline
from desim.experiments.recording import record
from desim.models.exposures.methods import IN_DEFAULT

CASES = {
    "accelerator": ("accelerator", {}),
    "regions-5": ("regions", {}),
    "regions-50": ("regions", {"connectivity": 50}),
    "interbank": ("interbank", {}),
    "macroprudential": ("macroprudential", {}),
}


class Ticker:
    """Called after each period, it spends about a tenth of the time on bare ticks."""

    def __init__(self):
        self.env, self.ticks, self.seconds = simpy.Environment(), 0, 0.0
        for _ in range(500):
            self.env.process(self.idle())
        self.env.run(1)
        self.started = time.process_time()

    def idle(self):
        while True:
            yield self.env.timeout(1)

    def __call__(self, _period=None):
        while self.seconds < 0.1 * (time.process_time() - self.started):
            self.env.run(self.env.now + 1)  # warms the cache, and is not counted
            start = time.process_time()
            self.env.run(self.env.now + 10)
            self.seconds += (time.process_time() - start) * 11 / 10
            self.ticks += 11 * 500

    def elapsed(self):
        """The CPU time of everything else since the start, in ticks."""
        return (time.process_time() - self.started - self.seconds) * self.ticks / self.seconds


def measure(case, log):
    model, settings = CASES[case]
    scenario = desim.Scenario(model, **settings)
    with tempfile.TemporaryDirectory() as scratch:
        ticker = Ticker()
        simulation = scenario.simulation()
        simulation.observers.append(ticker)
        folder = record(simulation, scenario._recipe(), Path(scratch, "run"), log, False)
        ticks = ticker.elapsed()
        size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    return {
        "ticks": ticks / sum(row["firms"] for row in simulation.rows),
        "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "bytes": size / simulation.economy.post.delivered,
    }


def going_back():
    """`back` from the end of a default run, as a share of that run's time without the debugger."""
    start = time.process_time()
    desim.Scenario("accelerator").simulation().run()
    run = time.process_time() - start
    debugger = Commands(Timeline(desim.Scenario("accelerator")))
    debugger.execute("continue")
    start = time.process_time()
    debugger.execute("back")
    back = time.process_time() - start
    size = debugger.timeline.snapshots.size / 2**20
    print(f"\nback from the end: {back / run:.1%} of the run's time; snapshots: {size:.0f} MB")


def two_workers():
    """The same sweep with one worker and with two, start-up included, in alternation."""
    seconds = {1: 0.0, 2: 0.0}
    for workers in (1, 2, 2, 1):
        with tempfile.TemporaryDirectory() as scratch:
            start = time.perf_counter()
            desim.sweep("accelerator", seeds=8, workers=workers, out=scratch, progress=False)
            seconds[workers] += time.perf_counter() - start
    print(f"two workers are {seconds[1] / seconds[2]:.2f} times as fast as one")


def made_up_banks(folder, count):
    """A core of a third of the banks owes the rest, with about 2.6 links a bank."""
    import numpy as np
    import pandas as pd

    luck = np.random.default_rng(0)
    pairs = np.stack(
        [
            luck.integers(count, size=count * 13 // 5),
            luck.integers(count // 3, size=count * 13 // 5),
        ]
    )
    links = pd.DataFrame(
        {"lender": pairs[0], "borrower": pairs[1], "amount": luck.uniform(1, 2, pairs.shape[1])}
    )
    links[links.lender != links.borrower].drop_duplicates(["lender", "borrower"]).to_csv(
        folder / "exposures.csv"
    )
    banks = pd.DataFrame(
        {"bank": range(count), "total_assets": 100.0, "equity": luck.uniform(3.9, 10, count)}
    )
    banks.to_csv(folder / "banks.csv")
    return [
        "--banks",
        folder / "banks.csv",
        "--exposures",
        folder / "exposures.csv",
        "--shock",
        "4%",
    ]


def whole_process(*arguments):
    """The CPU time of a command, start-up included."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [sys.executable, "-m", "desim", *map(str, arguments)], check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def stress_tests():
    """Whole processes with the full log. The 4,544 real banks are used if they lie beside us."""
    case = Path(__file__).parents[2] / "shared" / "cases" / "banks4544"
    real = [
        word
        for name in ("banks", "exposures", "shock")
        for word in (f"--{name}", case / f"{name}.csv")
    ]
    print(
        "\n| method | 4,544 banks, over an unlogged accelerator | ten times the banks |"
        "\n|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        outs = (Path(scratch, str(number)) for number in itertools.count())
        for method in IN_DEFAULT:

            def stress(flags):
                return whole_process("stress", *flags, "--method", method, "--out", next(outs))  # noqa: B023

            accelerator = whole_process("run", "accelerator", "--log", "none", "--out", next(outs))
            small, large = (stress(made_up_banks(Path(scratch), count)) for count in (4544, 45_440))
            ours = stress(real) if case.exists() else small
            print(f"| {method} | {ours / accelerator:.2f} | {large / small:.1f} |")


EXTRAS = {"stress": stress_tests, "back": going_back, "workers": two_workers}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*CASES, *EXTRAS])
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--one", metavar="LOG", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        print(json.dumps(measure(options.cases[0], options.one)))
        return
    print(
        "| case | log | ticks per firm-period | peak memory, MB | bytes per event |\n"
        + "|---" * 5
        + "|"
    )
    for case in options.cases:
        if case in EXTRAS:
            EXTRAS[case]()
            continue
        for log in ("none", "cascades", "full"):
            command = [sys.executable, __file__, case, "--one", log]
            runs = [json.loads(subprocess.check_output(command)) for _ in range(options.repeat)]
            median = {key: statistics.median(run[key] for run in runs) for key in runs[0]}
            print(
                "| {} | {} | {ticks:.1f} | {memory:.0f} | {bytes:.1f} |".format(
                    case, log, **median
                ),
                flush=True,
            )


if __name__ == "__main__":
    main()
