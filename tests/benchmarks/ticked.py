"""Runs one `desim` command, and prints its cost in bare ticks as JSON.

A bare tick is one `yield env.timeout(1)` among 500 otherwise empty SimPy processes. Ticks are
timed between the periods of the very run that they measure, so a noisy machine slows both alike.
"""

import contextlib
import io
import json
import os
import re
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, before NumPy is imported

import simpy

from desim.cli.main import main
from desim.kernel.simulation import Simulation


class Ticker:
    """Called after each period, it spends about a tenth of the time on bare ticks."""

    def __init__(self):
        self.env, self.ticks, self.timed, self.spent = simpy.Environment(), 0, 0.0, 0.0
        self.firm_periods = self.running = 0
        for _ in range(500):
            self.env.process(self.idle())

    def idle(self):
        while True:
            yield self.env.timeout(1)

    def __call__(self, period):
        self.firm_periods += period.row["firms"]
        while self.spent < 0.1 * (start := time.process_time()):
            self.env.run(self.env.now + 1)  # warms the cache, and is not counted
            warm = time.process_time()
            self.env.run(self.env.now + 10)
            self.ticks += 10 * 500
            self.timed += time.process_time() - warm
            self.spent += time.process_time() - start

    def per_firm_period(self, seconds):
        return (seconds - self.spent) * self.ticks / self.timed / max(self.firm_periods, 1)


def peak_megabytes():
    if (status := Path("/proc/self/status")).exists():  # getrusage would count the parent's too
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 2**10
    import psutil

    if hasattr(memory := psutil.Process().memory_info(), "peak_wset"):  # Windows
        return memory.peak_wset / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2 ** (
        20 if sys.platform == "darwin" else 10
    )


def measure(arguments):
    ticker, run = Ticker(), Simulation.run

    def timed_run(simulation):
        simulation.observers.append(ticker)
        start = time.process_time()
        run(simulation)
        ticker.running = time.process_time() - start

    Simulation.run = timed_run
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(arguments) == 0
    whole = time.process_time()
    found = {"seconds": whole - ticker.spent, "memory": peak_megabytes()}
    if ticker.ticks:
        found |= {
            "run": ticker.per_firm_period(ticker.running),
            "whole": ticker.per_firm_period(whole),
        }
    return found


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1:])))
