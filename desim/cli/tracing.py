"""The commands that say who brought down whom."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from desim.cli.arguments import Commands, add_command, add_run, add_script, open_run, positive
from desim.cli.output import (
    note,
    print_json,
    print_json_list,
    print_rest,
    print_result,
    print_table,
    print_utf8,
    rows_of,
)
from desim.kernel.errors import InputError
from desim.kernel.formatting import counted, paragraph, percent, some_of
from desim.tracing import stopped_credit
from desim.tracing.analysis import RunAnalysis
from desim.tracing.event_text import channel

LISTED = 20


def register(commands: Commands) -> None:
    for listing in (crises, culprits, cascades):
        parser = add_run(add_command(commands, listing.__name__, listing))
        parser.add_argument(
            "--top", type=positive, metavar="N", help=f"how many (default: {LISTED}; JSON: all)"
        )
        if listing is culprits:
            parser.add_argument(
                "--check", action="store_true", help="rescue each, replay, and count the spared"
            )
            add_script(parser)

    parser = add_run(add_command(commands, "trace", trace))
    parser.add_argument(
        "cascade",
        nargs="?",
        type=int,
        metavar="CASCADE",
        help="its id, or a policy order's (default: the largest)",
    )
    parser.add_argument("--culprit", metavar="AGENT", help="its victims, in place of a cascade")
    parser.add_argument("--format", choices=("tree", "graphml", "dot"), default="tree")
    parser.add_argument("--top", type=positive, metavar="N", help="only N members, in the tree")
    parser.add_argument("--plot", metavar="FILE", help="also draw it, as PNG, SVG or PDF")

    parser = add_run(add_command(commands, "why", why))
    parser.add_argument("agent", metavar="AGENT")


def crises(options: Namespace) -> None:
    """List the stretches in which far more failed than usual, the worst first."""
    from desim.tracing.headlines import describe_crises

    found = open_run(options.run).analysis
    rows = [crisis.row() for crisis in found.crises[: _top(options)]]
    if rows and not found.logged:
        note("channels and culprits are found from the cascade log, and this run has none")
    if options.json:
        print_json_list(rows)
    elif not rows:
        print(describe_crises(found))
    else:
        for row in rows:
            row["output_fall"] = percent(row["output_fall"])
            row["channel"] = row["channel"] and channel(row["channel"])
            row["culprit"] = row["culprit"] or ("none" if found.logged else None)
        print_table(rows)
        print_rest(len(found.crises) - len(rows), "milder one")


def culprits(options: Namespace) -> None:
    """List the defaults that brought others down, the largest toll first."""
    run = open_run(options.run)
    attribution = run.analysis.attribution
    tolls = list(attribution.tolls.by_id.values())
    rows = [toll.row() for toll in tolls[: _top(options)]]
    if not rows:
        note(attribution.why_no_culprit())
    elif options.check:
        from desim.whatif.whatif import WhatIf

        rows = rows_of(WhatIf(run, options.script).check(len(rows)))
    if options.json:
        print_json_list(rows)
    elif rows:
        names = [some_of(row.pop("victims"), 2) for row in rows]
        print_table([row | {"victims": each} for row, each in zip(rows, names, strict=True)])
        print_rest(len(tolls) - len(rows), "smaller toll")
        if options.check:
            from desim.whatif.toll_check import on_survival

            named, spared, survived = (sum(x[key] for x in rows) for key in _CHECKED)
            said = f"The replays spare {spared:,} of {counted(named, 'victim')}."
            print(paragraph(said + on_survival(spared, survived)))


_CHECKED = ("toll", "spared", "survived")


def cascades(options: Namespace) -> None:
    """List where losses flowed: the cascades with two or more members, the largest first."""
    from desim.tracing.cascades import NO_CASCADE, summary

    roots = open_run(options.run).analysis.forest.roots(min_size=2)
    shown = [summary(root) for root in roots[: _top(options)]]
    if options.json:
        print_json_list(shown)
    elif not roots:
        print(NO_CASCADE)
    else:
        print_table(shown)
        print_rest(len(roots) - len(shown), "smaller cascade")


def _top(options: Namespace) -> int | None:
    return options.top or (None if options.json else LISTED)


def trace(options: Namespace) -> None:
    """Show a culprit's victims, or a cascade, as a tree."""
    place, cascade = options.run, options.cascade
    if cascade is None and place and place.isdecimal() and not Path(place).is_dir():
        cascade, place = int(place), None
    run = open_run(place)
    culprit = options.culprit
    if options.plot:
        from desim.report.cascade import plot_cascade

        plot_cascade(run, cascade, options.plot, most=options.top, culprit=culprit)
    if options.json:
        print_json(_tree_as_data(run.analysis, cascade, culprit))
    elif options.format == "tree":
        print(run.tree(cascade, options.top, culprit=culprit))
    else:
        from desim.tracing.graphs import to_dot, to_graphml

        export = to_dot if options.format == "dot" else to_graphml
        print_utf8(export(run.trace(cascade, culprit=culprit)))


def _tree_as_data(found: RunAnalysis, cascade: int | None, culprit: str | None) -> dict[str, Any]:
    if culprit is None and (order := stopped_credit.order(found.forest, cascade)):
        return {"id": order.id, "stopped_credit": stopped_credit.rows(found.forest, order.id)}
    tree = found.tree(cascade, culprit)
    credit = (
        {}
        if tree.is_toll
        else {"stopped_credit": stopped_credit.rows(found.forest, tree.facts["id"])}
    )
    return tree.facts | {"members": tree.rows()} | credit


def why(options: Namespace) -> None:
    """Explain an agent's default, back to the root of its cascade."""
    if options.run is None and Path(options.agent, "run.json").exists():
        raise InputError(f"name an agent too: desim why {options.agent} AGENT")
    explanation = open_run(options.run).why(options.agent)
    print_result(explanation, options.json)
