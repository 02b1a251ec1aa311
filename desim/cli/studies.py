"""The commands `desim sensitivity` and `desim calibrate`."""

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
        help="morris ranks by mu* in few runs, and sobol shares out the variance (default: morris)",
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
        "--fresh-seeds",
        type=positive,
        metavar="N",
        help="validation seeds, on which the fit is judged (default: 20)",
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
    """Find which parameters move a measure, and how much of that is noise."""
    from desim.sweeps.sensitivity import sensitivity as analyse

    result = analyse(
        **_common_arguments(options), **_given(options, "measure", "method", "samples")
    )
    print_result(result, options.json)


def calibrate(options: Namespace) -> None:
    """Fit parameters to targets or to a series, and judge the fit on validation seeds."""
    from desim.sweeps.calibration import calibrate as fit

    targets: dict[str, Any] = by_name(options.target, "--target")
    result = fit(
        targets=targets,
        data=None if options.data is None else table_file(options.data, options),
        moments=",".join(options.moments) if options.moments else None,
        **_common_arguments(options),
        **_given(options, "generations", "fresh_seeds"),
    )
    print_result(result, options.json)


def _common_arguments(options: Namespace) -> dict[str, Any]:
    """The keyword arguments that `desim.sensitivity` and `desim.calibrate` both take."""
    from desim.running.scripts import find_scenario

    ranges = by_name(options.range, "--range")
    for setting in options.set:
        name = setting.partition("=")[0].strip()
        if name in ranges and "@" not in setting:
            raise InputError(f"{name} has both a --range and a --set. Leave one out.")
    return {
        "scenario": apply_scenario_flags(find_scenario(options.source), options),
        "ranges": ranges,
        "seeds": seeds_of(options),
        **_given(options, "out", "workers", "scheduler", "retry", "engine"),
    }


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    """The values of these flags, leaving out those for which the Python default is to hold."""
    values = {name: getattr(options, name) for name in names}
    return {name: value for name, value in values.items() if value is not None}
