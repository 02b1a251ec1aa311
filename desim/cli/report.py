"""`desim report`."""

from argparse import Namespace
from pathlib import Path

from desim.cli.arguments import Commands, add_command, add_run, open_run
from desim.cli.sweep import add_against, by_name
from desim.kernel.formatting import printable


def register(commands: Commands) -> None:
    parser = add_run(add_command(commands, "report", report, json=False))
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="default: report.html in the folder. A PNG, SVG or PDF gets the main figure, and an "
        "XLSX the tables of a stress test",
    )
    add_against(parser)


def report(options: Namespace) -> None:
    """Write one HTML page that works offline: of a run, a stress test, a sweep or a fit."""
    from desim.report.report_files import open_many, write_figure, write_report

    result = (open_many(options.run) if options.run else None) or open_run(options.run)
    out, against = options.out, by_name(options.against, "--against") or None
    if out and Path(out).suffix.lower() in (".png", ".svg", ".pdf"):
        write_figure(result, out, against)
    else:
        out = write_report(result, out, against=against)
    print(printable(f"Wrote {out}"))
