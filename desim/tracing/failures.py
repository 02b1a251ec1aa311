"""One default with its losses, and its place in the tree of a cascade or of a culprit's toll."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from desim.kernel.events import Cause
from desim.log.cascade_log import Record
from desim.tracing.loss_origins import cause_of

SHOCK_KINDS = ("shock", "price_shock")
"""A default names these events among its causes, but their losses are no contagion."""

TIE_TOLERANCE = 1e-9
"""Amounts that differ by less than this share are equal."""


@dataclass(eq=False, repr=False)
class Failure:
    """A `default` event, with all that tracing works out about it."""

    event: Record
    contagion_losses: list[Cause] = field(default_factory=list)
    """What the agent lost through others' trouble, each with the event that carried the loss."""
    last_losses: list[Cause] = field(default_factory=list)
    """The contagion losses that came in the period in which the agent failed."""
    shock_losses: list[Cause] = field(default_factory=list)
    was_forced: bool = False
    """Whether the scenario made the agent fail, whatever its books said."""
    illiquidity: Record | None = None
    """The event in which a bank in a stress test reported that it had run out of cash."""
    made_forced_sales: bool = False
    """Whether the agent had sold illiquid assets at a loss, in order to raise cash."""
    bad_debt: float = 0.0
    """What the agent's lenders lose: at the default, and through later devaluations."""
    toll: int = 0
    """How many victims this default has."""

    parent: Failure | None = None
    decisive: bool = False
    """Whether this default is one of its parent's victims."""
    share: float = 0.0
    """The parent's share: of the contagion losses in a cascade, and of the last ones in a toll."""
    loss_from_parent: float = 0.0
    """The parent's share as an amount."""
    origin_count: int = 0
    """How many earlier defaults the losses go back to."""
    tied_origins: int = 0
    """How many defaults have as large a share as the parent, the parent included."""
    channel: str = ""
    """The kind of event that carried most of the parent's share."""
    has_several_channels: bool = False
    depth: int = 0
    cascade: int = 0
    """The id of the default at the root of the cascade."""
    children: list[Failure] = field(default_factory=list)
    size: int = 1
    """How many defaults the tree has from here down, this one included."""
    recalls: list[Record] = field(default_factory=list)
    """The loans that were recalled or refused because of this default."""
    borrowers: list[str] = field(default_factory=list)
    """For a contagion default without a parent: the borrowers on whose debts the agent lost."""

    @classmethod
    def of(cls, event: Record, records: Mapping[int, Record]) -> Failure:
        """Sort the causes of a `default` event into contagion losses and losses from shocks."""
        failure = cls(event, bad_debt=event.amount, cascade=event.id)
        for cause in event.causes:
            carrier = cause_of(event, cause, records)
            if carrier.event == "illiquidity":
                failure.illiquidity = carrier
            elif carrier.event == "book_sale":
                failure.made_forced_sales = True
            if carrier.event in SHOCK_KINDS:
                failure.shock_losses.append(cause)
                failure.was_forced |= carrier.fatal
            else:
                failure.contagion_losses.append(cause)
                if carrier.period == event.period:
                    failure.last_losses.append(cause)
        return failure

    @property
    def agent(self) -> str:
        return self.event.sender

    @property
    def contagion_loss(self) -> float:
        return total_amount(self.contagion_losses)

    @property
    def same_period_contagion(self) -> bool:
        """Whether the contagion losses of the agent's last period alone cover its shortfall."""
        if not self.event.induced or self.illiquidity:
            return False
        if len(self.last_losses) == len(self.contagion_losses):
            return True
        return exceeds(total_amount(self.last_losses), self.event.shortfall)

    def detached(self) -> Failure:
        """Return a copy with the same losses and no place in a tree."""
        return Failure(
            self.event,
            self.contagion_losses,
            self.last_losses,
            self.shock_losses,
            self.was_forced,
            self.illiquidity,
            self.made_forced_sales,
        )

    def attach_to(self, parent: Failure) -> None:
        self.parent = parent
        self.depth = parent.depth + 1
        parent.children.append(self)

    def row(self) -> dict[str, Any]:
        """Return the default's row in `Run.defaults()`."""
        event = self.event
        # A gap in cash is traced like a loss, but costs no equity.
        passed_loss = 0.0 if self.illiquidity else self.contagion_loss
        last_loss = 0.0 if self.illiquidity else total_amount(self.last_losses)
        return {
            "id": event.id,
            "agent": self.agent,
            "role": event.role,
            "period": event.period,
            "t": event.t,
            "bad_debt": self.bad_debt,
            "shortfall": event.shortfall,
            "passed_loss": passed_loss,
            "shock_loss": total_amount(self.shock_losses),
            "induced": event.induced,
            "parent": self.parent.agent if self.parent else None,
            "share": self.share if self.parent else None,
            "channel": self.channel or None,
            "causes": self.origin_count,
            "equal_causes": self.tied_origins,
            "recalled": total_amount(self.recalls),
            "cascade": self.cascade,
            "depth": self.depth,
            "last_loss": last_loss,
            "decisive": self.decisive,
            "toll": self.toll,
        }

    def descent(self) -> Iterator[Failure]:
        """Yield this default and its descendants, each before its children."""
        stack = [self]
        while stack:
            member = stack.pop()
            yield member
            stack += reversed(member.children)

    def ancestry(self) -> Iterator[Failure]:
        """Yield this default, its parent, and so on up to the root."""
        member: Failure | None = self
        while member:
            yield member
            member = member.parent


def count_descendants(failures: list[Failure]) -> None:
    """Set the `size` of every default in a list in which parents come before their children."""
    for failure in reversed(failures):
        if failure.parent:
            failure.parent.size += failure.size


def total_amount(items: Iterable[Cause | Record]) -> float:
    return sum([item.amount for item in items], 0.0)


def exceeds(loss: float, shortfall: float) -> bool:
    """Whether a loss is above a shortfall by more than rounding.

    A tie is not enough, since an agent that is left with exactly nothing still fails.
    """
    return loss > shortfall * (1 + TIE_TOLERANCE)
