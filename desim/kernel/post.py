"""The post office: mail on its way, inboxes, and the events of the period so far."""

from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar, cast

from desim.kernel.clock import Cue, Phase, Resume
from desim.kernel.errors import SimulationError
from desim.kernel.events import Event
from desim.kernel.ledger import Booking, Ledger, booking, check_finite

E = TypeVar("E", bound=Event)
_Route = tuple[Callable[[Event], None], Booking | None, bool]
ByKind = dict[type[Event], list[Event]]
"""A period's events by their class, each list in order."""


class Period(NamedTuple):
    """A finished period."""

    row: dict[str, float]
    events: ByKind


def in_order(events: ByKind, kinds: Iterable[type[Event]] | None = None) -> list[Event]:
    chosen = [event for kind in (events if kinds is None else kinds) for event in events[kind]]
    return sorted(chosen, key=attrgetter("id"))


def of_kind(events: ByKind, kind: type[E] | str) -> list[E]:
    """Those with one name, or of one class and its subclasses, in order."""
    kinds = [
        x for x in events if (x.kind == kind if isinstance(kind, str) else issubclass(x, kind))
    ]
    return cast("list[E]", events[kinds[0]][:] if len(kinds) == 1 else in_order(events, kinds))


def traced(events: ByKind) -> list[Event]:
    """Those that go in the cascade log, in order."""
    return in_order(events, [kind for kind in events if kind.traced])


class Doorbell(Cue):
    """Rings for one agent when it has mail, or else when the phase `until` opens."""

    until: Phase


class PostOffice:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.outbox: list[Event] = []
        self.inboxes: dict[str, list[Any]] = {}
        self.listening: dict[str, Doorbell] = {}
        self.woken: list[Resume] = []
        """Who acts in the next round."""
        self.today: dict[type[Event], list[Event]] = {}
        self._routes: dict[type[Event], _Route] = {}
        self.delivered = 0
        """How many events there have been, which is also the id of the next."""

    def first(self, wanted: Callable[[Event], bool], now: float) -> Event | None:
        """The first event on its way that is `wanted`, stamped as it will be."""
        for number, event in enumerate(self.outbox, self.delivered):
            event.id, event.t = number, now
            if wanted(event):
                return event
        return None

    def deliver(self, count: int, now: float) -> None:
        """Stamp, book and mail the next `count` events."""
        events = self.outbox[:count]
        del self.outbox[:count]
        number, inboxes, listening = self.delivered, self.inboxes, self.listening
        accounts, routes, kind = self.ledger.accounts, self._routes, None
        try:
            for event in events:  # every event passes here, hence one flat loop
                if type(event) is not kind:
                    kind = type(event)
                    keep, book, mailed = routes.get(kind) or self._route(kind)
                event.id = number
                event.t = now
                number += 1
                if event.amount - event.amount:
                    check_finite(event)
                keep(event)
                if book:
                    book(accounts, event)
                if mailed:
                    receiver = event.receiver
                    inboxes[receiver].append(event)
                    if receiver in listening and event.urgent:
                        self.woken.append(listening.pop(receiver).callbacks.pop())
        except KeyError as error:
            raise SimulationError(
                f"a {event.kind} from {event.sender} to {event.receiver} in period {event.period} "
                f"cannot be delivered: there is no agent {error.args[0]!r}"
            ) from None
        self.delivered = number

    def _route(self, kind: type[Event]) -> _Route:
        route = self._routes[kind] = (
            self.today.setdefault(kind, []).append,
            booking(kind),
            kind.mailed,
        )
        return route

    def give_up_waiting(self, phase: Phase) -> None:
        """Wake those who were listening for mail until `phase`."""
        for name, bell in phase.listeners.items():
            if bell.until is phase and name in self.listening:
                self.woken.append(self.listening.pop(name).callbacks.pop())
        phase.listeners.clear()

    def end_period(self) -> ByKind:
        events, self.today, self._routes = self.today, {}, {}
        return events
