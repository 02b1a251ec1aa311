"""The command `desim debug`."""

from argparse import Namespace
from pathlib import Path

from desim.cli.arguments import (
    Commands,
    add_command,
    add_scenario_flags,
    add_script,
    apply_scenario_flags,
    open_run,
)
from desim.kernel.errors import InputError, unknown


def register(commands: Commands) -> None:
    parser = add_command(commands, "debug", debug, json=False)
    parser.add_argument(
        "source", nargs="?", metavar="MODEL|SCRIPT|RUN", help="default: the newest run"
    )
    parser.add_argument("--cascade", type=int, metavar="ID", help="open just before its root")
    parser.add_argument("--event", type=int, metavar="ID", help="open just after this event")
    add_script(parser)
    add_scenario_flags(parser)


def debug(options: Namespace) -> None:
    """Step through events, forward and backward. Reads a terminal or standard input."""
    from desim import models
    from desim.debugger.shell import debug as open_debugger
    from desim.running.scripts import find_scenario

    source = options.source
    if (
        source is None
        or Path(source, "run.json").exists()
        or not (source in models.NAMES or source.endswith(".py") or Path(source).is_file())
    ):
        if source and not Path(source).exists() and Path(source).name == source:
            raise unknown("model or run folder", source, models.NAMES)
        if options.seed is not None or options.periods is not None or options.set:
            raise InputError("a run is debugged as it was. To change it, use `do` in the debugger.")
        open_debugger(
            open_run(source), cascade=options.cascade, event=options.event, script=options.script
        )
    else:
        scenario = apply_scenario_flags(find_scenario(source), options)
        open_debugger(scenario, cascade=options.cascade, event=options.event, script=options.script)
