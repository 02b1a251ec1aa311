"""The commands `crises`, `culprits`, `cascades`, `trace` and `why`: who brought down whom."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable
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
from desim.kernel.formatting import counted, format_list, format_percent, format_periods, paragraph
from desim.tracing import stopped_credit
from desim.tracing.analysis import RunAnalysis
from desim.tracing.crises import Crisis
from desim.tracing.event_text import channel
from desim.tracing.headlines import describe_interventions, no_crisis
from desim.tracing.help_glossary import define

DEFAULT_TOP = 20


def register(commands: Commands) -> None:
    _add_listing(commands, crises, "crisis", "burn-in", "channel", "culprit", "toll")

    parser = _add_listing(commands, culprits, "culprit", "toll", "bad debt", "burn-in")
    parser.add_argument(
        "--check", action="store_true", help="rescue each, replay, and count the spared"
    )
    add_script(parser)

    _add_listing(commands, cascades, "cascade", "toll", "bad debt")

    terms = ("culprit", "toll", "cascade", "decisive", "+N more", "induced", "bad debt")
    parser = _add_with_terms(commands, trace, *terms)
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

    parser = _add_with_terms(commands, why, "shortfall", "bad debt", "cascade")
    parser.add_argument("agent", metavar="AGENT")


def _add_with_terms(
    commands: Commands, command: Callable[[Namespace], None], *terms: str
) -> ArgumentParser:
    """Register a command that reads a run. Its help ends with the terms that its output uses."""
    parser = add_run(add_command(commands, command.__name__, command))
    parser.epilog = define(*terms)
    parser.formatter_class = RawDescriptionHelpFormatter
    return parser


def _add_listing(
    commands: Commands, command: Callable[[Namespace], None], *terms: str
) -> ArgumentParser:
    """Register a command that prints the first rows of a ranking."""
    parser = _add_with_terms(commands, command, *terms)
    parser.add_argument(
        "--top", type=positive, metavar="N", help=f"how many (default: {DEFAULT_TOP}; JSON: all)"
    )
    return parser


def _top(options: Namespace) -> int | None:
    """Return how many rows to list, or None for all."""
    if options.top:
        return int(options.top)
    return None if options.json else DEFAULT_TOP


def crises(options: Namespace) -> None:
    """List the stretches in which far more failed than usual, the worst first."""
    analysis = open_run(options.run).analysis
    shown = analysis.crises[: _top(options)]
    if shown and not analysis.logged:
        note("channels and culprits are found from the cascade log, and this run has none")
    if shown and analysis.is_stress_test:
        note("a stress test has no usual level of defaults, so all its defaults are in one row")
    if options.json:
        print_json_list(crisis.row() for crisis in shown)
        return
    if not shown:
        print(_why_no_crisis(analysis))
        return
    print_table([_crisis_in_words(crisis, analysis.logged) for crisis in shown])
    print_rest(len(analysis.crises) - len(shown), "milder one")
    if any(crisis.burn_in for crisis in shown):
        _print_burn_in(analysis)
    if analysis.has_usual_level:
        _print_interventions(shown, analysis)


def _why_no_crisis(analysis: RunAnalysis) -> str:
    if analysis.is_stress_test:
        return "Nobody defaulted in this stress test. `desim report` shows its losses."
    return no_crisis(analysis)


def _print_interventions(crises: list[Crisis], analysis: RunAnalysis) -> None:
    """Name the interventions that precede or overlap any of these crises."""
    for crisis in crises:
        subject = f"The crisis in {format_periods(crisis.start, crisis.end)}"
        sentence = describe_interventions(crisis, analysis.manifest, subject)
        if sentence:
            print(paragraph(sentence))


def _crisis_in_words(crisis: Crisis, is_logged: bool) -> dict[str, Any]:
    """Return a crisis's row as the table prints it."""
    row = crisis.row()
    row["output_fall"] = format_percent(crisis.output_fall)
    row["burn_in"] = "yes" if crisis.burn_in else "no"
    if crisis.channel:
        row["channel"] = channel(crisis.channel)
    if is_logged and not crisis.toll:
        row["culprit"] = "none"
    return row


