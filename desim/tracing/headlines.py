"""The sentences with which the terminal, the explorer and a notebook all sum up a run."""

import math
from collections.abc import Iterator
from itertools import takewhile
from typing import Any, NamedTuple

from desim.kernel.formatting import (
    counted,
    format_amount,
    format_counts,
    format_exact_percent,
    format_list,
    format_percent,
    format_periods,
)
from desim.kernel.interventions import Change, UseRule
from desim.log.manifest import Manifest
from desim.models.central_bank import steps_of
from desim.tracing.analysis import RunAnalysis
from desim.tracing.crises import Crisis
from desim.tracing.event_text import channel
from desim.tracing.tree import count_by_role

LEAD_PERIODS = 20
"""An intervention is named with a crisis if it acts during it, or at most so long before it."""

MAX_FORCED_DEFAULTS = 2


class DatedAct(NamedTuple):
    """Something that the scenario does to the economy in the periods `first` to `last`."""

    first: int
    last: int
    text: str


def headlines(analysis: RunAnalysis) -> list[str]:
    """Sum up a run in a few paragraphs: its worst crisis, and its largest toll."""
    if not analysis.has_usual_level:
        return [describe_blame(analysis)]
    paragraphs = [
        warn_of_short_run(analysis),
        describe_forced_defaults(analysis),
        describe_crises(analysis),
        describe_blame(analysis),
    ]
    return [text for text in paragraphs if text]


def describe_defaults(analysis: RunAnalysis, summary: dict[str, Any]) -> str:
    """Say how many defaulted, and how many of them through contagion."""
    counts = {"firm": summary["firm_defaults"], "bank": summary["bank_defaults"]}
    if analysis.logged:
        counts |= analysis.attribution.defaults_by_role
    total = sum(counts.values())
    if not total:
        return "Nobody defaulted."
    text = f"{format_counts(counts)} defaulted."
    if analysis.logged and analysis.attribution.has_outflows:
        return text  # without their losses, banks might have run out of cash instead
    if analysis.logged and analysis.attribution.same_period_contagion:
        share = format_percent(analysis.attribution.same_period_contagion / total)
        return f"{text} {share.capitalize()} of them failed because of losses passed on by others."
    if summary["induced_defaults"] and not analysis.is_stress_test:
        share = format_percent(summary["induced_defaults"] / total)
        return f"{text} Losses passed on by others had weakened {share} of them."
    return text


def warn_of_short_run(analysis: RunAnalysis) -> str:
    """Say in one line that a run ends within its burn-in. For a longer run this is empty."""
    if not analysis.ends_in_burn_in:
        return ""
    return (
        "This run is too short to be typical: the model needs "
        f"{counted(analysis.burn_in, 'period')} to settle (its burn-in)."
    )


def describe_forced_defaults(analysis: RunAnalysis) -> str:
    """Give the tolls of the first few defaults that the scenario forced, if it forced any."""
    if not analysis.logged:
        return ""
    sentences = []
    for failure in analysis.attribution.forced[:MAX_FORCED_DEFAULTS]:
        victims = analysis.attribution.tolls.of(failure).victims
        outcome = f"That brought down {count_by_role(victims)}."
        if not victims:
            outcome = "The log shows nobody whom that brought down."
        sentences.append(f"The scenario made {failure.agent} fail. {outcome}")
    return " ".join(sentences)


def describe_crises(analysis: RunAnalysis) -> str:
    """Describe the worst crisis after the burn-in, and any worse one that met an intervention."""
    scope = _after_burn_in(analysis)
    crises = analysis.leading_crises
    if crises:
        which = f"The worst of {len(crises):,} crises" if len(crises) > 1 else "The one crisis"
        sentences = [f"{which}{scope} had {_count_defaults(crises[0])}."]
        sentences.append(describe_interventions(crises[0], analysis.manifest))
        sentences += _describe_harm(crises[0])
    else:
        sentences = [no_crisis(analysis, scope)]
    worse = takewhile(lambda crisis: crisis is not analysis.worst_crisis, analysis.crises)
    for crisis in worse:
        interventions = describe_interventions(crisis, analysis.manifest)
        if interventions:
            which = "A worse one" if crises else "One"
            sentences.append(f"{which} began in the burn-in, with {_count_defaults(crisis)}.")
            sentences.append(interventions)
            break
    return " ".join(filter(None, sentences))


