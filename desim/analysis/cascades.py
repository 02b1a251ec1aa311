"""Rebuilds every cascade from the cascade log alone. docs/causes.md gives the definitions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from desim.kernel.errors import InputError, unknown
from desim.kernel.events import Cause
from desim.log.cascade_log import Record

SHOCKS = ("shock", "price_shock")
"""A default names these among its causes, but they are no passed losses."""

_TIE = 1e-9

Shares = dict[int, float]
"""The events at which losses began, each with its share of them."""


@dataclass(eq=False, repr=False)
class Failure:
    """A default, and its place in its cascade."""

    event: Record
    passed: list[Cause]
    shocks: list[Cause]
    parent: Failure | None = None
    share: float = 0.0
    """The parent's share of the passed losses."""
    causes: int = 0
    """How many earlier events those losses go back to."""
    equals: int = 0
    """How many defaults have the parent's share, the parent included."""
    channel: str = ""
    """The kind of event that carried most of the parent's share."""
    depth: int = 0
    cascade: int = 0
    children: list[Failure] = field(default_factory=list)
    size: int = 1
    """It, and all its descendants."""

    @property
    def agent(self) -> str:
        return self.event.sender

    @property
    def passed_loss(self) -> float:
        return sum((cause.amount for cause in self.passed), 0.0)

    def row(self) -> dict[str, Any]:
        event = self.event
        return {
            "id": event.id,
            "agent": self.agent,
            "role": event.role,
            "period": event.period,
            "t": event.t,
            "bad_debt": event.amount,
            "shortfall": event.shortfall,
            "passed_loss": self.passed_loss,
            "shock_loss": sum((cause.amount for cause in self.shocks), 0.0),
            "induced": event.induced,
            "parent": self.parent.agent if self.parent else None,
            "share": self.share if self.parent else None,
            "channel": self.channel or None,
            "causes": self.causes,
            "equal_causes": self.equals,
            "cascade": self.cascade,
            "depth": self.depth,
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


def summary(root: Failure) -> dict[str, Any]:
    """A cascade's row. Its id is that of its root's default."""
    members = list(root.descent())
    return {
        "id": root.event.id,
        "root": root.agent,
        "start": root.event.period,
        "end": max(each.event.period for each in members),
        "size": len(members),
        "firms": sum(each.event.role == "firm" for each in members),
        "banks": sum(each.event.role == "bank" for each in members),
        "depth": max(each.depth for each in members),
        "loss": sum(each.event.amount for each in members),
    }


class Forest:
    """All of a run's defaults, each under its parent."""

    def __init__(self, records: Mapping[int, Record]) -> None:
        self.records = records
        self.failures: dict[int, Failure] = {}
        self._origins: dict[int, Shares] = {}
        for number in sorted(records):
            if records[number].event == "default":
                self.failures[number] = self._place(records[number])
        for failure in reversed(self.failures.values()):
            if failure.parent:
                failure.parent.size += failure.size

    def roots(self, min_size: int = 1) -> list[Failure]:
        """The largest cascade's first."""
        roots = [
            each for each in self.failures.values() if not each.parent and each.size >= min_size
        ]
        return sorted(roots, key=lambda each: -each.size)

    def root(self, cascade: int | None) -> Failure:
        if cascade is None:
            if not self.failures:
                raise InputError("nobody defaulted in this run, so it has no cascade")
            return self.roots()[0]
        failure = self.failures.get(cascade)
        if failure is None or failure.parent:
            hint = (
                f"That default is in cascade {failure.cascade}."
                if failure
                else "`desim cascades` lists them."
            )
            raise InputError(f"there is no cascade {cascade}. {hint}")
        return failure

    def agents(self) -> dict[str, str]:
        """Every firm and bank that there has been, with its role."""
        return {each.sender: each.role for each in self.records.values() if each.event == "entry"}

    def failure_of(self, agent: str) -> Failure | None:
        failure = next((each for each in self.failures.values() if each.agent == agent), None)
        if failure is None and agent not in (agents := self.agents()):
            raise unknown("agent", agent, agents, "`desim events --kind entry` lists them.")
        return failure

    def shares(self, failure: Failure) -> Shares:
        """Where a default's passed losses began. An agent's own distress is no cause of it."""
        mixed = self._mix(failure.passed)
        if any(self.records[origin].sender == failure.agent for origin in mixed):
            mixed = {k: v for k, v in mixed.items() if self.records[k].sender != failure.agent}
            rest = sum(mixed.values())
            mixed = {origin: share / rest for origin, share in mixed.items()}
        return mixed

    def blame(self, failure: Failure) -> Shares:
        """Follow every share, not only the parent's, back to events that nobody else brought on."""
        waiting, roots = {failure.event.id: 1.0}, {}
        for number in sorted(self.failures, reverse=True):
            if weight := waiting.pop(number, 0.0):
                member = self.failures[number]
                shares = self.shares(member) if member.event.induced else {}
                if not shares:
                    roots[number] = weight
                for origin, share in shares.items():
                    waiting[origin] = waiting.get(origin, 0.0) + weight * share
        return roots | waiting

    def _place(self, event: Record) -> Failure:
        failure = Failure(event, [], [], cascade=event.id)
        for cause in event.causes:
            is_shock = self._cause(cause, event).event in SHOCKS
            (failure.shocks if is_shock else failure.passed).append(cause)
        if not event.induced:
            return failure
        shares = self.shares(failure)
        failure.causes = len(shares)
        defaults = {origin: share for origin, share in shares.items() if origin in self.failures}
        if defaults:
            largest = max(defaults.values())
            tied = [origin for origin, share in defaults.items() if share >= largest * (1 - _TIE)]
            chosen = max(tied, key=lambda origin: (self.records[origin].amount, -origin))
            parent = failure.parent = self.failures[chosen]
            parent.children.append(failure)
            failure.share, failure.equals = shares[chosen], len(tied)
            failure.depth, failure.cascade = parent.depth + 1, parent.cascade
            carrier = max(
                failure.passed, key=lambda c: c.amount * self._origins[c.id].get(chosen, 0)
            )
            failure.channel = self.records[carrier.id].event
        return failure

    def _mix(self, causes: list[Cause]) -> Shares:
        """The origins of several carriers together, weighted by the amounts that they carried."""
        weights: dict[int, float] = defaultdict(float)
        sources: dict[int, Shares] = {}
        for cause in causes:
            if cause.amount > 0:
                # Carriers with one and the same cause share one dict, which is then mixed in once.
                origins = self._trace(cause.id)
                sources[id(origins)] = origins
                weights[id(origins)] += cause.amount
        if len(sources) == 1:
            return next(iter(sources.values()))
        total, mixed = sum(weights.values()), defaultdict[int, float](float)
        for key, origins in sources.items():
            weight = weights[key] / total
            for origin, share in origins.items():
                mixed[origin] += weight * share
        return mixed

    def _trace(self, carrier: int) -> Shares:
        """A trace ends at a default, or at an event without a cause. Chains can be very long."""
        stack = [carrier]
        while carrier not in self._origins:
            event = self.records[stack[-1]]
            causes = [] if event.event == "default" else event.causes
            if todo := [self._cause(c, event).id for c in causes if c.id not in self._origins]:
                stack += todo
            else:
                self._origins[stack.pop()] = self._mix(causes) or {event.id: 1.0}
        return self._origins[carrier]

    def _cause(self, cause: Cause, of: Record) -> Record:
        if cause.id >= of.id or cause.id not in self.records:
            raise InputError(
                f"event {of.id} names the cause {cause.id}, which is not an earlier event in the "
                "cascade log. `desim verify` says more."
            )
        return self.records[cause.id]
