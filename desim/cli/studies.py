"""`desim sensitivity` and `desim calibrate`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

from desim.cli.arguments import (
    Commands,
    add_command,
    add_scenario_flags,
    apply_scenario_flags,
    positive,
    table_file,
)
from desim.cli.output import print_result
from desim.cli.sweep import add_seed_flags, add_sweep_flags, by_name, seeds_of
from desim.kernel.errors import InputError


def register(commands: Commands) -> None:
    parser = _add_study(commands, "sensitivity", sensitivity)
    parser.add_argument("--measure", required=True, metavar="NAME", help="what is to be explained")
    parser.add_argument(
        "--method",
        choices=("morris", "sobol"),
        default="morris",
        help="morris ranks in few runs, and sobol shares out the variance (default: morris)",
    )
    parser.add_argument(
        "--samples", type=positive, metavar="N", help="(default: 20 for morris, 128 for sobol)"
    )
    _add_common_flags(parser)

    parser = _add_study(commands, "calibrate", calibrate)
    parser.add_argument(
        "--target",
        action="extend",
        nargs="+",
        default=[],
        metavar="MEASURE=VALUE",
        help="what a measure should be",
    )
    parser.add_argument("--data", metavar="FILE", help="a series of output or growth, to fit")
    parser.add_argument(
        "--moments",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="of its growth: sd_pct, autocorrelation, skewness, kurtosis (default: all)",
    )
    parser.add_argument(
        "--generations", type=positive, metavar="N", help="of the search (default: 18)"
    )
    parser.add_argument(
        "--fresh-seeds", type=positive, metavar="N", help="that judge the fit (default: 20)"
    )
    _add_common_flags(parser)


def _add_study(commands: Commands, name: str, command: Callable[..., None]) -> ArgumentParser:
    parser = add_command(commands, name, command)
    parser.add_argument("source", metavar="MODEL|SCRIPT")
    parser.add_argument(
        "--range",
        action="extend",
        nargs="+",
        required=True,
        metavar="NAME=LOW:HIGH",
        help="a parameter, and the values that it may take",
    )
    return parser


def _add_common_flags(parser: ArgumentParser) -> None:
    add_seed_flags(parser, 4)
    add_scenario_flags(parser, seed=False)
    add_sweep_flags(parser)


def sensitivity(options: Namespace) -> None:
    """Find which parameters move a measure, and how much of that is luck."""
    from desim.sweeps.sensitivity import sensitivity as analyse

    print_result(analyse(**_arguments(options, "measure", "method", "samples")), options.json)


def calibrate(options: Namespace) -> None:
    """Fit parameters to targets or to a series, and judge the fit on fresh seeds."""
    from desim.sweeps.calibration import calibrate as fit

    targets: dict[str, Any] = by_name(options.target, "--target")
    result = fit(
        targets=targets,
        data=None if options.data is None else table_file(options.data, options),
        moments=options.moments and ",".join(options.moments),
        **_arguments(options, "generations", "fresh_seeds"),
    )
    print_result(result, options.json)


def _arguments(options: Namespace, *own: str) -> dict[str, Any]:
    from desim.running.scripts import find_scenario

    ranges = by_name(options.range, "--range")
    for name in ranges.keys() & {x.partition("=")[0].strip() for x in options.set if "@" not in x}:
        raise InputError(f"{name} has both a --range and a --set. Leave one out.")
    names = (*own, "out", "workers", "scheduler", "retry", "engine")
    return {name: value for name in names if (value := getattr(options, name)) is not None} | {
        "scenario": apply_scenario_flags(find_scenario(options.source), options),
        "ranges": ranges,
        "seeds": seeds_of(options),
    }
