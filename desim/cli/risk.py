"""The command `desim risk`."""

from argparse import Namespace
from pathlib import Path

from desim.cli.arguments import Commands, add_command, add_run, add_script, open_run, positive
from desim.cli.output import note, print_json_list, print_result
from desim.cli.whatif import add_intervention_flags, apply_interventions
from desim.kernel.errors import InputError


def register(commands: Commands) -> None:
    parser = add_run(add_command(commands, "risk", risk))
    parser.epilog = "A --set or --rules without a date starts at T, and so at each date of --every."
    parser.add_argument(
        "--at",
        type=int,
        metavar="T",
        help="the first period with independent draws (default: the start of the worst crisis "
        "after the burn-in)",
    )
    parser.add_argument("--every", type=positive, metavar="K", help="from periods K, 2K and so on")
    parser.add_argument(
        "--horizon", type=positive, default=20, metavar="N", help="periods to count (default: 20)"
    )
    add_intervention_flags(parser)
    parser.add_argument("--replications", type=positive, metavar="N", help="default: the model's")
    parser.add_argument(
        "--workers", type=positive, metavar="N", help="default: one a core, if the work is long"
    )
    parser.add_argument(
        "--engine",
        choices=("auto", "processes", "compiled"),
        default="auto",
        help="both give the same figures (default: compiled, wherever it covers an arm)",
    )
    parser.add_argument(
        "--figure", metavar="FILE", help="for --every: draw the chances into a PNG, SVG or PDF"
    )
    add_script(parser)


def risk(options: Namespace) -> None:
    """Estimate the chance of a crisis from a date of a run, and what an intervention does to it."""
    from desim.whatif.risk import risk as measure_risk
    from desim.whatif.risk_results import RiskOverTime
    from desim.whatif.whatif import WhatIf

    if options.figure:
        _check_figure(options)
    what_if = WhatIf(open_run(options.run), options.script)
    apply_interventions(what_if, options)
    result = measure_risk(
        what_if,
        options.at,
        every=options.every,
        horizon=options.horizon,
        replications=options.replications,
        workers=options.workers,
        engine=options.engine,
    )
    if options.json and isinstance(result, RiskOverTime):
        print_json_list(each.to_dict() for each in result)
    else:
        print_result(result, options.json)
    if options.figure and isinstance(result, RiskOverTime):
        from desim.report.risk import plot_risk

        plot_risk(result, options.figure)
        note(f"wrote {options.figure}")


def _check_figure(options: Namespace) -> None:
    """Refuse a `--figure` that could not be written, before the replications take their time."""
    file = Path(options.figure).expanduser()
    if not options.every:
        raise InputError("--figure goes with --every")
    if file.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot draw into {file}: its name must end in .png, .svg or .pdf")
    if file.exists():
        raise InputError(f"{file} is there already. Name a new file, or remove it.")
