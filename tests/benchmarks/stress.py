"""What a stress test of a large system costs, from the command line, beside a tenth of it.

`python -m tests.benchmarks.stress [CASE...]`. It is not a test.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from tests.systems import random_tables

HEADERS = {
    "exposures": ["lender", "borrower", "amount"],
    "holdings": ["bank", "asset", "amount"],
    "loans": ["bank", "firm", "amount", "sector"],
}
CASES = {
    "mild": ({"links": 4}, "--shock 2%"),
    "severe": ({"links": 4}, "--shock 2% --set price_impact=0.03"),
    "dense": ({"links": 20}, "--shock 2% --set price_impact=0.03"),
    "targeting": ({"links": 4}, "--shock 0.5% --set price_impact=0.002 --set sale_ratio=0.05"),
}
"""Each bank holds 20 assets, and has 20 loans to firms. A tenth of the firms fail."""


def command(folder, banks, **shape):
    flags = []
    for name, rows in random_tables(0, banks, assets=20, loans=20, **shape).items():
        pd.DataFrame(rows, columns=HEADERS.get(name)).to_csv(folder / f"{name}.csv", index=False)
        flags += [f"--{name}", folder / f"{name}.csv"]
    return ["stress", *flags, "--fail-sector", "s0", "--out", folder / "run"]


def cost(arguments):
    """CPU seconds, and megabytes at the peak."""
    child = subprocess.Popen(
        [sys.executable, "-m", "desim", *arguments], stdout=subprocess.DEVNULL, cwd=Path.cwd()
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert not status
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(cases):
    print("| case | banks | defaults | clearings | events | CPU s | MB |\n" + "|---" * 7 + "|")
    for name in cases:
        shape, flags = CASES[name]
        for banks in (500, 5000):
            with tempfile.TemporaryDirectory() as scratch:
                seconds, peak = cost([*command(Path(scratch), banks, **shape), *flags.split()])
                row = next(pd.read_csv(Path(scratch, "run", "series.csv")).itertuples())
                events = json.loads(Path(scratch, "run", "run.json").read_text())["events"]
            counts = (banks, row.bank_defaults, row.clearings, sum(events.values()))
            cells = [name, *(f"{x:,}" for x in counts), f"{seconds:.1f}", f"{peak:,.0f}"]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
