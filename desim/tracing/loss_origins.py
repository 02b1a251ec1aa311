"""Following a loss back, through the events that carried it, to the defaults at which it began."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import inf
from typing import TYPE_CHECKING

from desim.kernel.errors import InputError
from desim.kernel.events import Cause
from desim.log.cascade_log import Record

if TYPE_CHECKING:
    from desim.tracing.pooled_origins import Pools

DISTRESS = "distress"
"""A survivor's trouble, at which a trace ends."""

POOLS = ("price_fall",)
"""Events that join very many causes to very many losses."""

Shares = dict[int, float]
"""The defaults at which losses began, each with its share. Any rest is distress or a shock."""


class LostCauseError(InputError):
    """An event names a cause that is not among the records."""


def cause_of(event: Record, cause: Cause, records: Mapping[int, Record]) -> Record:
    if cause.id >= event.id or cause.id not in records:
        raise LostCauseError(
            f"event {event.id} names the cause {cause.id}, which is not an earlier event in the "
            "cascade log. `desim verify` says more."
        )
    return records[cause.id]


class LossAttribution:
    """Each carrier is traced once, when it is first asked for.

    A trace stops at a pool, such as the fall of a price, and goes on only when it is asked to.
    """

    def __init__(self, records: Mapping[int, Record]) -> None:
        self.records = records
        self._origins: dict[int, Shares] = {}
        self._pools: Pools | None = None
        self._distress: dict[str, list[Record]] = defaultdict(list)
        self._users: dict[int, list[tuple[int, float]]] = {}
        """For each event with distress behind it, the carriers that name it, with its weight."""

    def of(self, carrier: int) -> Shares:
        return self._through_pools(self._trace(carrier))

    def share_of(self, carrier: int, origin: int) -> float:
        shares = self._trace(carrier)
        return self._pools.share_of(shares, origin) if self._pools else shares.get(origin, 0.0)

    def _through_pools(self, shares: Shares) -> Shares:
        return self._pools.resolve(shares) if self._pools else shares

    def _trace(self, carrier: int) -> Shares:
        """Chains can be too long for recursion."""
        stack, origins, records = [carrier], self._origins, self.records
        while carrier not in origins:
            event = records[stack[-1]]
            if event.id in origins:
                stack.pop()
            elif event.event == "default":
                origins[stack.pop()] = {event.id: 1.0}
            elif event.event == DISTRESS:
                origins[stack.pop()] = {}
                self._distress[event.sender].append(event)
                self._users[event.id] = []
            elif todo := [c for c in event.causes if c.id not in origins]:
                stack += [cause_of(event, cause, records).id for cause in todo]
            else:
                self._pass_on(records[stack.pop()])
        return origins[carrier]

    def of_losses(self, agent: str, losses: list[Cause]) -> Shares:
        """A carrier may count the agent's own distress, which is no part of what it passed on."""
        for cause in losses:
            self._trace(cause.id)
        own = self._own_shares(agent, losses)
        weights = [(x.id, x.amount / ((1 - own.get(x.id, 0.0)) or inf)) for x in losses]
        return self._through_pools(self._mix(weights, sum([x.amount for x in losses], 0.0)))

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

    def _pass_on(self, event: Record) -> None:
        carriers = [(cause.id, cause.amount) for cause in event.causes if cause.amount > 0]
        total, users = sum([amount for _, amount in carriers]), self._users
        self._origins[event.id] = self._mix(carriers, total)
        if event.event in POOLS:
            from desim.tracing.pooled_origins import Pools

            self._pools = self._pools or Pools()
            self._pools.add(event.id, self._origins[event.id])
            self._origins[event.id] = {event.id: 1.0}
        for carrier, amount in carriers:
            if carrier in users:
                users[carrier].append((event.id, amount / total))
                users.setdefault(event.id, [])

    def _own_shares(self, agent: str, losses: list[Cause]) -> dict[int, float]:
        """The share of each carrier that is the agent's own distress, of the period before it."""
        since = min((self.records[cause.id].period for cause in losses), default=0) - 1
        own = [each.id for each in self._distress[agent] if each.period >= since]
        shares: dict[int, float] = defaultdict(float)
        spreading = [(number, 1.0) for number in own]
        for number, share in spreading:
            shares[number] += share
            spreading += [(user, share * weight) for user, weight in self._users.get(number, ())]
        return shares
