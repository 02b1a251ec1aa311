"""The command `desim models`."""

import textwrap
from argparse import Namespace
from typing import Any

from desim.cli.arguments import Commands, add_command
from desim.cli.output import print_json_list, print_table
from desim.kernel.errors import InputError
from desim.kernel.formatting import printable


def register(commands: Commands) -> None:
    parser = add_command(commands, "models", models)
    parser.add_argument(
        "model", nargs="?", metavar="MODEL|SCRIPT", help="a model's name, or a scenario script"
    )
    parser.add_argument("--list-rules", action="store_true", help="list only the rules")


def models(options: Namespace) -> None:
    """List the models, or one model's parameters and rules."""
    from desim.running.model_descriptions import model_rows, parameter_rows, rule_rows
    from desim.running.scripts import find_scenario

    if options.model is None:
        if options.list_rules:
            raise InputError("--list-rules needs a model: desim models accelerator --list-rules")
        if options.json:
            print_json_list(model_rows())
        else:
            print_table(model_rows())
            print("\n`desim models MODEL` lists its parameters and rules.")
        return

    spec = find_scenario(options.model).spec
    if options.json:
        print_json_list(rule_rows(spec) if options.list_rules else parameter_rows(spec))
        return
    if not options.list_rules:
        for row in parameter_rows(spec):
            _print_parameter(row, spec.settings)
        print()
    rules = rule_rows(spec)
    if rules:
        print("Rules. A function with the same name and arguments replaces one: --rules FILE\n")
    else:
        print(f"{printable(spec.model.name)} has no rules to replace.")
    for row in rules:
        replaced = "  (replaced by yours)" if row["replaced"] else ""
        _print_entry(f"{row['rule']}({', '.join(row['arguments'])}){replaced}", row["meaning"])


def _print_parameter(row: dict[str, Any], settings: Any) -> None:
    """Its value, which is the default unless a script has set another, and then its meaning."""
    value = settings.get(row["parameter"], row["default"])
    if isinstance(value, tuple):
        value = "a table" if value else ""
    heading = f"{row['parameter']} = {value!r}"
    if row["symbol"]:
        heading += f"  ({row['symbol']})"
    text = f"{row['meaning']}: {row['range']}"
    if row["fixed"]:
        text += "; fixed for the run"
    _print_entry(heading, text)


def _print_entry(heading: str, text: str) -> None:
    print(printable(heading))
    print(textwrap.fill(printable(text), 96, initial_indent="    ", subsequent_indent="    "))
