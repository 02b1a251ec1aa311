"""The summary that is printed when a run has finished."""

from __future__ import annotations

import shlex
from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from desim import models
from desim.cli.output import print_json
from desim.kernel.formatting import counted, format_list, paragraph, printable
from desim.tracing.headlines import describe_defaults, headlines

if TYPE_CHECKING:
    from desim.running.scenario import Scenario
    from desim.tracing.analysis import RunAnalysis
    from desim.tracing.run import Run
    from desim.whatif.toll_check import Check

VICTIMS_SHOWN = 3
MAX_NEXT_STEPS = 3

Step = Sequence[str]
"""A command's name, and its arguments after the run's folder."""


def print_summary(run: Run, options: Namespace, script: Scenario | str | None) -> None:
    """Print what a run came to, as text or as JSON, and what to try next."""
    facts = run.summary()
    if options.json:
        if options.check:
            check = _check_largest_toll(run, script)
            facts["check"] = check.row() if check else None
        print_json(facts)
        return
    _print_heading(run.analysis, facts)
    print(paragraph(_describe_outcome(run.analysis, facts)))
    print_verdict(run)
    if options.check:
        check = _check_largest_toll(run, script)
        if check:
            print(f"\n{check}")
    print_next_steps(run)


def print_verdict(run: Run) -> None:
    """Print the worst crisis and the largest toll, with the first few of its victims."""
    analysis = run.analysis
    print()
    for text in headlines(analysis):
        print(paragraph(text))
    toll = analysis.largest_toll
    if toll:
        print(analysis.tree(culprit=toll.culprit.agent).outline(VICTIMS_SHOWN))


def print_next_steps(run: Run, first: Sequence[Step] = ()) -> None:
    """Print at most three commands that suit this run. Those in `first` take precedence."""
    steps = [*first, *_suitable_steps(run.analysis)][: MAX_NEXT_STEPS - 1]
    print("\nTry next:")
    for command, *arguments in (*steps, ["report"]):
        print(f"  {printable(shlex.join(['desim', command, str(run.path), *arguments]))}")


def _print_heading(analysis: RunAnalysis, facts: dict[str, Any]) -> None:
    """Print what was run, where it is, and what the scenario did to it."""
    size = counted(facts["periods"], "period")
    if analysis.manifest.engine == "compiled":
        size += ", compiled and so without events,"
    else:
        size += f" and {counted(facts['events'], 'event')}"
    print(printable(f"{facts['model']}, seed {facts['seed']}: {size} in {facts['path']}"))
    steps = [str(step) for step in analysis.manifest.interventions if step.at < facts["periods"]]
    if steps:
        label = "Intervention" if len(steps) == 1 else "Interventions"
        print(paragraph(f"{label}: {format_list(steps, 3)}"))
    if facts["last_bank_fell"] is not None:
        print(f"Every bank has failed: the last one in period {facts['last_bank_fell']}.")


def _describe_outcome(analysis: RunAnalysis, facts: dict[str, Any]) -> str:
    """Count the defaults. A stress test gives its own main findings, breaches first."""
    if analysis.is_stress_test:
        from desim.stress_tests import read_results, sentences

        results = read_results.results_of(analysis)
        if results:
            return " ".join(sentences.headlines(results))
    return describe_defaults(analysis, facts)


def _suitable_steps(analysis: RunAnalysis) -> list[Step]:
    """List the commands that have something to show for this run, the most useful first."""
    steps: list[Step] = []
    toll = analysis.largest_toll
    if toll:
        steps.append(["why", toll.victims[0].agent])
    elif analysis.logged and analysis.attribution.last_defaulter:
        steps.append(["why", analysis.attribution.last_defaulter])
    if _suits_risk(analysis):
        steps.append(["risk", *analysis.manifest.script_flag])
    if toll:
        steps.append(["trace", "--culprit", toll.culprit.agent])
    if analysis.crises and analysis.has_usual_level:
        steps.append(["crises"])
    return steps


def _suits_risk(analysis: RunAnalysis) -> bool:
    """Whether the run has a crisis after its burn-in, whose chance `desim risk` can measure."""
    name = analysis.manifest.model
    has_chance = name in models.NAMES and models.find(name).replications > 0
    return has_chance and analysis.worst_crisis is not None and not analysis.ends_in_burn_in


def _check_largest_toll(run: Run, script: Scenario | str | None) -> Check | None:
    """Rescue the culprit that the summary names, and replay the run."""
    from desim.whatif.whatif import WhatIf

    toll = run.analysis.largest_toll
    return WhatIf(run, script)._check(toll) if toll else None
