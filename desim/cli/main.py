"""The entry point of the command line, which turns each error into one line and an exit status."""

import codecs
import errno
import io
import os
import sys
import textwrap
import warnings
from argparse import SUPPRESS, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from desim.cli import (
    debug,
    early_warning,
    inspection,
    models,
    report,
    risk,
    run,
    stress,
    studies,
    sweep,
    tracing,
    whatif,
)
from desim.cli.arguments import Commands, Parser
from desim.cli.output import note, stand_in
from desim.kernel.errors import InputError, SimulationError
from desim.version import __version__

if TYPE_CHECKING:
    from desim.running.scenario import Scenario

CHECK_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

COMMAND_MODULES = (
    run,
    models,
    tracing,
    inspection,
    report,
    debug,
    whatif,
    risk,
    sweep,
    studies,
    stress,
    early_warning,
)

GROUPS = {
    "Trace a crisis": "run crises culprits trace why cascades debug report whatif risk",
    "Try an idea": "models verify",
    "Run experiments": "sweep sensitivity calibrate reproduce",
    "Use your own data": "stress early-warning",
    "Look something up": "events state",
}
"""The commands that `desim --help` lists under each heading."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Carry out one command of `desim`, and return its exit status."""
    parser = Parser(
        prog="desim",
        usage="desim COMMAND ...",
        epilog="`desim COMMAND --help` gives its flags. A command that reads a run takes the\n"
        "newest in logs/, unless you name one. Try: desim run accelerator",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"desim {__version__}")
    commands = parser.add_subparsers(prog="desim", metavar="COMMAND", help=SUPPRESS)
    for module in COMMAND_MODULES:
        module.register(commands)
    parser.description = _overview(commands)

    def dispatch() -> int | None:
        options = parser.parse_args(arguments)
        if "command" not in options:
            parser.print_help()
            return None
        status: int | None = options.command(options)
        return status

    return _with_errors_reported(dispatch)


def _overview(commands: Commands) -> str:
    """The text of `desim --help`: each command with its description, under its heading."""
    lines = ["Simulate a credit network, and trace who brought down whom."]
    for purpose, names in GROUPS.items():
        lines.append(f"\n{purpose}:")
        for name in names.split():
            text = f"  {name:15}{commands.choices[name].description}"
            lines.append(textwrap.fill(text, 96, subsequent_indent=" " * 17))
    return "\n".join(lines)


def run_script(scenario: "Scenario", arguments: Sequence[str] | None) -> int:
    """Carry out `python script.py`, with the flags of `desim run`. Returns the exit status."""
    parser = Parser(description=sys.modules["__main__"].__doc__)
    run.add_run_flags(parser)
    scenario = scenario.copy()
    if Path(sys.argv[0]).is_file() and not scenario.spec.script:
        scenario.spec = scenario.spec.replace(script=sys.argv[0])
    return _with_errors_reported(lambda: run.run_scenario(scenario, parser.parse_args(arguments)))


def _with_errors_reported(work: Callable[[], int | None]) -> int:
    """Do a command's work, print any warning or error as one line, and return the exit status."""
    codecs.register_error("desim", stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="desim")
    # NumPy's pool of threads spins as it starts, and nothing here has a use for it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(str(message))
            status = work()
        sys.stdout.flush()
    except InputError as error:
        note(str(error))
        return BAD_INPUT
    except SimulationError as error:
        note(str(error))
        return CHECK_FAILED
    except MemoryError:
        note("out of memory")
        return CHECK_FAILED
    except KeyboardInterrupt as interruption:
        note(". ".join(["interrupted", *getattr(interruption, "__notes__", ())]))
        return INTERRUPTED
    except OSError as error:
        # A closed pipe means that the reader, such as `head`, has seen enough. Windows says EINVAL.
        if error.errno not in (errno.EPIPE, errno.EINVAL) or error.filename:
            note(f"{error.filename or 'cannot write'}: {error.strerror or error}")
            return CHECK_FAILED
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status or 0
