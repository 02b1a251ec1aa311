"""Pieces of argument parsing that several commands share."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

from desim.cli.output import note
from desim.kernel.errors import InputError
from desim.kernel.formatting import counted
from desim.log.folder import LEVELS

if TYPE_CHECKING:
    from desim.inputs.reader import TableFile
    from desim.running.scenario import Scenario
    from desim.tracing.run import Run

Commands = Any
"""What `add_subparsers` returns."""


class Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def add_command(
    commands: Commands, name: str, command: Callable[[Namespace], int | None], *, json: bool = True
) -> ArgumentParser:
    """The command's docstring is its help."""
    parser: ArgumentParser = commands.add_parser(name, description=command.__doc__)
    parser.set_defaults(command=command)
    if json:
        parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number from 1, not {text!r}")
    return int(text)


def add_run(parser: ArgumentParser) -> ArgumentParser:
    parser.add_argument(
        "run", nargs="?", metavar="RUN", help="a run folder (default: the newest in logs/)"
    )
    return parser


def add_script(parser: ArgumentParser) -> None:
    parser.add_argument("--script", metavar="FILE", help="the script with the folder's own classes")


def open_run(path: str | None) -> Run:
    from desim.tracing.run import Run

    run = Run(path)
    if run.status != "complete":
        whole = run.analysis.manifest.last_period + 1
        note(f"{run.path} is incomplete ({run.status}): it has {counted(whole, 'whole period')}")
    if run.parameters.get("estimated"):
        note("the links of this run are estimated, not observed, and so is every result")
    return run


def add_folder_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--log",
        choices=LEVELS,
        default="full",
        help="cascades leaves out the journal, none also the cascade log (default: full)",
    )
    parser.add_argument("--out", metavar="DIR", help="a new or empty folder (default: in logs/)")


def add_reading_flags(parser: ArgumentParser, *, columns: bool = True) -> None:
    group = parser.add_argument_group("reading your tables")
    if columns:
        group.add_argument(
            "--column",
            action="extend",
            nargs="+",
            default=[],
            metavar="OURS=YOURS",
            help="which column is which",
        )
    group.add_argument(
        "--encoding", metavar="NAME", help="of a file that is not Unicode, such as cp1250"
    )
    group.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--sheet", metavar="NAME", help="of a workbook (default: the one that fits)")


def table_file(path: str, options: Namespace) -> TableFile:
    from desim.inputs.reader import TableFile

    columns = dict(map(split_setting, getattr(options, "column", ())))
    return TableFile(
        path,
        columns=columns,
        encoding=options.encoding,
        decimal=options.decimal,
        sheet=options.sheet,
    )


def add_scenario_flags(parser: ArgumentParser, *, seed: bool = True) -> None:
    if seed:
        parser.add_argument("--seed", type=int, metavar="N", help="the master seed")
    parser.add_argument("--periods", type=int, metavar="N", help="how long to run")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set a parameter; NAME=VALUE@T changes it at the start of period T",
    )
    add_reading_flags(parser)


def apply_scenario_flags(scenario: Scenario, options: Namespace) -> Scenario:
    if getattr(options, "seed", None) is not None:
        scenario.seed = options.seed
    if options.periods is not None:
        scenario.periods = options.periods
    for text in options.set:
        apply_setting(scenario, text, options)
    return scenario


def apply_setting(scenario: Scenario, text: str, options: Namespace | None = None) -> None:
    name, value = split_setting(text)
    if options and is_table(scenario, name):
        scenario.set({name: table_file(value, options)})
        return
    value, at = split_period(value) if "@" in value else (value, None)
    if name in ("seed", "periods"):
        raise InputError(f"{name} is no parameter of the model. Write --{name} {value}.")
    scenario.set({name: value}, at=at)


def is_table(scenario: Scenario, name: str) -> bool:
    declared = scenario.spec.model.parameters.declared().get(name)
    return declared is not None and declared.reader is not None and "file" in declared.form


def split_setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"write a setting as NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()


def split_period(text: str) -> tuple[str, int]:
    what, _, period = text.rpartition("@")
    if not (what and period.isdecimal()):
        raise InputError(f"{text!r} should end in @ and a period, such as @120")
    return what, int(period)
