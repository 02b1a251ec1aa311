"""A default, and its place in a tree: that of its cascade, or that of a culprit's toll."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from desim.kernel.events import Cause
from desim.log.cascade_log import Record
from desim.tracing.loss_origins import cause_of

SHOCKS = ("shock", "price_shock")
"""A default names these among its causes, but they are no passed losses."""

TIE = 1e-9
"""Amounts that differ by less than this share are equal."""


@dataclass(eq=False, repr=False)
class Failure:
    event: Record
    passed: list[Cause]
    last: list[Cause]
    """Those of its passed losses that came in the period in which it failed."""
    shocks: list[Cause]
    bad_debt: float = 0.0
    """What its lenders lose: at its default, and through later devaluations."""
    toll: int = 0

    parent: Failure | None = None
    decisive: bool = False
    """Whether it is in its parent's toll."""
    share: float = 0.0
    """The parent's share: of its passed losses in a cascade, and of its last ones in a toll."""
    from_parent: float = 0.0
    """That share as an amount."""
    causes: int = 0
    """How many earlier defaults those losses go back to."""
    equals: int = 0
    """How many defaults have the parent's share, the parent included."""
    channel: str = ""
    """The kind of event that carried most of the parent's share."""
    mixed: bool = False
    """Whether its losses came through more than one channel."""
    depth: int = 0
    cascade: int = 0
    children: list[Failure] = field(default_factory=list)
    size: int = 1
    """It, and all its descendants."""
    recalls: list[Record] = field(default_factory=list)
    borrowers: list[str] = field(default_factory=list)
    """Of an induced root: those on whose debts it lost."""

    @classmethod
    def of(cls, event: Record, records: Mapping[int, Record]) -> Failure:
        failure = cls(event, [], [], [], event.amount, cascade=event.id)
        for cause in event.causes:
            carrier = cause_of(event, cause, records)
            if carrier.event in SHOCKS:
                failure.shocks.append(cause)
            else:
                failure.passed.append(cause)
                if carrier.period == event.period:
                    failure.last.append(cause)
        return failure

    @property
    def agent(self) -> str:
        return self.event.sender

    @property
    def passed_loss(self) -> float:
        return amount_of(self.passed)

    @property
    def same_period_contagion(self) -> bool:
        """Whether its last losses alone cover its shortfall."""
        all_last = len(self.last) == len(self.passed)
        return self.event.induced and (
            all_last or exceeds(amount_of(self.last), self.event.shortfall)
        )

    def hang_under(self, parent: Failure) -> None:
        self.parent, self.depth = parent, parent.depth + 1
        parent.children.append(self)

    def row(self) -> dict[str, Any]:
        event = self.event
        return {
            "id": event.id,
            "agent": self.agent,
            "role": event.role,
            "period": event.period,
            "t": event.t,
            "bad_debt": self.bad_debt,
            "shortfall": event.shortfall,
            "passed_loss": self.passed_loss,
            "shock_loss": amount_of(self.shocks),
            "induced": event.induced,
            "parent": self.parent.agent if self.parent else None,
            "share": self.share if self.parent else None,
            "channel": self.channel or None,
            "causes": self.causes,
            "equal_causes": self.equals,
            "recalled": sum((each.amount for each in self.recalls), 0.0),
            "cascade": self.cascade,
            "depth": self.depth,
            "last_loss": amount_of(self.last),
            "decisive": self.decisive,
            "toll": self.toll,
        }

    def descent(self) -> Iterator[Failure]:
        """It and its descendants, each before its children."""
        stack = [self]
        while stack:
            yield (member := stack.pop())
            stack += reversed(member.children)

    def ancestry(self) -> Iterator[Failure]:
        """It, its parent, and so on to the root."""
        member: Failure | None = self
        while member:
            yield member
            member = member.parent


def count_descendants(failures: list[Failure]) -> None:
    """Each comes after its parent."""
    for failure in reversed(failures):
        if failure.parent:
            failure.parent.size += failure.size


def amount_of(causes: list[Cause]) -> float:
    return sum([cause.amount for cause in causes], 0.0)


def exceeds(loss: float, shortfall: float) -> bool:
    """By more than rounding: whoever is left with exactly nothing still fails."""
    return loss > shortfall * (1 + TIE)
