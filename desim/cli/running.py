"""`desim run` and `desim models`."""

from __future__ import annotations

import atexit
import gc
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
from desim.log.folder import SWEEP
from desim.tracing.run import evidence
from desim.tracing.verdict import on_defaults, verdict
from desim.tracing.wording import counted, paragraph, printable

if TYPE_CHECKING:
    from desim.running.scenario import Scenario
    from desim.tracing.run import Run
    from desim.whatif.checking import Check

TREE_MEMBERS = 16


def register(commands: Commands) -> None:
    parser = add_command(commands, "run", run, json=False)
    parser.add_argument(
        "source",
        nargs="?",
        metavar="MODEL|SCRIPT|RUN",
        help="a model's name, a scenario script, or a folder to run again",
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
    add_engine(parser)
    parser.add_argument(
        "--resume", nargs="?", const="", metavar="RUN", help="finish a run that was cut short"
    )
    parser.add_argument(
        "--check", action="store_true", help="then rescue the largest culprit, and replay"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def add_engine(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--engine",
        choices=("auto", "processes", "compiled"),
        default="auto",
        help="compiled gives the same series far sooner, but no events (default: auto)",
    )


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
    if options.check and options.log == "none":
        raise InputError("--check needs a cascade log, so leave out --log none")
    flagged = apply_scenario_flags(scenario, options)
    finished = flagged.run(options.out, log=options.log, engine=options.engine)
    if evidence(finished).manifest.engine == "compiled":
        atexit.register(gc.freeze)  # collecting Numba's objects would take longer than the run
    report(finished, options, scenario)


def _resume(options: Namespace, script: Scenario | str | None) -> None:
    from desim.running.resuming import resume

    if options.seed is not None or options.periods is not None or options.set or options.out:
        raise InputError(
            "a run is resumed as it began, so leave out --seed, --periods, --set and --out"
        )
    if options.engine != "auto":
        raise InputError("a run is resumed on the engine that it began on, so leave out --engine")
    report(resume(options.resume or None, script), options, script)


def report(run: Run, options: Namespace, script: Scenario | str | None) -> None:
    facts = run.summary()
    if options.json:
        check = _check(run, script) if options.check else None
        print_json(facts | ({"check": check and check.row()} if options.check else {}))
        return
    events = f" and {counted(facts['events'], 'event')}"
    if evidence(run).manifest.engine == "compiled":
        events = ", compiled and so without events,"
    print(
        f"{facts['model']}, seed {facts['seed']}: {counted(facts['periods'], 'period')}{events} "
        f"in {printable(facts['path'])}"
    )
    for step in evidence(run).manifest.interventions:
        if step.at < facts["periods"]:
            print(f"Intervention: {printable(str(step))}")
    if facts["last_bank_fell"] is not None:
        print(f"Every bank has failed: the last one in period {facts['last_bank_fell']}.")
    print(paragraph(on_defaults(evidence(run), facts)))
    print_verdict(run)
    if options.check and (check := _check(run, script)):
        print(f"\n{check}")
    print_next_steps(run)


def _check(run: Run, script: Scenario | str | None) -> Check | None:
    from desim.whatif.whatif import WhatIf

    return next(iter(WhatIf(run, script)._checks(1)), None)


def print_verdict(run: Run) -> None:
    """The worst crisis, and the largest toll."""
    found = evidence(run)
    for text in verdict(found):
        print(f"\n{paragraph(text)}")
    if found.logged and (toll := found.survey.tolls.largest):
        print(f"\n{run.tree(most=TREE_MEMBERS, culprit=toll.culprit.agent)}")


def print_next_steps(run: Run) -> None:
    found = evidence(run)
    manifest = found.manifest
    steps = [["crises"]] if found.crises and manifest.periods > 1 else []
    if found.logged and (toll := found.survey.tolls.largest):
        steps += [
            ["culprits", "--top", "5", "--check", *manifest.script_flag],
            ["trace", "--culprit", toll.culprit.agent],
            ["why", toll.victims[0].agent],
        ]
    if found.logged:
        steps += [["cascades"], ["verify"]]
    print("\nTry next:", *_commands(run, *steps, ["report"]), sep="\n")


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
