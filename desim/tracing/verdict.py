"""What the terminal, the explorer and a notebook all say first of a run."""

from typing import Any

from desim.tracing.crises import MAIN, Crisis
from desim.tracing.evidence import Evidence
from desim.tracing.wording import amount, channel, counted, percent, periods


def on_defaults(evidence: Evidence, summary: dict[str, Any]) -> str:
    firms, banks, induced = (summary[f"{x}_defaults"] for x in ("firm", "bank", "induced"))
    said = f"{counted(firms, 'firm')} and {counted(banks, 'bank')} defaulted."
    if not induced:
        return said
    if not evidence.logged:
        share = percent(induced / (firms + banks))
        return f"{said} For {share} of them, recent losses through others exceed the shortfall."
    felled = evidence.survey.felled
    if felled:
        said += (
            f" {percent(felled / (firms + banks))} of them would have survived without their last "
            "losses through others."
        )
    if induced > felled:
        share = percent((induced - felled) / (firms + banks))
        whom = f"another {share}" if felled else f"{share} of them"
        said += f" Earlier losses had weakened {whom}."
    return said


def on_crises(evidence: Evidence) -> str:
    crises = evidence.crises
    if not crises:
        return "There was no crisis: failures never rose well above their usual level."
    which = f"The worst of {len(crises):,} crises" if len(crises) > 1 else "The one crisis"
    return f"{which}: {describe(crises[0], evidence.logged)}"


def describe(crisis: Crisis, logged: bool) -> str:
    said = [
        f"{counted(crisis.defaults, 'default')} in {periods(crisis.start, crisis.end)}, "
        + (f"against a usual {amount(crisis.usual)}." if crisis.usual else "where none is usual.")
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


def on_blame(evidence: Evidence) -> str:
    if not evidence.logged:
        return "Culprits are found from the cascade log, and this run has none."
    tolls = evidence.survey.tolls
    if tolls.largest is None:
        return evidence.survey.why_no_culprit()
    count, toll = len(tolls.by_id), tolls.largest
    return (
        f"{f'The largest of {count:,} tolls' if count > 1 else 'The one toll'} is that of "
        f"{toll.culprit.agent}, which defaulted in period {toll.culprit.event.period}. Had it been "
        f"rescued, {counted(len(toll.victims), 'other')} would not have failed then."
    )


def verdict(evidence: Evidence) -> list[str]:
    """A run of one period has no usual level of failures to compare with."""
    crises = [on_crises(evidence)] if evidence.manifest.periods > 1 else []
    return [*crises, on_blame(evidence)]
