"""The command `desim early-warning`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from desim.cli.arguments import (
    Commands,
    add_command,
    add_reading_flags,
    positive,
    split_setting,
    table_file,
)
from desim.cli.output import print_result
from desim.kernel.errors import InputError


def register(commands: Commands) -> None:
    for name in ("early-warning", "warn"):  # `warn` is the former name, which help does not list
        _add_flags(add_command(commands, name, early_warning))


def _add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("panel", metavar="PANEL", help="a table, or a sweep's folder with series")
    for flag, meaning in (
        ("--group", "of countries, or other groups"),
        ("--time", "of years, quarters, months or dates (default: found by its values)"),
        ("--crisis", "that is 1 or TRUE in a crisis, and 0 or FALSE otherwise"),
        ("--output", "in which a fall is a crisis, in place of --crisis"),
    ):
        parser.add_argument(flag, metavar="COL", help=f"the column {meaning}")
    for flag, form, meaning in (
        ("--growth", "COL", "columns of levels, whose log growth is lagged"),
        ("--rates", "COL", "columns that hold growth rates already"),
        ("--deflate", "[COL=]BY", "divide one column, or all of --growth, by another"),
        ("--exclude", "YEARS", "such as 1914-1919, or FRA:1870-1896 for one group"),
    ):
        parser.add_argument(
            flag, action="extend", nargs="+", default=[], metavar=form, help=meaning
        )
    parser.add_argument(
        "--onsets", action="store_true", help="count a crisis once, in its first period"
    )
    parser.add_argument("--lags", type=positive, default=5, metavar="N", help="(default: 5)")
    parser.add_argument("--fall", type=float, metavar="X", help="in log output (default: 0.05)")
    parser.add_argument(
        "--year", type=positive, default=1, metavar="N", help="sum N periods to a year"
    )
    parser.add_argument(
        "--from", dest="start", metavar="T", help="the first time to explain, such as 1950"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the ROC curve, as PNG, SVG or PDF")
    add_reading_flags(parser, columns=False)


def early_warning(options: Namespace) -> None:
    """Fit an early-warning logit on a panel of countries and years, or on a sweep."""
    from desim.early_warning.estimation import fit_early_warning

    if options.fall is not None and not options.output:
        raise InputError("--fall goes with --output")
    if options.deflate and not (options.growth or options.output):
        raise InputError("--deflate goes with --growth: --rates are taken as they are")
    deflators: dict[str, str] = {}
    for text in options.deflate:
        if "=" in text:
            column, deflator = split_setting(text)
            deflators[column] = deflator
        else:
            deflators |= dict.fromkeys(options.growth, text)
    result = fit_early_warning(
        options.panel if Path(options.panel).is_dir() else table_file(options.panel, options),
        group=options.group,
        time=options.time,
        crisis=options.crisis,
        growth=options.growth,
        rates=options.rates,
        lags=options.lags,
        deflate=deflators,
        exclude=options.exclude,
        output=options.output,
        fall=0.05 if options.fall is None else options.fall,
        year=options.year,
        start=options.start,
        onsets=options.onsets,
    )
    if options.plot:
        from desim.report.roc import roc_figure
        from desim.report.style import save

        save(roc_figure("The ROC curve, in sample", {"": {"with lags": result}}), options.plot)
    print_result(result, options.json)
