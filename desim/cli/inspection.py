"""The commands `events`, `state` and `verify`, which look into a run's journal and books."""

from argparse import Namespace
from itertools import islice
from typing import Any

from desim.cli.arguments import Commands, add_command, add_run, open_run, positive
from desim.cli.output import (
    note,
    print_json,
    print_json_list,
    print_rest,
    print_table,
    print_utf8,
)
from desim.kernel.errors import InputError
from desim.tracing.event_text import event_line
from desim.tracing.run import Run


def register(commands: Commands) -> None:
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


def events(options: Namespace) -> None:
    """List events, by kind, agent and period."""
    from desim.tracing.event_selection import EventSelection

    folder = open_run(options.run).analysis
    selection = EventSelection(folder, options.kind, options.agent, options.start, options.end)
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
        _export_network(run, options)
        return
    from desim.tracing.books import books_at, hint_at_loans

    books = books_at(run.analysis, options.at, options.event)
    hint = hint_at_loans(run.analysis, books)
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
    print_rest(len(sheets) - len(shown), "smaller agent")
    if run.analysis.is_stress_test:
        print("In a stress test, cash here is all external assets less all external liabilities.")
    if loans:
        print("\nWho owes whom:")
        print_table(loans[: options.top])
        print_rest(len(loans) - options.top, "smaller loan")
    else:
        print(f"\nNobody owes anything at that moment. {hint}".rstrip())


def _export_network(run: Run, options: Namespace) -> None:
    """Draw the network of loans, or print it for another program, as the flags of `state` ask."""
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
        from desim.tracing.graph_export import to_edge_list, to_graphml

        export = to_edge_list if options.format == "edges" else to_graphml
        print_utf8(export(graph))


def verify(options: Namespace) -> int:
    """Audit a run's rows, books and causes. Exits 1 if anything is wrong."""
    audit = open_run(options.run).verify()
    if options.json:
        problems = [problem._asdict() for problem in audit.problems]
        print_json({"ok": bool(audit), "checked": audit.checked, "problems": problems})
    else:
        print(audit)
    return 0 if audit else 1
