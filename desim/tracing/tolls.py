"""Tolls: the agents that would not have failed when they did, but for one default, the culprit.

docs/background/causes.md gives the rule.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from desim.kernel.events import Cause
from desim.tracing.event_text import channel
from desim.tracing.failures import TIE_TOLERANCE, Failure, count_descendants, exceeds
from desim.tracing.loss_origins import Shares


class Loss(NamedTuple):
    """A contagion loss, with the event that carried it and the defaults at which it began."""

    carrier: int
    kind: str
    amount: float
    origins: Shares


@dataclass(frozen=True)
class Toll:
    """A default, and the victims that would not have failed then without it."""

    culprit: Failure
    victims: list[Failure]
    """In the order of their defaults."""

    @property
    def end(self) -> int:
        """The period of the last victim's default, or of the culprit's if it has no victims."""
        last = self.victims[-1] if self.victims else self.culprit
        return last.event.period

    @property
    def loss(self) -> float:
        """The bad debt that the culprit and its victims left."""
        return sum([member.bad_debt for member in (self.culprit, *self.victims)])

    def row(self) -> dict[str, Any]:
        """Return the toll's row in `Run.culprits()`."""
        event = self.culprit.event
        return {
            "id": event.id,
            "agent": event.sender,
            "period": event.period,
            "toll": len(self.victims),
            "victims": [victim.agent for victim in self.victims],
            "loss": self.loss,
        }