def _print_burn_in(analysis: RunAnalysis) -> None:
    """Explain the column `burn_in`."""
    length = counted(analysis.burn_in, "period")
    print(f"The burn-in is the first {length}, in which the economy still shows how it started.")


def culprits(options: Namespace) -> None:
    """List the defaults that brought others down, the largest toll first."""
    run = open_run(options.run)
    analysis = run.analysis
    tolls = list(analysis.attribution.tolls.by_id.values())
    rows = [toll.row() for toll in tolls[: _top(options)]]
    if not rows:
        note(analysis.attribution.why_no_culprit())
    elif options.check:
        from desim.whatif.whatif import WhatIf

        rows = rows_of(WhatIf(run, options.script).check(len(rows)))
    if options.json:
        print_json_list(rows)
    elif rows:
        _print_culprits(rows, len(tolls), analysis)
        if options.check:
            print(paragraph(_sum_up_replays(rows)))


def _print_culprits(rows: list[dict[str, Any]], total: int, analysis: RunAnalysis) -> None:
    """Print the table of culprits. It has a column `burn_in` if any of them failed in it."""
    marks_burn_in = any(row["period"] < analysis.burn_in for row in rows)
    table = []
    for row in rows:
        cells = {key: value for key, value in row.items() if key != "victims"}
        if marks_burn_in:
            cells["burn_in"] = "yes" if row["period"] < analysis.burn_in else "no"
        table.append(cells | {"victims": format_list(row["victims"], 2)})
    print_table(table)
    print_rest(total - len(rows), "smaller toll")
    if marks_burn_in:
        _print_burn_in(analysis)


def _sum_up_replays(rows: list[dict[str, Any]]) -> str:
    """Say how many victims the rescues of `culprits --check` spared, and for how long."""
    from desim.whatif.toll_check import on_lasting, on_survival

    named = sum(row["toll"] for row in rows)
    spared = sum(row["spared"] for row in rows)
    survived = sum(row["survived"] for row in rows)
    sentences = [
        f"The replays spare {spared:,} of {counted(named, 'victim')}.",
        on_survival(spared, survived),
        on_lasting([row["net_later"] for row in rows]),
    ]
    return " ".join(sentence.strip() for sentence in sentences if sentence)


def cascades(options: Namespace) -> None:
    """List where losses flowed: the cascades with two or more members, the largest first."""
    from desim.tracing.cascades import NO_CASCADE, cascade_row

    roots = open_run(options.run).analysis.forest.roots(min_size=2)
    rows = [cascade_row(root) for root in roots[: _top(options)]]
    if options.json:
        print_json_list(rows)
    elif not roots:
        print(NO_CASCADE)
    else:
        print_table(rows)
        print_rest(len(roots) - len(rows), "smaller cascade")


def trace(options: Namespace) -> None:
    """Show a culprit's victims, or a cascade, as a tree."""
    place, cascade = options.run, options.cascade
    if cascade is None and place and place.isdecimal() and not Path(place).is_dir():
        cascade, place = int(place), None  # a lone number is a cascade of the newest run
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
        from desim.tracing.graph_export import to_dot, to_graphml

        export = to_dot if options.format == "dot" else to_graphml
        print_utf8(export(run.trace(cascade, culprit=culprit)))


def _tree_as_data(
    analysis: RunAnalysis, cascade: int | None, culprit: str | None
) -> dict[str, Any]:
    """Return what `trace --json` prints for a toll, a cascade or a regulator's order."""
    if culprit is None and stopped_credit.find_order(analysis.forest, cascade):
        return {"id": cascade, "stopped_credit": stopped_credit.rows(analysis.forest, cascade)}
    tree = analysis.tree(cascade, culprit)
    data = tree.facts | {"members": tree.rows()}
    if not tree.is_toll:
        data["stopped_credit"] = stopped_credit.rows(analysis.forest, tree.facts["id"])
    return data


def why(options: Namespace) -> None:
    """Explain an agent's default, with its arithmetic, back to the root of its cascade."""
    if options.run is None and Path(options.agent, "run.json").exists():
        raise InputError(f"name an agent too: desim why {options.agent} AGENT")
    explanation = open_run(options.run).why(options.agent)
    print_result(explanation, options.json)
