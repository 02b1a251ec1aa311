"""Runs on processes, for the page on performance. `make benchmark` runs it; it is not a test.

Name parts to run only those. Times are CPU times of whole processes, unless they say otherwise.
"""

import argparse
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import desim
from desim.debugger.commands import Commands
from desim.debugger.timeline import Timeline
from desim.models.exposures.methods import IN_DEFAULT
from tests.benchmarks.tables import heading, row

CASES = (
    "accelerator",
    "regions",
    "interbank",
    "macroprudential",
    "staggered",
)
REAL_BANKS = Path(__file__).parents[3] / "shared" / "cases" / "banks4544"


class Benchmarks:
    """Each part is a method without arguments, which prints its figures."""

    def __init__(self, scratch, repeat):
        self.scratch = Path(scratch)
        self.repeat = repeat
        self.out = self.scratch / "run"

    def cost_of(self, *arguments):
        """The CPU seconds and the peak memory of one `desim` command, in a process of its own."""
        command = [
            sys.executable,
            Path(__file__).with_name("measure_command.py"),
            *map(str, arguments),
        ]
        return json.loads(subprocess.check_output(command))

    def median_cost(self, *arguments, repeat=None):
        """The median cost of a command that writes a folder. The last folder stays in `out`."""
        found = []
        for _ in range(repeat or self.repeat):
            shutil.rmtree(self.out, ignore_errors=True)
            found.append(self.cost_of(*arguments, "--out", self.out))
        return {key: statistics.median(each[key] for each in found) for key in found[0]}

    def models(self):
        """A default run of each model, with the full log."""
        heading("model", "seconds", "peak MB", "folder, MB", "cascade log, MB")
        for model in CASES:
            cost = self.median_cost("run", model)
            size = sum(path.stat().st_size for path in self.out.rglob("*.*"))
            row(
                f"`{model}`",
                f"{cost['seconds']:.0f}",
                f"{cost['memory']:.0f}",
                f"{size / 1e6:.0f}",
                f"{(self.out / 'events.jsonl').stat().st_size / 1e6:.0f}",
            )

    def scaling(self):
        """How a logged run's time grows with its agents, and its memory with its periods."""
        heading("model", "time for ten times the agents", "memory for ten times the periods")
        for model, agents, periods in (
            ("accelerator", {"firms": 500, "banks": 50}, 1000),
            ("regions", {"regions": 50}, 200),
            ("interbank", {"firms": 1000, "banks": 50, "most_entrants": 10}, 200),
            ("macroprudential", {"firms": 500, "banks": 50}, 100),
        ):
            sizes = [[f"--set={k}={v * times}" for k, v in agents.items()] for times in (1, 10)]
            small, large = (
                self.median_cost("run", model, "--periods", 100, *x)["seconds"] for x in sizes
            )
            start_up = self.median_cost("run", model, "--periods", 1)["seconds"]
            short, long = (
                self.median_cost("run", model, "--periods", periods * x, repeat=1) for x in (1, 10)
            )
            row(
                f"`{model}`",
                f"× {(large - start_up) / (small - start_up):.1f}",
                f"{long['memory'] / short['memory'] - 1:+.0%}",
            )

    def large(self):
        """One very large economy."""
        cost = self.median_cost(
            "run",
            "accelerator",
            "--periods",
            100,
            "--set=firms=100000",
            "--set=banks=10000",
            repeat=1,
        )
        print(f"\n100,000 firms for 100 periods: {cost['seconds']:.0f} s, {cost['memory']:.0f} MB")

    def banks(self, count):
        """Made-up banks, with 2.6 links each. A third of them owe all the interbank debt."""
        generator = np.random.default_rng(0)
        links = count * 13 // 5
        ends = {
            "lender": generator.integers(count, size=links),
            "borrower": generator.integers(count // 3, size=links),
        }
        table = pd.DataFrame(ends).query("lender != borrower").drop_duplicates()
        table.assign(amount=generator.uniform(1, 2, len(table))).to_csv(
            self.scratch / "exposures.csv"
        )
        sheets = {
            "bank": range(count),
            "total_assets": 100.0,
            "equity": generator.uniform(3.9, 10, count),
        }
        pd.DataFrame(sheets).to_csv(self.scratch / "banks.csv")
        return [*(f"--{x}={self.scratch / x}.csv" for x in ("banks", "exposures")), "--shock=4%"]

    def stress(self):
        """Whole processes with the full log. The 4,544 real banks are used if they are there."""
        real = [f"--{name}={REAL_BANKS / name}.csv" for name in ("banks", "exposures", "shock")]
        heading("method", "4,544 banks, seconds", "ten times the banks")
        for method in IN_DEFAULT:
            command = ["stress", "--method", method]
            small, large = (
                self.median_cost(*command, *self.banks(n))["seconds"] for n in (4544, 45_440)
            )
            ours = self.median_cost(*command, *real)["seconds"] if REAL_BANKS.exists() else small
            row(f"`{method}`", f"{ours:.1f}", f"× {large / small:.1f}")

    def back(self):
        """The debugger's step back from the end of a run, as a share of the run's time."""
        start = time.process_time()
        desim.Scenario("accelerator").simulation().run()
        run = time.process_time() - start
        debugger = Commands(Timeline(desim.Scenario("accelerator")))
        debugger.execute("continue")
        start = time.process_time()
        debugger.execute("back")
        share, size = (time.process_time() - start) / run, debugger.timeline.snapshots.size / 2**20
        print(f"\n`back` from the end: {share:.1%} of the run's time. Snapshots: {size:.0f} MB")

    def looking(self):
        """What it costs to look at a default run: its panel beside one `state`, and its page."""
        heading("model", "state, s", "panel, s", "page, MB")
        for model in CASES:
            self.median_cost("run", model, repeat=1)
            state, panel = (self.timed(each) for each in (desim.Run.state, desim.Run.panel))
            page = desim.write_report(desim.Run(self.out)).stat().st_size / 1e6
            row(f"`{model}`", f"{state:.1f}", f"{panel:.1f}", f"{page:.1f}")

    def timed(self, method):
        """The CPU seconds of one method of `Run`, on the folder `out`."""
        start = time.process_time()
        method(desim.Run(self.out))
        return time.process_time() - start

    def workers(self):
        """The same sweep with one worker and with two, start-up included, in alternation."""
        seconds = {1: 0.0, 2: 0.0}
        for workers in (1, 2, 2, 1):
            shutil.rmtree(self.out, ignore_errors=True)
            start = time.perf_counter()
            desim.sweep("accelerator", seeds=200, workers=workers, out=self.out, progress=False)
            seconds[workers] += time.perf_counter() - start
        print(f"\nTwo workers are {seconds[1] / seconds[2]:.2f} times as fast as one")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        default=["models", "scaling", "large", "stress", "back", "looking", "workers"],
    )
    parser.add_argument("--repeat", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for part in options.parts:
            getattr(Benchmarks(folder, options.repeat), part)()