def no_crisis(analysis: RunAnalysis, scope: str = "") -> str:
    """Say that there was no crisis. `scope` may confine that to a part of the run."""
    threshold = math.ceil(analysis.crisis_threshold)
    return f"There was no crisis{scope}. That takes {threshold:,} or more defaults in one period."


def describe_blame(analysis: RunAnalysis) -> str:
    """Name the culprit with most victims after the burn-in, or say why there is none."""
    if not analysis.logged:
        return "Nothing says who brought down whom, since the run was made with --log none."
    toll = analysis.largest_toll
    if toll is None and analysis.attribution.tolls.by_id:
        return "After the burn-in, the log shows no default that brought down another."
    if toll is None:
        return analysis.attribution.why_no_culprit()
    scope = " after the burn-in" if _after_burn_in(analysis) else ""
    return (
        f"The default that brought down the most{scope} was that of {toll.culprit.agent} in period "
        f"{toll.culprit.event.period}. By the log, {count_by_role(toll.victims)} would not have "
        "failed then, had it been rescued."
    )


def describe_interventions(crisis: Crisis, manifest: Manifest, subject: str = "It") -> str:
    """Name the interventions that precede or overlap a crisis. This is timing, not cause."""
    acts = interventions_before(crisis, manifest)
    if not acts:
        return ""
    timing = "followed" if acts[0].first < crisis.start else "coincided with"
    which = "an intervention" if len(acts) == 1 else "interventions"
    return f"{subject} {timing} {which}: {format_list([act.text for act in acts], 2)}."


def interventions_before(crisis: Crisis, manifest: Manifest) -> list[DatedAct]:
    """List what the scenario did during a crisis or shortly before it, the earliest first."""
    earliest = crisis.start - LEAD_PERIODS
    return [act for act in _acts(manifest) if act.first <= crisis.end and act.last >= earliest]


def _acts(manifest: Manifest) -> list[DatedAct]:
    """List a run's interventions and the steps of its rate schedule, but not how it was set up."""
    acts = []
    schedules = [(0, manifest.parameters.get("rate_schedule"))]
    for step in manifest.interventions:
        if isinstance(step, Change) and step.parameter == "rate_schedule":
            schedules.append((step.at, step.value))
        elif step.at > 0 or not isinstance(step, Change | UseRule):
            acts.append(DatedAct(step.at, step.last, str(step)))
    rates: dict[int, float] = {}
    for since, schedule in sorted(schedules, key=lambda dated: dated[0]):
        steps = steps_of(schedule) if isinstance(schedule, str) else {}
        rates = {period: rate for period, rate in rates.items() if period < since}
        rates |= {period: rate for period, rate in steps.items() if period >= max(since, 1)}
    for period, rate in rates.items():
        text = f"set the policy rate to {format_exact_percent(rate)} in period {period}"
        acts.append(DatedAct(period, period, text))
    return sorted(acts)


def _after_burn_in(analysis: RunAnalysis) -> str:
    """Return the words that confine a statement to the periods after the burn-in, if it has any."""
    if analysis.ends_in_burn_in or not analysis.burn_in:
        return ""
    return f" after the burn-in (the first {counted(analysis.burn_in, 'period')})"


def _count_defaults(crisis: Crisis) -> str:
    """Write `58 defaults in periods 3 to 5, against a usual 12`."""
    when = format_periods(crisis.start, crisis.end)
    text = f"{counted(crisis.defaults, 'default')} in {when}"
    if crisis.usual:
        return f"{text}, against a usual {format_amount(crisis.usual)}"
    return f"{text}, where none is usual"


def _describe_harm(crisis: Crisis) -> Iterator[str]:
    """Give a crisis's fall in output, and its channel if that explains most of its defaults."""
    if crisis.output_fall:
        yield f"Output fell by {format_percent(crisis.output_fall)}."
    if crisis.channel and crisis.has_main_channel:
        yield f"The main channel was {channel(crisis.channel)}, for {crisis.by_channel:,} defaults."
