"""The commands that read a run folder."""

from argparse import Namespace
from itertools import islice
from pathlib import Path
from typing import Any

from desim.cli.arguments import Commands, add_command, add_run, add_script, open_run, positive
from desim.cli.output import note, print_json, print_json_list, print_table, print_utf8, rows_of
from desim.kernel.errors import InputError
from desim.tracing import stopped
from desim.tracing.evidence import Evidence
from desim.tracing.run import Run, evidence
from desim.tracing.wording import (
    channel,
    counted,
    event_line,
    paragraph,
    percent,
    printable,
    some_of,
)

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

    parser = add_run(add_command(commands, "report", report, json=False))
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="default: report.html in the run's folder. A PNG, SVG or PDF gets the overview",
    )

    parser = add_run(add_command(commands, "why", why))
    parser.add_argument("agent", metavar="AGENT")

    parser = add_run(add_command(commands, "events", events))
    parser.add_argument("--kind", action="append", help="such as default; may be repeated")
    parser.add_argument("--agent", action="append", help="sender or receiver; * is a wildcard")
    parser.add_argument("--from", dest="start", type=int, metavar="T", help="the first period")
    parser.add_argument("--to", dest="end", type=int, metavar="T", help="the last period")
    parser.add_argument("--top", type=positive, metavar="N", help="only the first N")

    parser = add_run(add_command(commands, "state", state))
    parser.add_argument(
        "--at", type=float, metavar="T", help="12 is the start of period 12, 12.5 its middle"
    )
    parser.add_argument("--event", type=int, metavar="ID", help="just after this event")
    parser.add_argument(
        "--top",
        type=positive,
        default=10,
        metavar="N",
        help="rows of each kind to print (default: 10; JSON has all)",
    )

    parser.add_argument(
        "--format",
        choices=("table", "graphml", "edges"),
        default="table",
        help="graphml and edges (CSV) give the network. For them, --at 12 is period 12's loans",
    )
    parser.add_argument("--plot", metavar="FILE", help="draw that network, as PNG, SVG or PDF")
    parser.add_argument(
        "--structure", metavar="FILE", help="draw its sizes, degrees, density and concentration"
    )

    add_run(add_command(commands, "verify", verify))


def crises(options: Namespace) -> None:
    """List the stretches in which failures were well above the usual level, the worst first."""
    from desim.tracing.verdict import on_crises

    found = evidence(open_run(options.run))
    rows = [crisis.row() for crisis in found.crises[: _top(options)]]
    if rows and not found.logged:
        note("channels and culprits are found from the cascade log, and this run has none")
    if options.json:
        print_json_list(rows)
    elif not rows:
        print(on_crises(found))
    else:
        for row in rows:
            row["output_fall"] = percent(row["output_fall"])
            row["channel"] = row["channel"] and channel(row["channel"])
            row["culprit"] = row["culprit"] or ("none" if found.logged else None)
        print_table(rows)
        _print_rest(len(found.crises) - len(rows), "milder one")


def culprits(options: Namespace) -> None:
    """List the defaults without which others would not have failed then, the largest toll first."""
    run = open_run(options.run)
    survey = evidence(run).survey
    tolls = list(survey.tolls.by_id.values())
    rows = [toll.row() for toll in tolls[: _top(options)]]
    if not rows:
        note(survey.why_no_culprit())
    elif options.check:
        from desim.whatif.whatif import WhatIf

        rows = rows_of(WhatIf(run, options.script).check(len(rows)))
    if options.json:
        print_json_list(rows)
    elif rows:
        names = [some_of(row.pop("victims"), 2) for row in rows]
        print_table([row | {"victims": each} for row, each in zip(rows, names, strict=True)])
        _print_rest(len(tolls) - len(rows), "smaller toll")
        if options.check:
            named, spared, survived = (sum(x[key] for x in rows) for key in _CHECKED)
            said = f"The replays spare {spared:,} of {counted(named, 'victim')}."
            print(paragraph(f"{said} Of those, {spared - survived:,} only failed later."))


_CHECKED = ("toll", "spared", "survived")


