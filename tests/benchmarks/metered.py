"""Runs one `desim` command, and prints its CPU seconds and its peak memory as JSON."""

import contextlib
import io
import json
import re
import sys
import time
from pathlib import Path

from desim.cli.main import main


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


if __name__ == "__main__":
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(sys.argv[1:]) == 0
    print(json.dumps({"seconds": time.process_time(), "memory": peak_megabytes()}))
