"""Following a loss back to the defaults at which it began.

A *carrier* is an event that passes a loss on, such as a write-off. An *origin* is a default at
which the loss began. Each carrier's loss is split among its own causes in proportion.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from desim.kernel.errors import InputError
from desim.kernel.events import Cause
from desim.log.cascade_log import Record

if TYPE_CHECKING:
    from desim.tracing.fire_sale_shares import PriceFallShares

Shares = dict[int, float]
"""The ids of the defaults at which a loss began, each with its share of the loss.

Whatever the shares leave over goes back to a shock, or to the distress of a survivor.
"""


class LostCauseError(InputError):
    """An event names a cause that is not among the records."""


def cause_of(event: Record, cause: Cause, records: Mapping[int, Record]) -> Record:
    """Look up one of an event's causes, which must be an earlier event in the log."""
    if cause.id >= event.id or cause.id not in records:
        raise LostCauseError(
            f"event {event.id} names the cause {cause.id}, which is not an earlier event in the "
            "cascade log. `desim verify` says more."
        )
    return records[cause.id]


class LossAttribution:
    """Finds the origins of each carrier once, when they are first asked for.

    The fall of a price joins very many sellers to very many holders. So a stored trace names the
    fall itself as an origin, and `PriceFallShares` turns that into defaults on request.
    """

    def __init__(self, records: Mapping[int, Record]) -> None:
        self.records = records
        self._origins: dict[int, Shares] = {}
        self._price_falls: PriceFallShares | None = None
        self._distress_of: dict[str, list[Record]] = defaultdict(list)
        """The `distress` events at which traces have ended, by agent."""
        self._distress_carriers: dict[int, list[tuple[int, float]]] = {}
        """For each event with distress behind it: the carriers that name it, with its weight."""

    def origins_of(self, carrier: int) -> Shares:
        """Return the defaults at which one carrier's loss began."""
        return self._resolve_price_falls(self._trace(carrier))

    def share_of(self, carrier: int, origin: int) -> float:
        """Return the share of a carrier's loss that began at the default `origin`."""
        shares = self._trace(carrier)
        if self._price_falls:
            return self._price_falls.share_of(shares, origin)
        return shares.get(origin, 0.0)

    def origins_of_losses(self, agent: str, losses: list[Cause]) -> Shares:
        """Return the defaults at which an agent's losses began, taking all the losses together.

        A carrier may count the agent's own distress, which is no part of what it passed to that
        agent. The carrier's other causes are then scaled up to the whole loss.
        """
        for loss in losses:
            self._trace(loss.id)
        own_distress = self._own_distress_shares(agent, losses)
        weights = []
        for loss in losses:
            from_others = 1 - own_distress.get(loss.id, 0.0)
            if from_others:
                weights.append((loss.id, loss.amount / from_others))
        total = sum([loss.amount for loss in losses], 0.0)
        return self._resolve_price_falls(self._mix(weights, total))

    def _resolve_price_falls(self, shares: Shares) -> Shares:
        return self._price_falls.resolve(shares) if self._price_falls else shares

    def _trace(self, carrier: int) -> Shares:
        """Find a carrier's origins depth first, with a stack: chains are too long for recursion."""
        origins = self._origins
        stack = [carrier]
        while carrier not in origins:
            event = self.records[stack[-1]]
            if event.id in origins:
                stack.pop()
            elif event.event == "default":
                origins[event.id] = {event.id: 1.0}
            elif event.event == "distress":  # a survivor's trouble, at which a trace ends
                origins[event.id] = {}
                self._distress_of[event.sender].append(event)
                self._distress_carriers[event.id] = []
            elif untraced := [cause for cause in event.causes if cause.id not in origins]:
                stack += [cause_of(event, cause, self.records).id for cause in untraced]
            else:
                self._inherit_origins(event)
        return origins[carrier]

    def _inherit_origins(self, event: Record) -> None:
        """Give an event the origins of its causes, which have all been traced."""
        causes = [(cause.id, cause.amount) for cause in event.causes if cause.amount > 0]
        total = sum([amount for _, amount in causes])
        self._origins[event.id] = self._mix(causes, total)
        if event.event == "price_fall":
            from desim.tracing.fire_sale_shares import PriceFallShares

            self._price_falls = self._price_falls or PriceFallShares()
            self._price_falls.add(event.id, self._origins[event.id])
            self._origins[event.id] = {event.id: 1.0}
        for cause, amount in causes:
            if cause in self._distress_carriers:
                self._distress_carriers[cause].append((event.id, amount / total))
                self._distress_carriers.setdefault(event.id, [])

    def _mix(self, carriers: Iterable[tuple[int, float]], total: float) -> Shares:
        """Average the origins of several carriers, weighted by the amounts that they carried."""
        # For speed, carriers with one and the same cause share one dict, which is mixed in once.
        distinct: dict[int, Shares] = {}
        weights: dict[int, float] = defaultdict(float)
        for carrier, amount in carriers:
            origins = self._origins[carrier]
            if amount > 0 and origins:
                distinct[id(origins)] = origins
                weights[id(origins)] += amount / total
        mixed: Shares = {}
        for key, origins in distinct.items():
            weight = weights[key]
            if weight == 1 and len(distinct) == 1:
                return origins
            for origin, share in origins.items():
                mixed[origin] = mixed.get(origin, 0.0) + weight * share
        return mixed

    def _own_distress_shares(self, agent: str, losses: list[Cause]) -> dict[int, float]:
        """Return the share of each carrier that is the agent's own distress.

        Only distress from the period before the first of the `losses` onwards is followed.
        """
        since = min((self.records[loss.id].period for loss in losses), default=0) - 1
        shares: dict[int, float] = defaultdict(float)
        queue = [(event.id, 1.0) for event in self._distress_of[agent] if event.period >= since]
        for event_id, share in queue:  # the queue grows as it is read
            shares[event_id] += share
            for carrier, weight in self._distress_carriers.get(event_id, ()):
                queue.append((carrier, share * weight))
        return shares