def cascades(options: Namespace) -> None:
    """List where losses flowed: the cascades with two or more members, the largest first."""
    from desim.tracing.cascades import NO_CASCADE, summary

    roots = evidence(open_run(options.run)).forest.roots(min_size=2)
    shown = [summary(root) for root in roots[: _top(options)]]
    if options.json:
        print_json_list(shown)
    elif not roots:
        print(NO_CASCADE)
    else:
        print_table(shown)
        _print_rest(len(roots) - len(shown), "smaller cascade")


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
        print_json(_tree_as_data(evidence(run), cascade, culprit))
    elif options.format == "tree":
        print(run.tree(cascade, options.top, culprit=culprit))
    else:
        from desim.tracing.graphs import to_dot, to_graphml

        export = to_dot if options.format == "dot" else to_graphml
        print_utf8(export(run.trace(cascade, culprit=culprit)))


def _tree_as_data(found: Evidence, cascade: int | None, culprit: str | None) -> dict[str, Any]:
    if culprit is None and (order := stopped.order(found.forest, cascade)):
        return {"id": order.id, "stopped_credit": stopped.rows(found.forest, order.id)}
    tree = found.tree(cascade, culprit)
    credit = (
        {} if tree.is_toll else {"stopped_credit": stopped.rows(found.forest, tree.facts["id"])}
    )
    return tree.facts | {"members": tree.rows()} | credit


def report(options: Namespace) -> None:
    """Write the explorer: one HTML file that works offline."""
    from desim.report.overview import plot_overview
    from desim.report.page import write_report

    run, out = open_run(options.run), options.out
    if out and Path(out).suffix.lower() in (".png", ".svg", ".pdf"):
        plot_overview(run, out)
    else:
        out = write_report(run, out)
    print(printable(f"Wrote {out}"))


def why(options: Namespace) -> None:
    """Explain an agent's default, back to the root of its cascade."""
    if options.run is None and Path(options.agent, "run.json").exists():
        raise InputError(f"name an agent too: desim why {options.agent} AGENT")
    explanation = open_run(options.run).why(options.agent)
    if options.json:
        print_json(explanation.to_dict())
    else:
        print(explanation)


def events(options: Namespace) -> None:
    """List events, by kind, agent and period."""
    from desim.tracing.selection import Selection

    folder = evidence(open_run(options.run))
    selection = Selection(folder, options.kind, options.agent, options.start, options.end)
    records = islice(selection.records(), options.top)
    if options.json:
        print_json_list(records)
    else:
        for record in records:
            print(event_line(record))


def state(options: Namespace) -> None:
    """Rebuild the balance sheets, and who owes whom, from the journal alone."""
    run = open_run(options.run)
    if options.format != "table" or options.plot or options.structure:
        _network(run, options)
        return
    from desim.tracing.books import books_at, why_no_loans

    books = books_at(evidence(run), options.at, options.event)
    hint = why_no_loans(evidence(run), books)
    sheets, loans = books.balance_sheets.reset_index(), books.loans.to_dict("records")
    if options.json:
        if hint:
            note(f"nobody owes anything at that moment. {hint}")
        print_json({"t": books.t, "balance_sheets": sheets.to_dict("records"), "loans": loans})
        return
    print(f"Balance sheets at t = {books.t}, where equity = cash + lent - owed:")
    shown: list[dict[str, Any]] = sheets.groupby("role").head(options.top).to_dict("records")
    if shown:
        print_table(shown)
    _print_rest(len(sheets) - len(shown), "smaller agent")
    if loans:
        print("\nWho owes whom:")
        print_table(loans[: options.top])
        _print_rest(len(loans) - options.top, "smaller loan")
    else:
        print(f"\nNobody owes anything at that moment. {hint}".rstrip())


def _network(run: Run, options: Namespace) -> None:
    if options.json:
        raise InputError("--json goes with the table, not with --format, --plot or --structure")
    graph = run.network(options.at, event=options.event)
    if options.plot or options.structure:
        from desim.report.network import network_figure, structure_figure
        from desim.report.style import save

        if options.plot:
            note(f"wrote {save(network_figure(graph), options.plot)}")
        if options.structure:
            note(f"wrote {save(structure_figure(run, graph), options.structure)}")
    if options.format != "table":
        from desim.tracing.graphs import to_edges, to_graphml

        print_utf8((to_edges if options.format == "edges" else to_graphml)(graph))


def verify(options: Namespace) -> int:
    """Audit a run's rows, books and causes. Exits 1 if anything is wrong."""
    audit = open_run(options.run).verify()
    if options.json:
        problems = [each._asdict() for each in audit.problems]
        print_json({"ok": bool(audit), "checked": audit.checked, "problems": problems})
    else:
        print(audit)
    return 0 if audit else 1


def _print_rest(count: int, noun: str) -> None:
    if count > 0:
        print(f"and {counted(count, noun)}; --top N shows more")