class Tolls:
    """All the tolls of a run. Add every possible victim first, and then read `by_id`.

    Defaults and carriers are named by the ids of their events throughout.
    """

    def __init__(self) -> None:
        self.failures: dict[int, Failure] = {}
        """The possible victims, and the defaults to which their losses go back."""
        self.later_bad_debt: dict[int, float] = defaultdict(float)
        """What each default's lenders went on to lose afterwards."""
        self.loss_avoided_by_selling: dict[int, float] = defaultdict(float)
        """What more each failed bank would have lost, had it kept its holdings to the end."""
        self._last_losses: dict[int, list[Loss]] = {}
        self._later_losses: dict[int, list[Loss]] = defaultdict(list)
        """The losses that reached a bank after its default."""
        # Links run from a default to the carriers of its bad debt, and from those to whoever bore
        # them. One announcement joins hundreds of defaults to hundreds more, so no pair is listed.
        self._carriers: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self._bearers: dict[int, list[tuple[int, float]]] = {}

    def add_candidate(self, failure: Failure, last_losses: list[Loss]) -> None:
        """Add a possible victim: a default whose last losses exceed its shortfall."""
        default = failure.event.id
        self.failures[default] = failure
        self._last_losses[default] = last_losses
        for loss in last_losses:
            if loss.carrier not in self._bearers:
                self._bearers[loss.carrier] = []
                for origin, share in loss.origins.items():
                    self._carriers[origin].append((loss.carrier, share))
            self._bearers[loss.carrier].append((default, loss.amount))

    def add_later_loss(self, default: int, loss: Loss) -> None:
        """Add a loss that reached a bank after its default."""
        self._later_losses[default].append(loss)

    def later_losses(self, default: int) -> list[Cause]:
        """Return the losses that reached a bank after its default."""
        return [Cause(loss.carrier, loss.amount) for loss in self._later_losses.get(default, ())]

    @cached_property
    def by_id(self) -> dict[int, Toll]:
        """Every culprit's toll, the largest first. Of equal tolls, the greater loss comes first."""
        for failure in self.failures.values():
            failure.bad_debt = self._final_bad_debt(failure)
        tolls = []
        for culprit in self._carriers:
            victims = [self.failures[victim] for victim in sorted(self._victims_of(culprit))]
            if victims:
                tolls.append(Toll(self.failures[culprit], victims))
        tolls.sort(key=lambda toll: (-len(toll.victims), -toll.loss, toll.culprit.event.id))
        return {toll.culprit.event.id: toll for toll in tolls}

    def of(self, failure: Failure) -> Toll:
        """Return a default's toll, which may have no victims."""
        return self.by_id.get(failure.event.id) or Toll(failure, [])

    @property
    def largest(self) -> Toll | None:
        return next(iter(self.by_id.values()), None)

    @cached_property
    def by_victim(self) -> dict[int, list[Toll]]:
        """For each victim, the tolls that it is in, the largest first."""
        tolls = defaultdict(list)
        for toll in self.by_id.values():
            for victim in toll.victims:
                tolls[victim.event.id].append(toll)
        return dict(tolls)

    def annotate(self, member: Failure) -> None:
        """Set the bad debt and the toll of a tree's member, and whether its parent was decisive."""
        member.bad_debt = self._final_bad_debt(member)
        member.toll = len(self.of(member).victims)
        if member.parent:
            culprits = [toll.culprit.event.id for toll in self.by_victim.get(member.event.id, ())]
            member.decisive = member.parent.event.id in culprits

    def tree(self, toll: Toll) -> Failure:
        """Arrange a toll as a tree, and return its root, the culprit."""
        members = {each.event.id: each.detached() for each in (toll.culprit, *toll.victims)}
        root, *victims = members.values()
        for victim in victims:
            self._attach_victim(victim, members, root)
        count_descendants(list(members.values()))
        for member in members.values():
            self.annotate(member)
        return root

    def _attach_victim(self, victim: Failure, members: dict[int, Failure], root: Failure) -> None:
        """Put a victim under the earlier member of its toll that cost it most."""
        losses = self._all_losses(victim.event.id)
        lost_on: dict[int, float] = defaultdict(float)
        for loss in losses:
            for origin, share in loss.origins.items():
                lost_on[origin] += share * loss.amount
        earlier = [origin for origin in lost_on if origin in members and origin < victim.event.id]
        parent = max(earlier, key=lost_on.__getitem__, default=root.event.id)
        victim.attach_to(members[parent])
        victim.origin_count = len(lost_on)
        from_parent = lost_on[parent]
        tied = [
            lost for lost in lost_on.values() if abs(lost - from_parent) <= TIE_TOLERANCE * lost
        ]
        victim.tied_origins = len(tied)
        victim.loss_from_parent = from_parent
        victim.share = from_parent / sum([loss.amount for loss in losses])
        largest = max(losses, key=lambda loss: loss.amount * loss.origins.get(parent, 0))
        victim.channel = largest.kind
        victim.has_several_channels = len({channel(loss.kind) for loss in losses}) > 1

    def _victims_of(self, culprit: int) -> set[int]:
        """Grow a set from the culprit: add whoever lost more than its shortfall on the members."""
        members = {culprit}
        unvisited = [culprit]
        lost_on_members: dict[int, float] = defaultdict(float)
        while unvisited:
            for carrier, share in self._carriers.get(unvisited.pop(), ()):
                for bearer, amount in self._bearers[carrier]:
                    lost_on_members[bearer] += share * amount
                    shortfall = self.failures[bearer].event.shortfall
                    if bearer not in members and exceeds(lost_on_members[bearer], shortfall):
                        members.add(bearer)
                        unvisited.append(bearer)
        if self._later_losses or self.loss_avoided_by_selling:
            self._drop_those_that_fail_anyway(members, culprit)
        return members - {culprit}

    def _drop_those_that_fail_anyway(self, members: set[int], culprit: int) -> None:
        """Remove the members that losses from outside the set would have felled in later rounds."""
        while True:
            victims = members - {culprit}
            doomed = {victim for victim in victims if not self._survives_without(victim, members)}
            if not doomed:
                return
            members -= doomed

    def _survives_without(self, default: int, members: set[int]) -> bool:
        """Whether all of a failed bank's losses on the `members` exceed its final shortfall.

        Had the bank lived, it might not have sold, so the shortfall is that at the final prices.
        """
        lost_on_members = [
            loss.amount * share
            for loss in self._all_losses(default)
            for origin, share in loss.origins.items()
            if origin in members
        ]
        shortfall = self.failures[default].event.shortfall
        shortfall += sum([loss.amount for loss in self._later_losses.get(default, ())], 0.0)
        shortfall += self.loss_avoided_by_selling.get(default, 0.0)
        return exceeds(sum(lost_on_members), shortfall)

    def _all_losses(self, default: int) -> list[Loss]:
        return self._last_losses[default] + self._later_losses.get(default, [])

    def _final_bad_debt(self, failure: Failure) -> float:
        return failure.event.amount + self.later_bad_debt.get(failure.event.id, 0.0)
