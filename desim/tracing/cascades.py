"""Rebuilds every cascade from the cascade log alone. docs/causes.md gives the definitions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

from desim.kernel.errors import InputError, unknown
from desim.kernel.events import Cause
from desim.log.cascade_log import Record

SHOCKS = ("shock", "price_shock")
"""A default names these among its causes, but they are no passed losses."""

DISTRESS = "distress"
"""A survivor's trouble, at which a trace ends."""

STOPPING = ("recall", "loan_refused")
"""Events by which a default or an order withdraws credit."""

_TIE = 1e-9

Shares = dict[int, float]
"""The defaults at which losses began, each with its share. Any rest is distress or a shock."""


@dataclass(eq=False, repr=False)
class Failure:
    """A default, and its place in its cascade."""

    event: Record
    passed: list[Cause]
    shocks: list[Cause]
    bad_debt: float = 0.0
    """What its lenders lose: at its default, and through later devaluations."""
    parent: Failure | None = None
    share: float = 0.0
    """The parent's share of the passed losses."""
    causes: int = 0
    """How many earlier defaults those losses go back to."""
    equals: int = 0
    """How many defaults have the parent's share, the parent included."""
    channel: str = ""
    """The kind of event that carried most of the parent's share."""
    depth: int = 0
    cascade: int = 0
    children: list[Failure] = field(default_factory=list)
    size: int = 1
    """It, and all its descendants."""
    recalls: list[Record] = field(default_factory=list)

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
            "bad_debt": self.bad_debt,
            "shortfall": event.shortfall,
            "passed_loss": self.passed_loss,
            "shock_loss": sum((cause.amount for cause in self.shocks), 0.0),
            "induced": event.induced,
            "parent": self.parent.agent if self.parent else None,
            "share": self.share if self.parent else None,
            "channel": self.channel or None,
            "causes": self.causes,
            "equal_causes": self.equals,
            "recalled": sum((each.amount for each in self.recalls), 0.0),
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
        "loss": sum(each.bad_debt for each in members),
    }


