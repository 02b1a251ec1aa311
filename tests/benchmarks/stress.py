"""What a stress test of a large system costs from the command line, beside a tenth of it.

`python -m tests.benchmarks.stress [CASE...]`. It is not a test.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from tests.systems import random_run, random_tables

HEADERS = {
    "exposures": ["lender", "borrower", "amount", "maturity"],
    "holdings": ["bank", "asset", "amount"],
    "loans": ["bank", "firm", "amount", "sector"],
}
SHOCKS = {
    "mild": (4, "--shock 2%"),
    "severe": (4, "--shock 2% --set price_impact=0.03"),
    "dense": (20, "--shock 2% --set price_impact=0.03"),
    "targeting": (4, "--shock 0.5% --set price_impact=0.002 --set sale_ratio=0.05"),
}
"""The links of each bank, and the flags, of each case with one period."""


def table_flags(folder, tables):
    """Write the tables into a folder, and return the flags that name them."""
    flags = []
    for name, rows in tables.items():
        frame = pd.DataFrame(rows)
        if name in HEADERS:
            frame.columns = HEADERS[name][: len(frame.columns)]
        frame.to_csv(folder / f"{name}.csv", index=False)
        flags += [f"--{name}", folder / f"{name}.csv"]
    return flags


def one_shock(case, folder, banks):
    """Each bank holds 20 assets, and has 20 loans to firms. A tenth of the firms fail."""
    links, flags = SHOCKS[case]
    tables = random_tables(0, banks, assets=20, loans=20, links=links)
    return [*table_flags(folder, tables), "--fail-sector", "s0", *flags.split()]


def run_over_time(folder, banks, periods):
    """A run on one bank in twenty, a slow outflow from all, and a lender from period 2."""
    tables = random_run(0, banks, periods, links=4, interbank=0.1)
    run_on = [word for bank in tables.pop("run_on") for word in ("--run-on", bank)]
    settings = [f"outflow={0.3 / periods}", "price_impact=0.002", "lender_of_last_resort=true@2"]
    return [*table_flags(folder, tables), *run_on, *(f"--set={text}" for text in settings)]


def cost(arguments):
    """Run desim, and return its CPU seconds and its megabytes at the peak."""
    child = subprocess.Popen([sys.executable, "-m", "desim", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert not status
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def print_row(case, banks, periods):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if case in SHOCKS:
            flags = one_shock(case, folder, banks)
        else:
            flags = run_over_time(folder, banks, periods)
        seconds, peak = cost(["stress", *flags, "--out", folder / "run"])
        series = pd.read_csv(folder / "run" / "series.csv")
        events = json.loads((folder / "run" / "run.json").read_text())["events"]
    defaults, clearings = series.bank_defaults.sum(), series.clearings.iloc[-1]
    counts = (banks, periods, defaults, clearings, sum(events.values()))
    cells = [case, *(f"{count:,}" for count in counts), f"{seconds:.1f}", f"{peak:,.0f}"]
    print(f"| {' | '.join(cells)} |", flush=True)


def main(cases):
    print("| case | banks | periods | defaults | clearings | events | CPU s | MB |")
    print("|---" * 8 + "|")
    for case in cases:
        sizes = [(500, 1), (5000, 1)] if case in SHOCKS else [(500, 30), (5000, 30), (500, 300)]
        for banks, periods in sizes:
            print_row(case, banks, periods)


if __name__ == "__main__":
    main(sys.argv[1:] or [*SHOCKS, "run"])
