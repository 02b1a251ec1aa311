"""What the terminal, the explorer and a notebook all say first of a run."""

from typing import Any

from desim.kernel.formatting import counted, format_amount, percent, periods
from desim.tracing.analysis import RunAnalysis
from desim.tracing.crises import MAIN, Crisis
from desim.tracing.event_text import channel


def describe_defaults(analysis: RunAnalysis, summary: dict[str, Any]) -> str:
    firms, banks, induced = (summary[f"{x}_defaults"] for x in ("firm", "bank", "induced"))
    said = f"{counted(firms, 'firm')} and {counted(banks, 'bank')} defaulted."
    if not induced:
        return said
    if not analysis.logged:
        share = percent(induced / (firms + banks))
        return f"{said} For {share} of them, recent losses through others exceed the shortfall."
    same_period_contagion = analysis.attribution.same_period_contagion
    if same_period_contagion:
        said += (
            f" {percent(same_period_contagion / (firms + banks))} of them would have survived without their last "
            "losses through others."
        )
    if induced > same_period_contagion:
        share = percent((induced - same_period_contagion) / (firms + banks))
        whom = f"another {share}" if same_period_contagion else f"{share} of them"
        said += f" Earlier losses had weakened {whom}."
    return said


def describe_crises(analysis: RunAnalysis) -> str:
    crises = analysis.crises
    if not crises:
        return "There was no crisis: failures never rose well above their usual level."
    which = f"The worst of {len(crises):,} crises" if len(crises) > 1 else "The one crisis"
    return f"{which}: {describe(crises[0], analysis.logged)}"


def describe(crisis: Crisis, logged: bool) -> str:
    said = [
        f"{counted(crisis.defaults, 'default')} in {periods(crisis.start, crisis.end)}, "
        + (
            f"against a usual {format_amount(crisis.usual)}."
            if crisis.usual
            else "where none is usual."
        )
    ]
    if crisis.output_fall:
        said.append(f"Output fell by {percent(crisis.output_fall)}.")
    if crisis.channel:
        said.append(
            f"The main channel of losses was {channel(crisis.channel)}, "
            f"for {crisis.by_channel:,} of them."
        )
    if crisis.toll:
        name, victims = crisis.toll.culprit.agent, crisis.victims(crisis.toll)
        said.append(f"The main culprit is {name}, which brought down {victims:,} of them.")
    elif logged:
        said.append(
            f"It has no main culprit: the log shows nobody who brought down {MAIN:.0%} of them."
        )
    return " ".join(said)


def describe_blame(analysis: RunAnalysis) -> str:
    if not analysis.logged:
        return "Culprits are found from the cascade log, and this run has none."
    tolls = analysis.attribution.tolls
    if tolls.largest is None:
        return analysis.attribution.why_no_culprit()
    count, toll = len(tolls.by_id), tolls.largest
    return (
        f"{f'The largest of {count:,} tolls' if count > 1 else 'The one toll'} is that of "
        f"{toll.culprit.agent}, which defaulted in period {toll.culprit.event.period}. Had it been "
        f"rescued, {counted(len(toll.victims), 'other')} would not have failed then."
    )


def verdict(analysis: RunAnalysis) -> list[str]:
    """A run of one period has no usual level of failures to compare with."""
    crises = [describe_crises(analysis)] if analysis.manifest.periods > 1 else []
    return [*crises, describe_blame(analysis)]
