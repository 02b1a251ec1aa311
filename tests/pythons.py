"""Do two interpreters write the same results?  python -m tests.pythons OTHER_PYTHON

The other needs desim's dependencies. To compare something more, add a line to COMMANDS.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

COMMANDS = {
    "accelerator": "run accelerator --seed 1 --periods 100 --set firms=100 --set price_sd=0.3",
    "regions": "run regions --seed 1 --periods 40 --set connectivity=5",
    "interbank": "run interbank --seed 3 --periods 60",
    "macroprudential": "run macroprudential --seed 1 --periods 60 --set firms=100"
    " --set policy=permanent --set policy_start=30",
    "exposures": "run exposures",
    "what-if": "whatif accelerator --set policy_rate=0.05@50",
    "sweep": "sweep accelerator --vary markup=0.01,0.05 --at 10 --periods 30 --seeds 2"
    " --set firms=30 --series --workers 1",
}
"""Each writes the folder of its name, and may read those before it."""

PROGRAM = """
import shlex, sys
from desim.cli.main import main

sys.exit(any(main(shlex.split(command)) for command in sys.argv[1:]))
"""


def results(folder):
    """The text files that do not name their Python, and the checksum of each event."""
    import pyarrow.parquet as pq

    files = [path for suffix in ("csv", "jsonl") for path in folder.rglob(f"*.{suffix}")]
    found = {str(path.relative_to(folder)): path.read_bytes() for path in files}
    for segment in sorted(folder.glob("journal/*.parquet")):
        found.setdefault("journal", []).extend(pq.read_table(segment)["check"].to_pylist())
    return found


def main(other):
    commands = [f"{command} --out {name}" for name, command in COMMANDS.items()]
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        processes = [
            subprocess.Popen(
                [python, "-c", PROGRAM, *commands],
                cwd=home,
                env=os.environ | {"PYTHONPATH": str(ROOT)},
                stdout=subprocess.DEVNULL,
            )
            for python, home in ((sys.executable, ours), (other, theirs))
        ]
        if any([process.wait() for process in processes]):  # noqa: C419
            return "a command failed"
        same = True
        for name in COMMANDS:
            a, b = results(Path(ours, name)), results(Path(theirs, name))
            differing = [file for file in a | b if a.get(file) != b.get(file)]
            print(f"{name}: {'differs in ' + ', '.join(differing) if differing else 'the same'}")
            same &= bool(a) and not differing
    return 0 if same else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).absolute()))
