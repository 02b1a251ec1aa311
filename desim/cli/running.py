"""`desim run` and `desim models`."""

from __future__ import annotations

import shlex
import textwrap
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from desim.cli.arguments import (
    Commands,
    add_command,
    add_folder_flags,
    add_scenario_flags,
    add_script,
    apply_scenario_flags,
)
from desim.cli.output import print_json, print_json_list, print_table
from desim.kernel.errors import InputError
from desim.log.folder import CASCADE_LOG, SWEEP
from desim.tracing.run import evidence
from desim.tracing.wording import counted, percent, printable

if TYPE_CHECKING:
    from desim.running.scenario import Scenario
    from desim.tracing.run import Run

TREE_MEMBERS = 16
TRACED_AT_ONCE = 8 * 2**20
"""A larger cascade log is not read unasked, so that a run's memory stays flat."""


def register(commands: Commands) -> None:
    parser = add_command(commands, "run", run, json=False)
    parser.add_argument(
        "source", nargs="?", metavar="MODEL|SCRIPT", help="a model's name, or a scenario script"
    )
    add_run_flags(parser)
    parser.add_argument(
        "--row", type=int, metavar="N", help="given a sweep's folder: run that row again"
    )
    add_script(parser)
    parser = add_command(commands, "models", models)
    parser.add_argument("model", nargs="?", metavar="MODEL")


def add_run_flags(parser: ArgumentParser) -> None:
    add_scenario_flags(parser)
    add_folder_flags(parser)
    parser.add_argument(
        "--resume", nargs="?", const="", metavar="RUN", help="finish a run that was cut short"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(options: Namespace) -> None:
    """Run a model or a scenario script into a run folder."""
    from desim.running.scripts import find_scenario

    if options.resume is not None:
        _resume(options, options.script or options.source)
        return
    if options.source is None:
        raise InputError("name a model or a script to run. `desim models` lists the models.")
    if options.row is not None or Path(options.source, SWEEP).is_file():
        from desim.sweeps.sweeps import Sweep

        if options.row is None:
            raise InputError(f"{options.source} is a sweep. Say which row to run again: --row N")
        scenario = Sweep(options.source).scenario(options.row, options.script)
    elif options.script:
        raise InputError("--script goes with a folder. To run a script: desim run SCRIPT")
    else:
        scenario = find_scenario(options.source)
    run_scenario(scenario, options)


def run_scenario(scenario: Scenario, options: Namespace) -> None:
    if options.resume is not None:
        _resume(options, scenario)
        return
    finished = apply_scenario_flags(scenario, options).run(options.out, log=options.log)
    report(finished, options.json)


def _resume(options: Namespace, script: Scenario | str | None) -> None:
    from desim.running.resuming import resume

    if options.seed is not None or options.periods is not None or options.set or options.out:
        raise InputError(
            "a run is resumed as it began, so leave out --seed, --periods, --set and --out"
        )
    report(resume(options.resume or None, script), options.json)


def report(run: Run, as_json: bool) -> None:
    facts = run.summary()
    if as_json:
        print_json(facts)
        return
    print(
        f"{facts['model']}, seed {facts['seed']}: {counted(facts['periods'], 'period')} and "
        f"{counted(facts['events'], 'event')} in {printable(facts['path'])}"
    )
    for step in evidence(run).manifest.interventions:
        if step.at < facts["periods"]:
            print(f"Intervention: {printable(str(step))}")
    if facts["last_bank_fell"] is not None:
        print(f"Every bank has failed: the last one in period {facts['last_bank_fell']}.")
    defaults = facts["firm_defaults"] + facts["bank_defaults"]
    toll = (
        f"{counted(facts['firm_defaults'], 'firm')} and {counted(facts['bank_defaults'], 'bank')}"
    )
    through = (
        f", {percent(facts['induced_defaults'] / defaults)} of them through others"
        if defaults
        else ""
    )
    print(f"{toll} defaulted{through}.")
    log = run.path / CASCADE_LOG
    if log.exists() and log.stat().st_size > TRACED_AT_ONCE:
        print(
            "Try next:",
            *_commands(run, ["cascades"], ["trace", "--top", "20"], ["report"]),
            sep="\n",
        )
    else:
        print_cascades(run)


def print_cascades(run: Run) -> None:
    if evidence(run).manifest.log == "none":
        return
    cascades = len(evidence(run).forest.roots(min_size=2))
    if not cascades:
        print("No default brought down another, so there is no cascade.")
        return
    print(f"The largest of {cascades:,} cascades:\n" if cascades > 1 else "")
    print(run.tree(most=TREE_MEMBERS))
    root = evidence(run).forest.root(None)
    victim = max(root.descent(), key=lambda member: (member.depth <= 3, member.depth, member.size))
    steps = [["cascades"], ["trace", str(root.event.id)], ["why", victim.agent]]
    if evidence(run).manifest.log == "full":
        steps.append(["state", "--event", str(root.event.id)])
    print("\nTry next:", *_commands(run, *steps, ["verify"], ["report"]), sep="\n")


def _commands(run: Run, *steps: list[str]) -> list[str]:
    lines = [shlex.join(["desim", command, str(run.path), *more]) for command, *more in steps]
    return [f"  {printable(line)}" for line in lines]


def models(options: Namespace) -> None:
    """List the models, or one model's parameters."""
    from desim.running.catalogue import catalogue

    rows = catalogue(options.model)
    if options.json:
        print_json_list(rows)
    elif options.model is None:
        print_table(rows)
        print("\n`desim models MODEL` lists its parameters.")
    else:
        for row in rows:
            symbol = f"  ({row['symbol']})" if row["symbol"] else ""
            text = (
                f"{row['meaning']}: {row['range']}{'; fixed for the run' if row['fixed'] else ''}"
            )
            print(f"{row['parameter']} = {row['default']!r}{symbol}")
            print(textwrap.fill(text, 96, initial_indent="    ", subsequent_indent="    "))
