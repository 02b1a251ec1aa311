"""The command `desim run`."""

from __future__ import annotations

import atexit
import gc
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
    changes_scenario,
)
from desim.cli.output import note
from desim.cli.run_summary import print_summary
from desim.kernel.errors import InputError
from desim.log.folder import SWEEP

if TYPE_CHECKING:
    from desim.running.scenario import Scenario
    from desim.tracing.run import Run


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
        _run_row(options)
    elif options.script:
        raise InputError("--script goes with a folder. To run a script: desim run SCRIPT")
    else:
        run_scenario(find_scenario(options.source), options)


def _run_row(options: Namespace) -> None:
    """Run a row of a sweep again, and say if the result is not the row's."""
    from desim.sweeps.sweeps import Sweep, difference_from_row

    if options.row is None:
        raise InputError(f"{options.source} is a sweep. Say which row to run again: --row N")
    sweep = Sweep(options.source)
    scenario = sweep.scenario(options.row, options.script)
    finished = _run_and_summarise(scenario, options)
    if changes_scenario(options):
        return
    difference = difference_from_row(sweep, options.row, scenario, finished.series)
    if difference:
        advice = "Your code, or desim, may have changed since the sweep."
        if sweep.design.engine == "compiled":
            advice += " If not, the engines disagree: sweep again with --engine processes."
        note(f"this run differs from row {options.row} of {sweep.path}: {difference}. {advice}")


def run_scenario(scenario: Scenario, options: Namespace) -> None:
    if options.resume is not None:
        _resume(options, scenario)
    else:
        _run_and_summarise(scenario, options)


def _run_and_summarise(scenario: Scenario, options: Namespace) -> Run:
    if options.check and options.log == "none":
        raise InputError("--check needs a cascade log, so leave out --log none")
    flagged = apply_scenario_flags(scenario, options)
    finished = flagged.run(options.out, log=options.log, engine=options.engine)
    if finished.analysis.manifest.engine == "compiled":
        atexit.register(gc.freeze)  # collecting Numba's objects would take longer than the run
    print_summary(finished, options, flagged)
    return finished


def _resume(options: Namespace, script: Scenario | str | None) -> None:
    from desim.running.resume_run import resume

    if changes_scenario(options) or options.out:
        raise InputError(
            "a run is resumed as it began, so leave out --seed, --periods, --set, --rules and --out"
        )
    if options.engine != "auto":
        raise InputError("a run is resumed on the engine that it began on, so leave out --engine")
    print_summary(resume(options.resume or None, script), options, script)
