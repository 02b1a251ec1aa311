"""`desim stress`."""

import shlex
from argparse import Namespace
from decimal import Decimal
from pathlib import Path
from typing import Any

from desim.cli.arguments import (
    Commands,
    add_command,
    add_folder_flags,
    add_reading_flags,
    open_run,
    split_setting,
    table_file,
)
from desim.cli.output import print_json
from desim.cli.run_summary import print_next_steps, print_verdict
from desim.kernel.errors import InputError
from desim.kernel.formatting import printable


def register(commands: Commands) -> None:
    parser = add_command(commands, "stress", stress)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--run", metavar="RUN", help="take the banks and loans of a simulation")
    source.add_argument(
        "--banks",
        metavar="FILE",
        help="bank, and external_assets and external_liabilities, or total_assets and equity. "
        "For furfine and linear_debtrank, equity may be enough. With holdings, also cash",
    )
    parser.add_argument(
        "--at", type=float, metavar="T", help="with --run: its period (default: the last)"
    )
    parser.add_argument(
        "--exposures",
        metavar="FILE",
        help="lender, borrower and amount, a labelled matrix, or GraphML. Without it, links are "
        "estimated from the banks' interbank_assets and interbank_liabilities",
    )
    for flag, columns in (
        ("--holdings", "bank, asset and amount. Banks in trouble sell these, and prices fall"),
        ("--assets", "asset, and its fall at the start, or the depth of its market"),
        ("--loans", "bank, firm and amount, and if you like sector and lgd"),
    ):
        parser.add_argument(flag, metavar="FILE", help=columns)
    parser.add_argument(
        "--estimate",
        metavar="NAME",
        help="of unknown links: entropy (the default) or minimum_density",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of the networks under minimum_density"
    )
    parser.add_argument(
        "--shock",
        action="append",
        default=[],
        metavar="FILE|N%",
        help="bank and loss, or a share of all external assets. A range, such as 1%%:10%%, gives a "
        "curve, and the smallest shock that fails a bank",
    )
    for flag, form, meaning in (
        ("--fall", "ASSET=N%", "lower its price at the start"),
        ("--fail", "BANK", "make it fail"),
        ("--fail-firm", "NAME", "make it fail, so that its lenders write off their loans"),
        ("--fail-sector", "NAME", "make all its firms fail"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar=form, help=meaning)
    parser.add_argument(
        "--each", action="store_true", help="fail every bank in turn, and rank them"
    )
    parser.add_argument(
        "--method",
        default="eisenberg_noe",
        metavar="NAME",
        help="eisenberg_noe (the default), eisenberg_noe_senior, rogers_veraart, "
        "furfine or linear_debtrank",
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="such as recovery=0.4"
    )
    parser.add_argument(
        "--transpose",
        action="store_true",
        help="turn the links round: in a matrix, the column lends to the row",
    )
    add_folder_flags(parser)
    add_reading_flags(parser)


def stress(options: Namespace) -> None:
    """Spread a shock through your own banks, and trace who brings down whom."""
    from desim.stress_tests.percentages import is_share
    from desim.stress_tests.stress import stress as run_test

    settings: dict[str, Any] = dict(map(split_setting, options.set))
    for name in settings.keys() & vars(options).keys():
        raise InputError(f"write --{name.replace('_', '-')}, not --set {name}")
    if len(options.shock) > 1:
        raise InputError("give one --shock. To add a share to a file: --set shock_share=0.04")
    shock = options.shock[0] if options.shock else None
    if (
        shock
        and not (is_share(shock) or Path(shock).exists())
        and shock.replace(".", "", 1).isdecimal()
    ):
        raise InputError(
            f"there is no file {shock}. For a share of external assets, write it as in --shock 4%"
        )
    for name in ("banks", "exposures", "holdings", "assets", "loans"):
        if (path := getattr(options, name)) is not None:
            settings[name] = table_file(path, options)
    if options.run is not None:
        settings["banks"] = open_run(options.run)
    plain = "at method fail fail_firm fail_sector each estimate seed transpose out log"
    result = run_test(
        shock=shock if not shock or is_share(shock) else table_file(shock, options),
        fall=_falls(options.fall),
        **{name: getattr(options, name) for name in plain.split()},
        **settings,
    )
    if options.json:
        print_json(result.to_dict())
        return
    print(result)
    print_verdict(result.run)
    print_next_steps(result.run)
    if found := [x["rounded_up"] for x in result.to_dict().get("reverse", ()) if x["rounded_up"]]:
        setting = f"shock_share={Decimal(found[-1][:-1]) / 100:f}"
        print(
            printable(f"  {shlex.join(['desim', 'run', str(result.run.path), '--set', setting])}")
        )


def _falls(flags: list[str]) -> dict[str, float | str]:
    falls: dict[str, float | str] = {}
    for text in flags:
        asset, _, fall = map(str.strip, text.rpartition("="))
        if not asset:
            raise InputError(f"write --fall as ASSET=N%, such as bonds=20%, not {text!r}")
        if falls.setdefault(asset, fall) != fall:
            raise InputError(f"--fall gives {asset} both {falls[asset]} and {fall}")
    return falls
