"""`desim debug` and `desim whatif`."""

from argparse import Namespace
from pathlib import Path

from desim.cli.arguments import (
    Commands,
    add_command,
    add_run,
    add_scenario_flags,
    add_script,
    apply_scenario_flags,
    apply_setting,
    open_run,
    positive,
    split_period,
)
from desim.cli.output import print_json, print_json_list, print_table, rows_of
from desim.kernel.errors import InputError, unknown
from desim.tracing.wording import printable


def register(commands: Commands) -> None:
    parser = add_command(commands, "debug", debug, json=False)
    parser.add_argument(
        "source", nargs="?", metavar="MODEL|SCRIPT|RUN", help="default: the newest run"
    )
    parser.add_argument("--cascade", type=int, metavar="ID", help="open just before its root")
    parser.add_argument("--event", type=int, metavar="ID", help="open just after this event")
    add_script(parser)
    add_scenario_flags(parser)

    parser = add_run(add_command(commands, "whatif", whatif))
    for flag, form, meaning in (
        ("--rescue", "AGENT@T", "the central bank stands behind it in period T"),
        ("--fail", "AGENT@T", "it fails in period T"),
        ("--set", "NAME=VALUE@T", "a parameter changes at the start of period T"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar=form, help=meaning)
    parser.add_argument(
        "--for",
        dest="length",
        type=positive,
        default=1,
        metavar="N",
        help="periods that a rescue lasts (default: 1)",
    )
    parser.add_argument(
        "--horizon", type=positive, metavar="N", help="periods to compare (default: the model's)"
    )
    parser.add_argument("--out", metavar="DIR", help="also write the new history as a run folder")
    parser.add_argument(
        "--rank", action="store_true", help="try rescuing each likely member of a cascade"
    )
    parser.add_argument(
        "--cascade", type=int, metavar="ID", help="for --rank (default: the largest)"
    )
    parser.add_argument(
        "--top", type=positive, default=20, metavar="N", help="members to try (default: 20)"
    )
    add_script(parser)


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


def whatif(options: Namespace) -> None:
    """Replay a run under the same luck with an intervention, or rank the rescues of a cascade."""
    from desim.whatif.whatif import WhatIf

    intervenes = bool(options.rescue or options.fail or options.set)
    if (
        options.rank == intervenes
        or (options.rank and options.out)
        or (intervenes and options.cascade is not None)
    ):
        raise InputError(
            "give --rescue, --fail or --set, with --out if you like; or else --cascade ID --rank"
        )
    if options.length > 1 and not options.rescue:
        raise InputError("--for goes with --rescue")
    scenario = WhatIf(open_run(options.run), options.script)
    if options.rank:
        ranking = scenario.rank(options.cascade, options.horizon, options.top)
        rows = rows_of(ranking)
        if options.json:
            print_json_list(rows)
        else:
            print_table(rows)
            print("per_cost is (avoided - new) / cost, over `horizon` periods from each rescue.")
        return

    for agent, at in map(split_period, options.rescue):
        scenario.rescue(agent, at=at, periods=options.length)
    for agent, at in map(split_period, options.fail):
        scenario.fail(agent, at=at)
    for text in options.set:
        apply_setting(scenario, text)
    comparison = scenario.compare(options.horizon, options.out)
    if options.json:
        print_json(comparison.to_dict())
    else:
        print(comparison)
        if options.out:
            print(printable(f"The whole new history is in {options.out}"))
