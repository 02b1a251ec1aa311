"""The commands that read a run folder."""

from argparse import Namespace
from itertools import islice
from pathlib import Path
from typing import Any

from desim.cli.arguments import Commands, add_command, add_run, open_run, positive
from desim.cli.output import print_json, print_json_list, print_table
from desim.kernel.errors import InputError
from desim.tracing.run import evidence
from desim.tracing.wording import counted, event_line, printable


def register(commands: Commands) -> None:
    parser = add_run(add_command(commands, "cascades", cascades))
    parser.add_argument(
        "--top", type=positive, metavar="N", help="how many (default: 20; JSON: all)"
    )

    parser = add_run(add_command(commands, "trace", trace))
    parser.add_argument(
        "cascade",
        nargs="?",
        type=int,
        metavar="CASCADE",
        help="its id, or a policy order's (default: the largest)",
    )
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

    add_run(add_command(commands, "verify", verify))


def cascades(options: Namespace) -> None:
    """List the cascades with two or more members, the largest first."""
    from desim.tracing.cascades import summary

    roots = evidence(open_run(options.run)).forest.roots(min_size=2)
    shown = [summary(root) for root in roots[: options.top or (None if options.json else 20)]]
    if options.json:
        print_json_list(shown)
    elif not roots:
        print("No default brought down another, so there is no cascade.")
    else:
        print_table(shown)
        _print_rest(len(roots) - len(shown), "smaller cascade")


def trace(options: Namespace) -> None:
    """Show one cascade as a tree, with each parent's share of its victim's losses."""
    place, cascade = options.run, options.cascade
    if cascade is None and place and place.isdecimal() and not Path(place).is_dir():
        cascade, place = int(place), None
    run = open_run(place)
    if options.plot:
        from desim.report.cascade import plot_cascade

        plot_cascade(run, cascade, options.plot, most=options.top)
    if options.json:
        from desim.tracing import stopped
        from desim.tracing.cascades import summary

        forest = evidence(run).forest
        if order := stopped.order(forest, cascade):
            print_json({"id": order.id, "stopped_credit": stopped.rows(forest, order.id)})
            return
        root = forest.root(cascade)
        members = [member.row() for member in root.descent()]
        print_json(
            summary(root)
            | {"members": members, "stopped_credit": stopped.rows(forest, root.event.id)}
        )
    elif options.format == "tree":
        print(run.tree(cascade, options.top))
    else:
        from desim.tracing.graphs import to_dot, to_graphml

        print((to_dot if options.format == "dot" else to_graphml)(run.trace(cascade)))


def report(options: Namespace) -> None:
    """Write the cascade explorer: one HTML file that works offline."""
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
    books = run.state(options.at, event=options.event)
    sheets, loans = books.balance_sheets.reset_index(), books.loans.to_dict("records")
    if options.json:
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
        manifest = evidence(run).manifest
        period = min(int(books.t), manifest.last_period)
        during = period + manifest.phases["shocks"]
        hint = (
            f" For the loans made in period {period}, try --at {during}."
            if books.t.is_integer()
            else ""
        )
        print(f"\nNobody owes anything at that moment.{hint}")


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
