"""The commands `desim sweep` and `desim reproduce`, and the flags that studies share with them."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from desim.cli.arguments import (
    Commands,
    add_command,
    add_scenario_flags,
    apply_scenario_flags,
    changes_scenario,
    is_table,
    positive,
    split_setting,
    table_file,
)
from desim.cli.output import note, print_json, print_json_list, print_table, rows_of
from desim.cli.run import add_engine
from desim.kernel.errors import InputError
from desim.kernel.formatting import counted, printable
from desim.log.folder import SWEEP

if TYPE_CHECKING:
    from desim.sweeps.sweeps import Sweep


def register(commands: Commands) -> None:
    parser = add_command(commands, "sweep", sweep)
    parser.add_argument(
        "source", metavar="MODEL|SCRIPT", help="or a sweep's folder, to print its tables again"
    )
    parser.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=A,B,C",
        help="the values of a parameter; several make a grid",
    )
    add_against(parser)
    add_seed_flags(parser, 10)
    parser.add_argument(
        "--at", type=int, metavar="T", help="vary from period T on, after a shared history"
    )
    add_scenario_flags(parser, seed=False)
    parser.add_argument("--series", action="store_true", help="keep each run's series")
    add_sweep_flags(parser)

    parser = add_command(commands, "reproduce", reproduce)
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument(
        "--full", action="store_true", help="the paper's own design, not the quick one"
    )
    _add_work_flags(parser)


def add_against(parser: ArgumentParser) -> None:
    """Add `--against`, which names a sweep's baseline."""
    parser.add_argument(
        "--against",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="the baseline from which a sweep's other settings differ, paired by seed",
    )


def add_seed_flags(parser: ArgumentParser, default: int) -> None:
    """Add `--seeds`, with this default, and `--first-seed`."""
    parser.add_argument(
        "--seeds",
        type=positive,
        default=default,
        metavar="N",
        help=f"runs of each setting (default: {default})",
    )
    parser.add_argument("--first-seed", type=int, default=0, metavar="N", help="(default: 0)")


def seeds_of(options: Namespace) -> range:
    return range(options.first_seed, options.first_seed + options.seeds)


def by_name(texts: list[str], flag: str) -> dict[str, str]:
    """Read the `NAME=VALUE` arguments of a flag into a dict. No name may come twice."""
    values: dict[str, str] = {}
    for name, value in map(split_setting, texts):
        if name in values:
            raise InputError(f"{flag} names {name} twice")
        values[name] = value
    return values


def add_sweep_flags(parser: ArgumentParser) -> None:
    """Add the flags that say how and where runs are done, and where their results go."""
    parser.add_argument("--retry", action="store_true", help="on resuming, run failed rows again")
    add_engine(parser)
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
    against = by_name(options.against, "--against")
    if Path(options.source, SWEEP).is_file():
        result = _open_sweep(options)
    else:
        result = _run_sweep(options, against)
    errors = result.runs["error"][result.runs["status"] == "failed"]
    if options.json:
        facts = {
            "path": str(result.path),
            "runs": len(result.runs),
            "failed": len(errors),
            "summary": rows_of(result.summary()),
        }
        if against:
            facts["differences"] = rows_of(result.compare(against))
        print_json(facts)
    else:
        _print_sweep(result, against)
    if len(errors):
        note(f"{counted(len(errors), 'run')} failed; row {errors.index[0]}: {errors.iloc[0]}")
        return 1
    return 0


def _open_sweep(options: Namespace) -> "Sweep":
    from desim.sweeps.sweeps import Sweep

    if options.vary or changes_scenario(options) or options.out or options.retry:
        raise InputError(f"{options.source} is a sweep, so it takes only --against and --json")
    result = Sweep(options.source)
    if result.status != "complete":
        note(f"{result.path} is incomplete ({result.status})")
    return result


def _run_sweep(options: Namespace, against: dict[str, str]) -> "Sweep":
    from desim.running.scripts import find_scenario
    from desim.sweeps import design, paired_differences, sweeps

    scenario = apply_scenario_flags(find_scenario(options.source), options)
    grid: dict[str, list[Any]] = {}
    for name, values in map(split_setting, options.vary):
        if name in grid:
            raise InputError(f"{name} is varied twice. Write its values once: {name}=a,b,c")
        grid[name] = [value.strip() for value in values.split(",")]
        if is_table(scenario, name):
            grid[name] = [table_file(path, options) for path in grid[name]]
    if against:  # a mistake in the baseline should not come out only after the runs
        with warnings.catch_warnings(action="ignore"):
            planned = design.design_of(scenario, grid, seeds_of(options), options.at)
        paired_differences.baselines(planned.labels, against)
    return sweeps.sweep(
        scenario,
        grid,
        seeds=seeds_of(options),
        out=options.out,
        at=options.at,
        keep_series=options.series,
        workers=options.workers,
        scheduler=options.scheduler,
        retry=options.retry,
        engine=options.engine,
    )


def _print_sweep(result: "Sweep", against: dict[str, str]) -> None:
    """Print the means, or the differences from the baseline `against`, measure by measure."""
    from desim.sweeps.paired_differences import describe_setting

    if against:
        title = f"Differences from {describe_setting(against)}, paired by seed"
        rows = rows_of(result.compare(against))
        figures = ["n", "baseline", "difference", "low", "high"]
    else:
        title = "Means"
        rows = rows_of(result.summary())
        figures = ["n", "mean", "low", "high"]
    runs = counted(len(result.runs), "run")
    print(printable(f"{runs} in {result.path}. {title}, with 95% intervals:"))
    rows.sort(key=lambda row: result.tables.measures.index(row["measure"]))
    shown = []
    for row in rows:
        setting = {name: str(row[name]) for name in result.tables.setting_columns}  # not rounded
        shown.append({"measure": row["measure"]} | setting | {name: row[name] for name in figures})
    if shown:
        print_table(shown)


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
