"""The command `desim report`."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from desim.cli.arguments import Commands, add_command, add_run, add_script, open_run, positive
from desim.cli.sweep import add_against, by_name
from desim.cli.whatif import add_intervention_flags, apply_interventions
from desim.kernel.errors import InputError
from desim.kernel.formatting import printable

if TYPE_CHECKING:
    from desim.whatif.risk_results import RiskOverTime

_FIGURE_ENDINGS = (".png", ".svg", ".pdf")
_FLAGS_OF_RISK = ("horizon", "replications", "workers", "rescue", "fail", "set", "rules", "script")


def register(commands: Commands) -> None:
    parser = add_run(add_command(commands, "report", report, json=False))
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="default: report.html in the folder. A PNG, SVG or PDF gets the main figure, and an "
        "XLSX the tables of a stress test",
    )
    add_against(parser)
    parser.add_argument(
        "--risk",
        type=positive,
        metavar="K",
        help="add the chance of a crisis from periods K, 2K and so on. The flags below go with "
        "it, and mean what they do in `desim risk`",
    )
    parser.add_argument("--horizon", type=positive, metavar="N", help="(default: 20)")
    parser.add_argument("--replications", type=positive, metavar="N", help="(default: the model's)")
    parser.add_argument("--workers", type=positive, metavar="N")
    add_intervention_flags(parser)
    add_script(parser)


def report(options: Namespace) -> None:
    """Write one HTML page that works offline: of a run, a stress test, a sweep or a study."""
    from desim.report.report_files import open_many_runs, write_figure, write_report

    many_runs = open_many_runs(options.run) if options.run else None
    result = many_runs or open_run(options.run)
    against = by_name(options.against, "--against") or None
    risk = _risk_over_time(result, options)
    out = options.out
    if out and Path(out).suffix.lower() in _FIGURE_ENDINGS:
        write_figure(result, out, against)
    else:
        out = write_report(result, out, against=against, risk=risk)
    print(printable(f"Wrote {out}"))


def _risk_over_time(result: Any, options: Namespace) -> "RiskOverTime | None":
    """Estimate what `--risk` asks for, after refusing whatever would waste the replications."""
    if options.risk is None:
        for name in _FLAGS_OF_RISK:
            if getattr(options, name):
                raise InputError(f"--{name} goes with --risk")
        return None

    from desim.tracing.run import Run
    from desim.whatif.risk import HORIZON, risk
    from desim.whatif.whatif import WhatIf

    if not isinstance(result, Run) or options.against:
        raise InputError("--risk goes with the folder of one run, and without --against")
    if options.out:
        file = Path(options.out).expanduser()
        if file.suffix.lower() in (*_FIGURE_ENDINGS, ".xlsx"):
            raise InputError(
                "--risk adds to a page. For a figure: desim risk --every K --figure FILE"
            )
        if file.exists():
            raise InputError(f"{file} is there already. Name a new file, or remove it.")
    what_if = WhatIf(result, options.script)
    apply_interventions(what_if, options)
    return risk(
        what_if,
        every=int(options.risk),
        horizon=options.horizon or HORIZON,
        replications=options.replications,
        workers=options.workers,
    )
