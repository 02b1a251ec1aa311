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
    parser.add_argument("--culprit", metavar="AGENT", help="open just before this agent's default")
    parser.add_argument(
        "--cascade", type=int, metavar="ID", help="open just before this cascade's root"
    )
    parser.add_argument("--event", type=int, metavar="ID", help="open just after this event")
    add_script(parser)
    add_scenario_flags(parser)


def debug(options: Namespace) -> None:
    """Step through events, forward and backward. Reads a terminal or standard input."""
    from desim.debugger.shell import Shell
    from desim.running.scripts import find_scenario

    place = (options.culprit, options.cascade, options.event)
    if _names_a_scenario(options.source):
        scenario = apply_scenario_flags(find_scenario(options.source), options)
        Shell(scenario, options.script).start(*place)
        return
    if options.seed is not None or options.periods is not None or options.set:
        raise InputError("a run is debugged as it was. To change it, use `do` in the debugger.")
    Shell(open_run(options.source), options.script).start(*place, options.rules)


def _names_a_scenario(source: str | None) -> bool:
    """Whether the argument is a model or a script, and no run folder. Raises if it is a slip."""
    from desim import models

    if source is None or Path(source, "run.json").exists():
        return False
    path = Path(source)
    if source in models.NAMES or source.endswith(".py") or path.is_file():
        return True
    if not path.exists() and path.name == source:
        raise unknown("model or run folder", source, models.NAMES)
    return False
