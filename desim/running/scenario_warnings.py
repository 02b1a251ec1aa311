"""What a scenario asks for that is allowed, but will have no effect."""

from collections.abc import Collection, Iterator, Sequence
from copy import copy

from desim.kernel.errors import unknown
from desim.kernel.interventions import Change, Intervention
from desim.kernel.model import Model
from desim.kernel.parameters import Parameters


def of_plan(at_start: Parameters, plan: Sequence[Intervention], periods: int) -> Iterator[str]:
    """A doubt about the parameters stands only if no change during the run lifts it."""
    for step in plan:
        if step.at >= periods:
            yield f"the run ends after period {periods - 1}, too soon to {step}"
    changes = [step for step in plan if isinstance(step, Change) and step.at < periods]
    parameters, stages = copy(at_start), []
    for period in sorted({0} | {step.at for step in changes}):
        values = {step.parameter: step.value for step in changes if step.at == period}
        vars(parameters).update(values)
        for name in values:
            parameters.note_change(name, period)
        for name in values if period else ():
            yield from parameters.warnings_about_change(name, period, periods)
        stages.append(parameters.warnings(periods))
    yield from (doubt for doubt in stages[0] if all(doubt in stage for stage in stages))


def of_kinds(kinds: Collection[str], model: Model) -> Iterator[str]:
    """Kinds of event that a logger asks for, and that neither the model nor the user has."""
    known = sorted({each.kind for each in model.kinds})
    for kind in sorted(set(kinds) - set(known)):
        yield f"log_to will log nothing for the {unknown('kind of event', kind, known)}"
