"""Tolls: who would not have failed then, but for a default. docs/background/causes.md gives the rule."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from desim.kernel.events import Cause
from desim.tracing.event_text import channel
from desim.tracing.failures import TIE, Failure, count_descendants, exceeds
from desim.tracing.loss_origins import Shares


class Loss(NamedTuple):
    carrier: int
    kind: str
    amount: float
    origins: Shares


@dataclass(frozen=True)
class Toll:
    culprit: Failure
    victims: list[Failure]
    """In the order of their defaults."""

    @property
    def end(self) -> int:
        """The period of its last victim."""
        return (self.victims or [self.culprit])[-1].event.period

    @property
    def loss(self) -> float:
        """The bad debt that the culprit and its victims left."""
        return sum([each.bad_debt for each in (self.culprit, *self.victims)])

    def row(self) -> dict[str, Any]:
        event = self.culprit.event
        return {
            "id": event.id,
            "agent": event.sender,
            "period": event.period,
            "toll": len(self.victims),
            "victims": [each.agent for each in self.victims],
            "loss": self.loss,
        }


class Tolls:
    """Tell it of each default that others felled, and then ask."""

    def __init__(self) -> None:
        self.failures: dict[int, Failure] = {}
        """Those that others felled, and those to which their losses go back."""
        self.devalued: dict[int, float] = defaultdict(float)
        """What each default's lenders went on to lose after it."""
        self.escaped: dict[int, float] = defaultdict(float)
        """What more each would have lost, had it kept its holdings to the end."""
        self._last: dict[int, list[Loss]] = {}
        self._later: dict[int, list[Loss]] = defaultdict(list)
        """The losses that reached a default after it had failed."""
        # From a default to the carriers of its bad debt, and from those to whoever bore them. One
        # announcement joins hundreds of defaults to hundreds more, and so no pair is ever listed.
        self._carriers: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self._bearers: dict[int, list[tuple[int, float]]] = {}

    def add(self, failure: Failure, losses: list[Loss]) -> None:
        number = failure.event.id
        self.failures[number], self._last[number] = failure, losses
        for loss in losses:
            if loss.carrier not in self._bearers:
                self._bearers[loss.carrier] = []
                for origin, share in loss.origins.items():
                    self._carriers[origin].append((loss.carrier, share))
            self._bearers[loss.carrier].append((number, loss.amount))

    def add_later(self, default: int, loss: Loss) -> None:
        self._later[default].append(loss)

    def later_loss(self, default: int) -> float:
        return sum([loss.amount for loss in self._later.get(default, ())], 0.0)

    def later_causes(self, default: int) -> list[Cause]:
        return [Cause(loss.carrier, loss.amount) for loss in self._later.get(default, ())]

    @cached_property
    def by_id(self) -> dict[int, Toll]:
        """Every culprit's toll, the largest first. Of equals, the greater loss comes first."""
        for number, failure in self.failures.items():
            failure.bad_debt = failure.event.amount + self.devalued.get(number, 0.0)
        found = [
            Toll(self.failures[culprit], [self.failures[each] for each in sorted(victims)])
            for culprit in self._carriers
            if (victims := self._victims(culprit))
        ]
        found.sort(key=lambda toll: (-len(toll.victims), -toll.loss, toll.culprit.event.id))
        return {toll.culprit.event.id: toll for toll in found}

    def of(self, failure: Failure) -> Toll:
        """Its toll, which may have no victims."""
        return self.by_id.get(failure.event.id) or Toll(failure, [])

    @property
    def largest(self) -> Toll | None:
        return next(iter(self.by_id.values()), None)

    @cached_property
    def culprits_of(self) -> dict[int, list[Toll]]:
        """For each victim, the tolls that it is in, the largest first."""
        found = defaultdict(list)
        for toll in self.by_id.values():
            for victim in toll.victims:
                found[victim.event.id].append(toll)
        return dict(found)

    def mark(self, member: Failure) -> None:
        """Give a member of a tree its toll, and say whether its parent was decisive."""
        event, parent = member.event, member.parent and member.parent.event.id
        member.bad_debt = event.amount + self.devalued.get(event.id, 0.0)
        member.toll = len(self.by_id[event.id].victims) if event.id in self.by_id else 0
        member.decisive = parent in [x.culprit.event.id for x in self.culprits_of.get(event.id, ())]

    def tree(self, toll: Toll) -> Failure:
        """The culprit, with each victim under the member that cost it most."""
        members = {
            each.event.id: Failure(each.event, each.passed, each.last, each.shocks)
            for each in (toll.culprit, *toll.victims)
        }
        root, *victims = members.values()
        for victim in victims:
            losses = self._losses(victim.event.id)
            lost: dict[int, float] = defaultdict(float)
            for loss in losses:
                for origin, share in loss.origins.items():
                    lost[origin] += share * loss.amount
            earlier = [x for x in lost if x in members and x < victim.event.id]
            parent = max(earlier, key=lost.__getitem__, default=root.event.id)
            victim.hang_under(members[parent])
            victim.causes = len(lost)
            victim.equals = sum(abs(x - lost[parent]) <= TIE * x for x in lost.values())
            victim.from_parent = lost[parent]
            victim.share = lost[parent] / sum([loss.amount for loss in losses])
            victim.channel = max(losses, key=lambda x: x.amount * x.origins.get(parent, 0)).kind
            victim.mixed = len({channel(loss.kind) for loss in losses}) > 1
        count_descendants(list(members.values()))
        for member in members.values():
            self.mark(member)
        return root

    def _victims(self, culprit: int) -> set[int]:
        members, waiting = {culprit}, [culprit]
        lost: dict[int, float] = defaultdict(float)
        while waiting:
            for carrier, share in self._carriers.get(waiting.pop(), ()):
                for bearer, amount in self._bearers[carrier]:
                    lost[bearer] += share * amount
                    shortfall = self.failures[bearer].event.shortfall
                    if bearer not in members and exceeds(lost[bearer], shortfall):
                        members.add(bearer)
                        waiting.append(bearer)
        # Where losses go on arriving, some would only have fallen a few rounds later.
        while (self._later or self.escaped) and (
            doomed := [x for x in members if x != culprit and not self._is_held_up(x, members)]
        ):
            members.difference_update(doomed)
        return members - {culprit}

    def _is_held_up(self, default: int, members: set[int]) -> bool:
        """Whether all its losses from the members exceed its final shortfall.

        Had it lived, it might not have sold, so the shortfall is that at the final prices.
        """
        through_members = [
            loss.amount * share
            for loss in self._losses(default)
            for origin, share in loss.origins.items()
            if origin in members
        ]
        shortfall = self.failures[default].event.shortfall + self.later_loss(default)
        return exceeds(sum(through_members), shortfall + self.escaped.get(default, 0.0))

    def _losses(self, default: int) -> list[Loss]:
        return self._last[default] + self._later.get(default, [])
