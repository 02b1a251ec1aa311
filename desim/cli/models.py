"""The command `desim models`."""

from __future__ import annotations

import textwrap
from argparse import Namespace
from typing import TYPE_CHECKING

from desim.cli.arguments import (
    Commands,
    add_command,
)
from desim.cli.output import print_json_list, print_table

if TYPE_CHECKING:
    pass


def register(commands: Commands) -> None:
    parser = add_command(commands, "models", models)
    parser.add_argument("model", nargs="?", metavar="MODEL")


def models(options: Namespace) -> None:
    """List the models, or one model's parameters."""
    from desim.running.model_catalogue import catalogue

    rows = catalogue(options.model)
    if options.json:
        print_json_list(rows)
    elif options.model is None:
        print_table(rows)
        print("\n`desim models MODEL` lists its parameters.")
    else:
        for row in rows:
            symbol = f"  ({row['symbol']})" if row["symbol"] else ""
            text = (
                f"{row['meaning']}: {row['range']}{'; fixed for the run' if row['fixed'] else ''}"
            )
            print(f"{row['parameter']} = {row['default']!r}{symbol}")
            print(textwrap.fill(text, 96, initial_indent="    ", subsequent_indent="    "))
