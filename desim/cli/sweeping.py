"""`desim sweep` and `desim reproduce`."""

from argparse import ArgumentParser, Namespace
from typing import Any

from desim.cli.arguments import (
    Commands,
    add_command,
    add_scenario_flags,
    apply_scenario_flags,
    is_table,
    positive,
    split_setting,
    table_file,
)
from desim.cli.output import note, print_json, print_json_list, print_table, rows_of
from desim.cli.running import add_engine
from desim.kernel.errors import InputError
from desim.tracing.wording import counted, printable


def register(commands: Commands) -> None:
    parser = add_command(commands, "sweep", sweep)
    parser.add_argument("source", metavar="MODEL|SCRIPT")
    parser.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=A,B,C",
        help="the values of a parameter; several make a grid",
    )
    parser.add_argument(
        "--seeds", type=positive, default=10, metavar="N", help="runs of each setting (default: 10)"
    )
    parser.add_argument("--first-seed", type=int, default=0, metavar="N", help="(default: 0)")
    parser.add_argument(
        "--at", type=int, metavar="T", help="vary from period T on, after a shared history"
    )
    add_scenario_flags(parser, seed=False)
    parser.add_argument("--series", action="store_true", help="keep each run's series")
    parser.add_argument("--retry", action="store_true", help="on resuming, run failed rows again")
    add_engine(parser)
    _add_work_flags(parser)

    parser = add_command(commands, "reproduce", reproduce)
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument(
        "--full", action="store_true", help="the paper's own design, not the quick one"
    )
    _add_work_flags(parser)


def _add_work_flags(parser: ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=positive, metavar="N", help="processes (default: one a core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    parser.add_argument(
        "--out", metavar="DIR", help="a new folder, or one to resume (default: in logs/)"
    )


def sweep(options: Namespace) -> int:
    """Run a grid of settings with many seeds. Exits 1 if any run fails."""
    from desim.running.scripts import find_scenario
    from desim.sweeps import sweeps

    scenario = apply_scenario_flags(find_scenario(options.source), options)
    grid: dict[str, list[Any]] = {}
    for name, values in map(split_setting, options.vary):
        if name in grid:
            raise InputError(f"{name} is varied twice. Write its values once: {name}=a,b,c")
        grid[name] = [value.strip() for value in values.split(",")]
        if is_table(scenario, name):
            grid[name] = [table_file(path, options) for path in grid[name]]
    result = sweeps.sweep(
        scenario,
        grid,
        seeds=range(options.first_seed, options.first_seed + options.seeds),
        out=options.out,
        at=options.at,
        keep_series=options.series,
        workers=options.workers,
        scheduler=options.scheduler,
        retry=options.retry,
        engine=options.engine,
    )
    runs, summary = result.runs, rows_of(result.summary())
    failed = runs[runs["status"] == "failed"]
    if options.json:
        print_json(
            {"path": str(result.path), "runs": len(runs), "failed": len(failed), "summary": summary}
        )
    else:
        print(
            printable(f"{counted(len(runs), 'run')} in {result.path}. Means, with 95% intervals:")
        )
        if summary:
            measures = list(dict.fromkeys(row["measure"] for row in summary))
            summary.sort(key=lambda row: measures.index(row["measure"]))
            shown = ("n", "mean", "low", "high")
            print_table(
                [
                    {"measure": x["measure"]}
                    | {k: str(x[k]) for k in grid}
                    | {k: x[k] for k in shown}
                    for x in summary
                ]
            )
    if len(failed):
        note(f"{counted(len(failed), 'run')} failed; row {failed.index[0]}: {failed.error.iloc[0]}")
    return 1 if len(failed) else 0


def reproduce(options: Namespace) -> None:
    """Run a paper's experiments, draw its figures, and judge its findings."""
    from desim.findings.reproduce import reproduce as run_experiments

    findings = run_experiments(
        options.model,
        full=options.full,
        out=options.out,
        workers=options.workers,
        scheduler=options.scheduler,
    )
    if options.json:
        print_json_list(rows_of(findings.table))
    else:
        print(findings)