class Forest:
    """All of a run's defaults, each under its parent."""

    def __init__(self, records: Mapping[int, Record]) -> None:
        self.records = records
        self.failures: dict[int, Failure] = {}
        self._origins: dict[int, Shares] = {}
        self._distress: dict[str, list[Record]] = defaultdict(list)
        self._users: dict[int, list[tuple[int, float]]] = {}
        """For each event with distress behind it, the carriers that name it, with its weight."""
        self.stopped: dict[int, list[Record]] = defaultdict(list)
        """The recalls and refusals that each default or order brought about."""
        for number in sorted(records):
            event = records[number]
            if event.event == "default":
                self.failures[number] = self._place(event)
            elif (
                event.event == "devaluation"
                and event.causes
                and event.causes[0].id in self.failures
            ):
                self.failures[event.causes[0].id].bad_debt += event.amount
            elif event.event in STOPPING and event.causes:
                self.stopped[self._cause(event.causes[0], event).id].append(event)
        for number in self.stopped.keys() & self.failures.keys():
            self.failures[number].recalls = self.stopped[number]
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
        """Where a default's passed losses began.

        A carrier may count the agent's own distress, which is no part of what it passed on.
        """
        for cause in failure.passed:
            self._trace(cause.id)
        own = self._own_shares(failure)
        weights = [(x.id, x.amount / ((1 - own.get(x.id, 0.0)) or inf)) for x in failure.passed]
        return self._mix(weights, failure.passed_loss)

    def blame(self, failure: Failure) -> dict[int, float]:
        """Follow every share, not only the parent's, to the defaults that have none behind them."""
        waiting, ends = {failure.event.id: 1.0}, {}
        for number in sorted(self.failures, reverse=True):
            if weight := waiting.pop(number, 0.0):
                member = self.failures[number]
                shares = self.shares(member) if member.event.induced else {}
                if (rest := 1 - sum(shares.values())) > _TIE:
                    ends[number] = weight * rest
                for origin, share in shares.items():
                    waiting[origin] = waiting.get(origin, 0.0) + weight * share
        return ends

    def _place(self, event: Record) -> Failure:
        failure = Failure(event, [], [], event.amount, cascade=event.id)
        for cause in event.causes:
            is_shock = self._cause(cause, event).event in SHOCKS
            (failure.shocks if is_shock else failure.passed).append(cause)
        if event.induced and (shares := self.shares(failure)):
            largest = max(shares.values())
            tied = [origin for origin, share in shares.items() if share >= largest * (1 - _TIE)]
            chosen = max(tied, key=lambda origin: (self.records[origin].amount, -origin))
            parent = failure.parent = self.failures[chosen]
            parent.children.append(failure)
            failure.share, failure.causes, failure.equals = shares[chosen], len(shares), len(tied)
            failure.depth, failure.cascade = parent.depth + 1, parent.cascade
            carrier = max(
                failure.passed, key=lambda c: c.amount * self._origins[c.id].get(chosen, 0)
            )
            failure.channel = self.records[carrier.id].event
        return failure

    def _mix(self, carriers: Iterable[tuple[int, float]], total: float) -> Shares:
        """The origins of several carriers together, weighted by the amounts that they carried."""
        # Carriers with one and the same cause share one dict, which is then mixed in once.
        sources: dict[int, tuple[Shares, float]] = {}
        for carrier, amount in carriers:
            if amount > 0 and (origins := self._origins[carrier]):
                key = id(origins)
                sources[key] = (
                    origins,
                    amount / total + (sources[key][1] if key in sources else 0),
                )
        mixed: Shares = {}
        for origins, weight in sources.values():
            if weight == 1 and len(sources) == 1:
                return origins
            for origin, share in origins.items():
                mixed[origin] = mixed.get(origin, 0.0) + weight * share
        return mixed

    def _trace(self, carrier: int) -> None:
        """Work out a carrier's origins. Chains can be too long for recursion."""
        stack, origins = [carrier], self._origins
        while carrier not in origins:
            event = self.records[stack[-1]]
            if event.id in origins:
                stack.pop()
            elif event.event == "default":
                origins[stack.pop()] = {event.id: 1.0}
            elif event.event == DISTRESS:
                origins[stack.pop()] = {}
                self._distress[event.sender].append(event)
                self._users[event.id] = []
            elif todo := [self._cause(c, event).id for c in event.causes if c.id not in origins]:
                stack += todo
            else:
                self._pass_on(self.records[stack.pop()])

    def _pass_on(self, event: Record) -> None:
        carriers = [(cause.id, cause.amount) for cause in event.causes if cause.amount > 0]
        total, users = sum([amount for _, amount in carriers]), self._users
        self._origins[event.id] = self._mix(carriers, total)
        for carrier, amount in carriers:
            if carrier in users:
                users[carrier].append((event.id, amount / total))
                users.setdefault(event.id, [])

    def _own_shares(self, failure: Failure) -> dict[int, float]:
        """The share of each carrier that is the agent's own distress, of the period before it."""
        since = min((self.records[cause.id].period for cause in failure.passed), default=0) - 1
        own = [each.id for each in self._distress[failure.agent] if each.period >= since]
        shares: dict[int, float] = defaultdict(float)
        spreading = [(number, 1.0) for number in own]
        for number, share in spreading:
            shares[number] += share
            spreading += [(user, share * weight) for user, weight in self._users.get(number, ())]
        return shares

    def _cause(self, cause: Cause, of: Record) -> Record:
        if cause.id >= of.id or cause.id not in self.records:
            raise InputError(
                f"event {of.id} names the cause {cause.id}, which is not an earlier event in the "
                "cascade log. `desim verify` says more."
            )
        return self.records[cause.id]
