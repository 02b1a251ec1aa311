"""The command `desim whatif`."""

from __future__ import annotations

from argparse import SUPPRESS, ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from desim.cli.arguments import (
    Commands,
    add_command,
    add_rules_flag,
    add_run,
    add_script,
    apply_rules,
    apply_setting,
    open_run,
    positive,
    split_period,
)
from desim.cli.output import print_json, print_json_list, print_result, print_table, rows_of
from desim.kernel.errors import InputError
from desim.kernel.formatting import paragraph, printable

if TYPE_CHECKING:
    from desim.whatif.whatif import WhatIf

INTERVENTION_FLAGS = "--rescue, --fail, --set or --rules"

MODELS_DEFAULT = -1
"""The value of `--replications` when it is given without a number."""


def add_intervention_flags(parser: ArgumentParser) -> None:
    """Add the flags that name interventions. `apply_interventions` applies them."""
    for flag, form, meaning in (
        ("--rescue", "AGENT@T", "the central bank stands behind it in period T"),
        ("--fail", "AGENT@T", "it fails in period T"),
        ("--set", "NAME=VALUE[@T]", "change a parameter; with @T, at the start of period T"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar=form, help=meaning)
    add_rules_flag(parser)
    parser.add_argument(
        "--for",
        dest="length",
        type=positive,
        default=1,
        metavar="N",
        help="periods that a rescue lasts (default: 1)",
    )


def apply_interventions(what_if: WhatIf, options: Namespace) -> None:
    """Add to a what-if the interventions that the flags of `add_intervention_flags` name."""
    if options.length > 1 and not options.rescue:
        raise InputError("--for goes with --rescue")
    for agent, at in map(split_period, options.rescue):
        what_if.rescue(agent, at=at, periods=options.length)
    for agent, at in map(split_period, options.fail):
        what_if.fail(agent, at=at)
    apply_rules(what_if, options)
    for text in options.set:
        apply_setting(what_if, text)


def register(commands: Commands) -> None:
    parser = add_run(add_command(commands, "whatif", whatif))
    add_intervention_flags(parser)
    parser.add_argument(
        "--horizon", type=positive, metavar="N", help="periods to compare (default: the model's)"
    )
    parser.add_argument("--out", metavar="DIR", help="also write the new history as a run folder")
    parser.add_argument(
        "--replications",
        type=positive,
        nargs="?",
        const=MODELS_DEFAULT,
        metavar="N",
        help="also compare in N Monte Carlo replications (without N: the model's number)",
    )
    parser.add_argument("--futures", dest="replications", type=positive, help=SUPPRESS)
    parser.add_argument(
        "--workers",
        type=positive,
        metavar="N",
        help="for --replications (default: one a core, if the work is long)",
    )
    parser.add_argument(
        "--budget", type=float, metavar="B", help="find the rescues that avoid most defaults for B"
    )
    parser.add_argument(
        "--crisis", type=int, metavar="T", help="for --budget: one of its periods (default: worst)"
    )
    parser.add_argument(
        "--rank", action="store_true", help="try rescuing each likely member of a cascade"
    )
    parser.add_argument(
        "--cascade", type=int, metavar="ID", help="for --rank (default: the largest)"
    )
    parser.add_argument(
        "--top", type=positive, default=20, metavar="N", help="members to try (default: 20)"
    )
    add_script(parser)


def whatif(options: Namespace) -> None:
    """Replay a run with the same random draws and an intervention, or find the best rescue."""
    from desim.whatif.whatif import WhatIf

    _check_whatif_flags(options)
    scenario = WhatIf(open_run(options.run), options.script)
    apply_interventions(scenario, options)
    if options.budget is not None:
        best = scenario.best_rescue(options.budget, options.crisis)
        print_result(best, options.json)
        return
    if options.rank:
        ranking = scenario.rank(options.cascade, options.horizon, options.top)
        rows = rows_of(ranking)
        if options.json:
            print_json_list(rows)
        else:
            _print_ranking(rows)
        return

    replications = options.replications
    if replications == MODELS_DEFAULT:
        replications = max(scenario.spec.model.replications, 2)  # 0 in a model without chance
    comparison = scenario.compare(
        options.horizon, options.out, replications=replications, workers=options.workers
    )
    if options.json:
        print_json(comparison.to_dict())
    else:
        print(comparison)
        if options.out:
            print(printable(f"The whole new history is in {options.out}"))


def _print_ranking(rows: list[dict[str, Any]]) -> None:
    """Print the table of `--rank`, and explain its last columns. An empty one is left out."""
    from desim.whatif.toll_check import on_lasting

    lasting = on_lasting([row["net_later"] for row in rows])
    if not lasting:
        rows = [{name: row[name] for name in row if name != "net_later"} for row in rows]
    print_table(rows)
    print("per_cost is (avoided - new) / cost, over `horizon` periods from each rescue.")
    if lasting:
        print(paragraph(lasting))


def _check_whatif_flags(options: Namespace) -> None:
    """Refuse flags that ask for two tasks at once, or that belong to another task."""
    intervenes = bool(options.rescue or options.fail or options.set or options.rules)
    has_budget = options.budget is not None
    if [intervenes, has_budget, options.rank].count(True) != 1:
        raise InputError(f"give {INTERVENTION_FLAGS}; or else --budget B; or else --rank")
    for flag, is_given, partner, has_partner in (
        ("--out", options.out, INTERVENTION_FLAGS, intervenes),
        ("--replications", options.replications, INTERVENTION_FLAGS, intervenes),
        ("--workers", options.workers, "--replications", options.replications),
        ("--horizon", options.horizon, "an intervention or --rank", not has_budget),
        ("--cascade", options.cascade is not None, "--rank", options.rank),
        ("--crisis", options.crisis is not None, "--budget", has_budget),
    ):
        if is_given and not has_partner:
            raise InputError(f"{flag} goes with {partner}")
