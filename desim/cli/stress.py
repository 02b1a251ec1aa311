"""The command `desim stress`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections import defaultdict
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from desim.cli.arguments import (
    Commands,
    add_command,
    add_folder_flags,
    add_reading_flags,
    open_run,
    positive,
    split_setting,
    table_file,
)
from desim.cli.output import print_json
from desim.cli.run_summary import print_next_steps, print_verdict
from desim.kernel.errors import InputError

if TYPE_CHECKING:
    from desim.tracing.run import Run

_TABLES = ("banks", "exposures", "holdings", "assets", "loans")
_PASSED_ON = (
    *("at", "method", "fail", "fail_firm", "fail_sector", "run_on", "periods", "each"),
    *("estimate", "seed", "transpose", "title", "currency", "out", "log"),
)
"""The flags that are arguments of `desim.stress` just as they are."""


def register(commands: Commands) -> None:
    parser = add_command(commands, "stress", stress)
    _add_table_flags(parser)
    _add_scenario_flags(parser)
    page = parser.add_argument_group("the first page of `desim report`")
    page.add_argument("--title", default="", metavar="TEXT", help="its title")
    page.add_argument(
        "--currency", default="", metavar="TEXT", help="the unit of amounts, such as 'EUR million'"
    )
    add_folder_flags(parser)
    add_reading_flags(parser)


def _add_table_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the banks")
    source = group.add_mutually_exclusive_group(required=True)
    source.add_argument("--run", metavar="RUN", help="take the banks and loans of a simulation")
    source.add_argument(
        "--banks",
        metavar="FILE",
        help="bank, and external_assets and external_liabilities, or total_assets and equity. "
        "For capital, add rwa and requirement. For a run, add cash and runnable",
    )
    group.add_argument(
        "--at", type=float, metavar="T", help="with --run: its period (default: the last)"
    )
    group.add_argument(
        "--exposures",
        metavar="FILE",
        help="lender, borrower, amount and, for a run, maturity; or a labelled matrix, or GraphML. "
        "Without it, links are estimated from interbank_assets and interbank_liabilities",
    )
    for flag, columns in (
        ("--holdings", "bank, asset and amount. Banks in trouble sell these, and prices fall"),
        ("--assets", "asset, and its fall at the start, or the depth of its market"),
        ("--loans", "bank, firm and amount, and if you like sector and lgd"),
    ):
        group.add_argument(flag, metavar="FILE", help=columns)
    group.add_argument(
        "--transpose",
        action="store_true",
        help="turn the links round: in a matrix, the column lends to the row",
    )
    group.add_argument(
        "--estimate",
        metavar="NAME",
        help="of unknown links: entropy (the default) or minimum_density",
    )
    group.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of the networks under minimum_density"
    )


def _add_scenario_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the scenario")
    group.add_argument(
        "--shock",
        action="append",
        default=[],
        metavar="FILE|N%",
        help="bank and loss, and if you like period and income; or a share of all external assets. "
        "A range, such as 1%%:10%%, gives a curve, and the smallest shock that fails a bank",
    )
    for flag, form, meaning in (
        ("--fall", "ASSET=N%", "lower its price at the start"),
        ("--fail", "BANK", "make it fail"),
        ("--fail-firm", "NAME", "make it fail, so that its lenders write off their loans"),
        ("--fail-sector", "NAME", "make all its firms fail"),
        ("--run-on", "BANK", "have its depositors run, from the start"),
    ):
        group.add_argument(flag, action="append", default=[], metavar=form, help=meaning)
    group.add_argument(
        "--periods",
        type=positive,
        metavar="N",
        help="the length of the test (default: that of the shock table, or 1)",
    )
    group.add_argument("--each", action="store_true", help="fail every bank in turn, and rank them")
    group.add_argument(
        "--method",
        default="eisenberg_noe",
        metavar="NAME",
        help="eisenberg_noe (the default), eisenberg_noe_senior, rogers_veraart, "
        "furfine or linear_debtrank",
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="such as recovery=0.4, or lender_of_last_resort=true@2 for period 2 on. "
        "`desim models exposures` lists the parameters",
    )


def stress(options: Namespace) -> None:
    """Test your own banks for losses, capital breaches and runs, and trace who brings down whom."""
    from desim.stress_tests.stress import stress as run_test

    arguments = _settings(options)
    arguments |= {name: getattr(options, name) for name in _PASSED_ON}
    for name in _TABLES:
        path = getattr(options, name)
        if path is not None:
            arguments[name] = table_file(path, options)
    if options.run is not None:
        arguments["banks"] = open_run(options.run)
    test = run_test(shock=_shock(options), fall=_falls(options.fall), **arguments)
    figures = test.to_dict()
    if options.json:
        print_json(figures)
        return
    print(test)
    if "by_period" not in figures or test.run.analysis.largest_toll:
        print_verdict(test.run)
    print_next_steps(test.run, first=_steps_for(figures, test.run))


def _settings(options: Namespace) -> dict[str, Any]:
    """Return the values of `--set` by name. A parameter that changes over time gets a list."""
    values = defaultdict(list)
    for name, value in map(split_setting, options.set):
        if name in vars(options):
            raise InputError(f"write --{name.replace('_', '-')}, not --set {name}")
        values[name].append(value)
    return {
        name: given if any("@" in value for value in given) else given[-1]
        for name, given in values.items()
    }


def _shock(options: Namespace) -> Any:
    """Return `--shock` as a percentage, a table's file, or None."""
    from desim.stress_tests.percent_arguments import is_share

    if len(options.shock) > 1:
        raise InputError("give one --shock. To add a share to a file: --set shock_share=0.04")
    shock = options.shock[0] if options.shock else None
    if not shock or is_share(shock):
        return shock
    if shock.replace(".", "", 1).isdecimal() and not Path(shock).exists():
        raise InputError(
            f"there is no file {shock}. For a share of external assets, write it as in --shock 4%"
        )
    return table_file(shock, options)


def _falls(flags: list[str]) -> dict[str, float | str]:
    """Return the falls of `--fall ASSET=N%`, by asset."""
    falls: dict[str, float | str] = {}
    for text in flags:
        asset, _, fall = map(str.strip, text.rpartition("="))
        if not asset:
            raise InputError(f"write --fall as ASSET=N%, such as bonds=20%, not {text!r}")
        if asset in falls and falls[asset] != fall:
            raise InputError(f"--fall gives {asset} both {falls[asset]} and {fall}")
        falls[asset] = fall
    return falls


def _steps_for(figures: dict[str, Any], run: Run) -> list[list[str]]:
    """Return the commands to try next that only a stress test has, each without its folder."""
    thresholds = [
        row["rounded_up"]
        for row in figures.get("reverse", ())
        if row["rounded_up"] and row["first"] != "breach"
    ]
    if thresholds:
        share = Decimal(thresholds[-1].removesuffix("%")) / 100
        return [["run", "--set", f"shock_share={share:f}"]]
    manifest = run.analysis.manifest
    at_the_end = manifest.parameters | manifest.changes_up_to(manifest.periods)
    if figures.get("illiquid_defaults") and not at_the_end["lender_of_last_resort"]:
        return [["whatif", "--set", "lender_of_last_resort=true@0"]]
    return []
