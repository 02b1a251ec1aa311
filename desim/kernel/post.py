"""The post office: mail on its way, inboxes, and the events of the period so far."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from itertools import groupby
from operator import attrgetter
from typing import Any, TypeVar, cast

from desim.kernel.clock import Cue, Phase
from desim.kernel.errors import SimulationError
from desim.kernel.events import Event
from desim.kernel.ledger import BOOK, Ledger, check_finite

E = TypeVar("E", bound=Event)
_KIND: Callable[[Event], type[Event]] = type
ByKind = Mapping[type[Event], list[Event]]
"""A period's events by their class, each list in order."""


def in_order(events: ByKind, kinds: Iterable[type[Event]] | None = None) -> list[Event]:
    chosen = [event for kind in (events if kinds is None else kinds) for event in events[kind]]
    return sorted(chosen, key=attrgetter("id"))


def of_kind(events: ByKind, kind: type[E]) -> list[E]:
    """Those of one class and its subclasses, in order."""
    kinds = [each for each in events if issubclass(each, kind)]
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
        self.today: defaultdict[type[Event], list[Event]] = defaultdict(list)
        self.delivered = 0
        """How many events there have been, which is also the id of the next."""

    def first(self, wanted: Callable[[Event], bool], now: float) -> Event | None:
        """The first event on its way that is `wanted`, stamped as it will be."""
        for number, event in enumerate(self.outbox, self.delivered):
            event.id, event.t = number, now
            if wanted(event):
                return event
        return None

    def deliver(self, count: int, now: float) -> list[Doorbell]:
        """Stamp, mail and book the next `count` events. Returns the doorbells that they ring."""
        events = self.outbox[:count]
        del self.outbox[:count]
        number, inboxes, listening = self.delivered, self.inboxes, self.listening
        rung = []
        for kind, same in groupby(events, _KIND):
            run, book = list(same), BOOK[kind.posting]
            self.today[kind] += run
            for event in run:
                event.id = number
                event.t = now
                number += 1
            if kind.traced:
                for event in run:
                    check_finite(event)
            try:
                book(self.ledger.accounts, run)
                if kind.mailed:
                    for event in run:
                        receiver = event.receiver
                        inboxes[receiver].append(event)
                        if receiver in listening:
                            rung.append(listening.pop(receiver))
            except KeyError as error:
                raise _undeliverable(run, error.args[0]) from None
        self.delivered = number
        return rung

    def give_up_waiting(self, phase: Phase) -> list[Doorbell]:
        """The doorbells of those who were listening for mail until `phase`."""
        names = [name for name, bell in self.listening.items() if bell.until is phase]
        return [self.listening.pop(name) for name in names]

    def end_period(self) -> ByKind:
        events, self.today = self.today, defaultdict(list)
        return dict(events)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "listening": {}}


def _undeliverable(events: list[Event], name: str) -> SimulationError:
    event = next(each for each in events if name in (each.sender, each.receiver))
    return SimulationError(
        f"a {event.kind} from {event.sender} to {event.receiver} in period {event.period} "
        f"cannot be delivered: there is no agent {name!r}"
    )
