"""The CPU time of logged runs in this checkout, over that in another. It is not a test.

    python -m tests.benchmarks.compare_checkouts OTHER_CHECKOUT [MODEL ...]

The two runs take turns period by period, so that a busy machine slows both alike.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PERIODS = {
    "accelerator": 200,
    "staggered": 40,
    "regions": 80,
    "interbank": 60,
    "macroprudential": 60,
}


def run_in_turns(model):
    """In a child process: make a logged run, and wait for a line of input after each period."""
    import desim

    def wait_for_turn(_period):
        print(flush=True)
        input()

    class TakingTurns(desim.Scenario):
        def simulation(self):
            simulation = super().simulation()
            simulation.observers.append(wait_for_turn)
            return simulation

    with tempfile.TemporaryDirectory() as folder:
        desim.Scenario(model, periods=1).run(Path(folder, "warm-up"), progress=False)
        wait_for_turn(None)
        start = time.process_time()
        run = TakingTurns(model, seed=1, periods=PERIODS[model]).run(
            Path(folder, "run"), progress=False
        )
        seconds = time.process_time() - start
        manifest = json.loads((run.path / "run.json").read_text())
    print(json.dumps({"seconds": seconds, "checks": manifest["checks"]}))


def compare(model, other):
    """Print the ratio of the two CPU times, and whether both runs wrote the same text files."""
    children = [
        subprocess.Popen(
            [sys.executable, "-P", "-W", "ignore", __file__, "--child", model],
            env=os.environ | {"PYTHONPATH": str(checkout)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for checkout in (Path(__file__).parents[2], other)
    ]
    lines = [child.stdout.readline() for child in children]
    while lines == ["\n", "\n"]:
        for place, child in enumerate(children):
            print(file=child.stdin, flush=True)
            lines[place] = child.stdout.readline()
    for child in children:
        child.communicate()
    ours, theirs = map(json.loads, lines)
    logs = "the same" if ours["checks"] == theirs["checks"] else "DIFFERENT"
    ratio = ours["seconds"] / theirs["seconds"]
    print(
        f"{model}: {ratio:.2f} times {theirs['seconds']:.1f} s, with {logs} series and cascade log"
    )


if __name__ == "__main__":
    if sys.argv[1] == "--child":
        run_in_turns(sys.argv[2])
    else:
        for each in sys.argv[2:] or PERIODS:
            compare(each, sys.argv[1])
