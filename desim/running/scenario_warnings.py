"""Warnings about what a scenario asks for that is allowed, but will have no effect."""

from collections.abc import Collection, Iterator, Sequence
from copy import copy

from desim.kernel.errors import unknown
from desim.kernel.interventions import Change, Intervention
from desim.kernel.model import Model
from desim.kernel.parameters import Parameters


def of_plan(at_start: Parameters, plan: Sequence[Intervention], periods: int) -> Iterator[str]:
    """Warnings about interventions that come too late, and about parameters without effect.

    A warning about the parameters is given only if it holds after every change during the run.
    """
    for step in plan:
        if step.at >= periods:
            yield f"the run ends after period {periods - 1}, too soon to {step}"
    changes = [step for step in plan if isinstance(step, Change) and step.at < periods]
    parameters = copy(at_start)
    warnings_by_stage = []
    for period in sorted({0} | {step.at for step in changes}):
        values = {step.parameter: step.value for step in changes if step.at == period}
        vars(parameters).update(values)
        for name in values:
            parameters.note_change(name, period)
        if period > 0:
            for name in values:
                yield from parameters.warnings_about_change(name, period, periods)
        warnings_by_stage.append(parameters.warnings(periods))
    for warning in warnings_by_stage[0]:
        if all(warning in stage for stage in warnings_by_stage):
            yield warning


def of_kinds(kinds: Collection[str], model: Model) -> Iterator[str]:
    """Warnings about kinds of event that a logger asks for, but that nobody has defined."""
    known = sorted({each.kind for each in model.kinds})
    for kind in sorted(set(kinds) - set(known)):
        yield f"log_to will log nothing for the {unknown('kind of event', kind, known)}"
