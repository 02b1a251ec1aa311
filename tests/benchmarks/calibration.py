"""Does calibration find three known parameters of the accelerator again?

python -m tests.benchmarks.calibration [SEEDS]

The targets are the model's measures at the true values, on seeds that the calibration never uses.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import desim

TRUE = {"price_sd": 0.19, "leverage_step": 0.07, "risk_sensitivity": 0.15}
RANGES = {"price_sd": (0.1, 0.3), "leverage_step": (0.02, 0.2), "risk_sensitivity": (0, 0.3)}


def cpu_seconds():
    return sum(os.times()[:4])


def main(seeds=4):
    with tempfile.TemporaryDirectory() as folder:
        truth = desim.sweep("accelerator", [TRUE], seeds=range(1000, 1020), out=Path(folder, "a"))
        targets = truth.summary().set_index("measure")["mean"]
        cpu, wall = cpu_seconds(), time.perf_counter()
        fit = desim.calibrate("accelerator", RANGES, targets, seeds=seeds, out=Path(folder, "b"))
        cpu, wall = cpu_seconds() - cpu, time.perf_counter() - wall
        print(fit, f"True values: {TRUE}", sep="\n\n")
        print(f"{fit.to_dict()['runs']:,} runs in {cpu:.0f} CPU-seconds, {wall:.0f} by the clock")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
