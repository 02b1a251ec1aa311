"""The summary that is printed when a run has finished."""

from __future__ import annotations

import shlex
from argparse import Namespace
from typing import TYPE_CHECKING

from desim.cli.output import print_json
from desim.kernel.formatting import counted, paragraph, printable
from desim.tracing.headlines import describe_defaults, verdict

if TYPE_CHECKING:
    from desim.running.scenario import Scenario
    from desim.tracing.run import Run
    from desim.whatif.toll_check import Check

TREE_MEMBERS = 16


def print_summary(run: Run, options: Namespace, script: Scenario | str | None) -> None:
    facts = run.summary()
    if options.json:
        check = _check(run, script) if options.check else None
        print_json(facts | ({"check": check and check.row()} if options.check else {}))
        return
    events = f" and {counted(facts['events'], 'event')}"
    if run.analysis.manifest.engine == "compiled":
        events = ", compiled and so without events,"
    print(
        f"{facts['model']}, seed {facts['seed']}: {counted(facts['periods'], 'period')}{events} "
        f"in {printable(facts['path'])}"
    )
    for step in run.analysis.manifest.interventions:
        if step.at < facts["periods"]:
            print(f"Intervention: {printable(str(step))}")
    if facts["last_bank_fell"] is not None:
        print(f"Every bank has failed: the last one in period {facts['last_bank_fell']}.")
    print(paragraph(describe_defaults(run.analysis, facts)))
    print_verdict(run)
    if options.check and (check := _check(run, script)):
        print(f"\n{check}")
    print_next_steps(run)


def _check(run: Run, script: Scenario | str | None) -> Check | None:
    from desim.whatif.whatif import WhatIf

    return next(iter(WhatIf(run, script)._checks(1)), None)


def print_verdict(run: Run) -> None:
    """The worst crisis, and the largest toll."""
    found = run.analysis
    for text in verdict(found):
        print(f"\n{paragraph(text)}")
    if found.logged and (toll := found.attribution.tolls.largest):
        print(f"\n{run.tree(most=TREE_MEMBERS, culprit=toll.culprit.agent)}")


def print_next_steps(run: Run) -> None:
    found = run.analysis
    manifest = found.manifest
    steps = [["crises"]] if found.crises and manifest.periods > 1 else []
    if found.logged and (toll := found.attribution.tolls.largest):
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
