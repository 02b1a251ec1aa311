"""Pieces of argument parsing that several commands share."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path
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
    """A parser that raises desim's own error for a bad command line."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def add_command(
    commands: Commands, name: str, command: Callable[[Namespace], int | None], *, json: bool = True
) -> ArgumentParser:
    """Register a command, and return its parser. The function's docstring is its help."""
    parser: ArgumentParser = commands.add_parser(name, description=command.__doc__)
    parser.set_defaults(command=command)
    if json:
        parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


def positive(text: str) -> int:
    """The type of a flag that takes a whole number from 1."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number from 1, not {text!r}")
    return int(text)


def add_run(parser: ArgumentParser) -> ArgumentParser:
    """Add the optional argument RUN, and return the parser."""
    parser.add_argument(
        "run", nargs="?", metavar="RUN", help="a run folder (default: the newest in logs/)"
    )
    return parser


def add_script(parser: ArgumentParser) -> None:
    """`--script`, which gives None, or a list of files."""
    parser.add_argument(
        "--script",
        action="append",
        metavar="FILE",
        help="the file with the folder's own classes or rules; repeat it if there are several",
    )


def open_run(path: str | None) -> Run:
    """Open a run folder, and tell the user if it is incomplete or rests on estimated links."""
    from desim.tracing.run import Run

    run = Run(path)
    if run.status != "complete":
        whole = run.analysis.manifest.last_period + 1
        note(f"{run.path} is incomplete ({run.status}): it has {counted(whole, 'whole period')}")
    if run.parameters.get("estimated"):
        note("the links of this run are estimated, not observed, and so is every result")
    return run


def add_folder_flags(parser: ArgumentParser) -> None:
    """The flags that say what a run writes, and where."""
    parser.add_argument(
        "--log",
        choices=LEVELS,
        default="full",
        help="cascades leaves out the journal, none also the cascade log (default: full)",
    )
    parser.add_argument("--out", metavar="DIR", help="a new or empty folder (default: in logs/)")


def add_reading_flags(parser: ArgumentParser, *, columns: bool = True) -> None:
    """The flags that say how to read a user's table. `table_file` applies them."""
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
        "--where",
        action="extend",
        nargs="+",
        default=[],
        metavar="COLUMN=VALUE",
        help="keep only the rows with this value, in each table that has the column",
    )
    group.add_argument(
        "--encoding", metavar="NAME", help="of a file that is not Unicode, such as cp1250"
    )
    group.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--sheet", metavar="NAME", help="of a workbook (default: the one that fits)")


def table_file(path: str, options: Namespace) -> TableFile:
    """A user's file, to be read as the flags of `add_reading_flags` say."""
    from desim.inputs.reader import TableFile

    columns = dict(map(split_setting, getattr(options, "column", ())))
    conditions: dict[str, str] = {}
    for heading, value in map(split_setting, options.where):
        if conditions.setdefault(heading, value) != value:
            raise InputError(f"--where gives {heading} two values, and a row can have only one")
    return TableFile(
        path,
        columns=columns,
        where=conditions,
        encoding=options.encoding,
        decimal=options.decimal,
        sheet=options.sheet,
    )


def add_scenario_flags(parser: ArgumentParser, *, seed: bool = True) -> None:
    """The flags that change a scenario. `apply_scenario_flags` applies them."""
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
    add_rules_flag(parser)
    add_reading_flags(parser)


def add_rules_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--rules",
        action="append",
        default=[],
        metavar="FILE[@T]",
        help="use each function in FILE that has a rule's name; with @T, from period T on",
    )


def apply_rules(scenario: Scenario, options: Namespace, default_at: int | None = None) -> None:
    """Use the files of `--rules`. Call this before any `--set`, which may name their parameters."""
    for text in options.rules:
        use_rules_file(scenario, text, default_at)


def use_rules_file(scenario: Scenario, text: str, default_at: int | None = None) -> None:
    """Use the rules in `FILE` or `FILE@T`."""
    from desim.running.scripts import load_rules

    file, at = text, default_at
    if "@" in text and not Path(text).is_file():
        file, at = split_period(text)
    scenario.use(*load_rules(file, scenario.spec.model), at=at)


def changes_scenario(options: Namespace) -> bool:
    """Whether any of the flags of `add_scenario_flags` that change a scenario was given."""
    has_seed = getattr(options, "seed", None) is not None
    return has_seed or options.periods is not None or bool(options.set or options.rules)


def apply_scenario_flags(scenario: Scenario, options: Namespace) -> Scenario:
    """Change a scenario as `--seed`, `--periods`, `--rules` and `--set` say, and return it."""
    if getattr(options, "seed", None) is not None:
        scenario.seed = options.seed
    if options.periods is not None:
        scenario.periods = options.periods
    apply_rules(scenario, options)
    for text in options.set:
        apply_setting(scenario, text, options)
    return scenario


def apply_setting(scenario: Scenario, text: str, options: Namespace | None = None) -> None:
    """Set a parameter from `NAME=VALUE` or `NAME=VALUE@T`. `options` say how to read a table."""
    name, value = split_setting(text)
    if options and is_table(scenario, name):
        scenario.set({name: table_file(value, options)})
        return
    at = None
    if "@" in value:
        value, at = split_period(value)
    if name in ("seed", "periods"):
        raise InputError(f"{name} is no parameter of the model. Write --{name} {value}.")
    scenario.set({name: value}, at=at)


def is_table(scenario: Scenario, name: str) -> bool:
    """Whether a parameter's value is a table, which the user gives as a file."""
    declared = scenario.spec.parameter_class.declared().get(name)
    return declared is not None and declared.reader is not None and "file" in declared.form


def split_setting(text: str) -> tuple[str, str]:
    """`NAME=VALUE` as its name and its value."""
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"write a setting as NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()


def split_period(text: str) -> tuple[str, int]:
    """`WHAT@T` as the text before the @, and the period T."""
    what, _, period = text.rpartition("@")
    if not (what and period.isdecimal()):
        raise InputError(f"{text!r} should end in @ and a period, such as @120")
    return what, int(period)
