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
    """This process's peak memory. On Linux, `getrusage` would count its parent's too."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 2**10
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 2**20
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2**20 if sys.platform == "darwin" else peak / 2**10


if __name__ == "__main__":
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(sys.argv[1:]) == 0
    print(json.dumps({"seconds": time.process_time(), "memory": peak_megabytes()}))
