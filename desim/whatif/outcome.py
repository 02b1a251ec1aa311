"""`Outcome`: the defaults, losses and output of a stretch of periods, counted from their events."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from desim.kernel.events import Default, Event, Rescue, Shock, WriteOff
from desim.kernel.period_events import Period
from desim.kernel.simulation import Simulation


class Outcome(NamedTuple):
    """The totals of one period, or of several. The fields are also keys of `whatif --json`."""

    defaults: dict[str, int]
    """The period in which each agent defaulted, by the agent's name."""
    losses: float
    """The loans that were written off."""
    output: float
    rescues: float
    """What the central bank paid for rescues."""
    shocks: float
    """The assets that the scenario's shocks destroyed."""

    @classmethod
    def of(cls, period: Period) -> Outcome:
        """The outcome of one finished period."""
        return cls(
            defaults={event.sender: event.period for event in period.events.of_kind(Default)},
            losses=_sum_of_amounts(period, WriteOff),
            output=float(period.row["output"]),
            rescues=_sum_of_amounts(period, Rescue),
            shocks=_sum_of_amounts(period, Shock),
        )


def _sum_of_amounts(period: Period, kind: type[Event]) -> float:
    return sum((float(event.amount) for event in period.events.of_kind(kind)), 0.0)


def total(outcomes: Sequence[Outcome]) -> Outcome:
    """Add up the outcomes of consecutive periods."""
    defaults: dict[str, int] = {}
    for outcome in outcomes:
        defaults |= outcome.defaults
    return Outcome(
        defaults,
        losses=sum(outcome.losses for outcome in outcomes),
        output=sum(outcome.output for outcome in outcomes),
        rescues=sum(outcome.rescues for outcome in outcomes),
        shocks=sum(outcome.shocks for outcome in outcomes),
    )


def collect_outcomes(simulation: Simulation) -> list[Outcome]:
    """Return a list to which the simulation adds an outcome whenever it finishes a period."""
    outcomes: list[Outcome] = []
    simulation.observers.append(lambda period: outcomes.append(Outcome.of(period)))
    return outcomes
