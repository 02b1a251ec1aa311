"""`Outcome`: the defaults, losses and output of a stretch of periods, counted from their events."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from desim.kernel.events import CENTRAL_BANK, Default, Event, LoanGranted, Rescue, Shock, WriteOff
from desim.kernel.period_events import Period
from desim.kernel.simulation import Simulation

CLOSING_FIGURES = ("equity", "breaches", "capital_shortfall")
"""The columns of a stress test's series that say how its banks stand at the end of a period."""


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
    lent: dict[str, float]
    """What the central bank lent, by borrower."""
    closing: dict[str, float]
    """Those of `CLOSING_FIGURES` that the series has, in the last of the periods."""

    @classmethod
    def of(cls, period: Period) -> Outcome:
        """The outcome of one finished period."""
        loans = period.events.of_kind(LoanGranted)
        return cls(
            defaults={event.sender: event.period for event in period.events.of_kind(Default)},
            losses=_sum_of_amounts(period, WriteOff),
            output=float(period.row["output"]),
            rescues=_sum_of_amounts(period, Rescue),
            shocks=_sum_of_amounts(period, Shock),
            lent=_by_name(
                (loan.receiver, loan.amount) for loan in loans if loan.sender == CENTRAL_BANK
            ),
            closing={name: period.row[name] for name in CLOSING_FIGURES if name in period.row},
        )


def _by_name(amounts: Iterable[tuple[str, float]]) -> dict[str, float]:
    """Add up amounts, each given with a name, into a sum for each name."""
    sums: dict[str, float] = {}
    for name, amount in amounts:
        sums[name] = sums.get(name, 0.0) + float(amount)
    return sums


def _sum_of_amounts(period: Period, kind: type[Event]) -> float:
    """Add up the amounts of a period's events of one kind."""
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
        lent=_by_name(loan for outcome in outcomes for loan in outcome.lent.items()),
        closing=outcomes[-1].closing if outcomes else {},
    )


def collect_outcomes(simulation: Simulation) -> list[Outcome]:
    """Return a list to which the simulation adds an outcome whenever it finishes a period."""
    outcomes: list[Outcome] = []
    simulation.observers.append(lambda period: outcomes.append(Outcome.of(period)))
    return outcomes
