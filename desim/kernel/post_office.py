"""The post office: mail on its way, and its delivery to the ledger and to mailboxes."""

from collections.abc import Callable
from typing import Any

import simpy

from desim.kernel.clock import Cue, Phase, Resume
from desim.kernel.errors import SimulationError
from desim.kernel.events import Event, Instalments
from desim.kernel.ledger import Booking, Ledger, book_instalments, booking, check_finite
from desim.kernel.period_events import PeriodEvents

_Route = tuple[Callable[[Event], None], Booking | None, bool]


class Mailbox(Cue):
    """Whoever waits on it is woken by mail, or else when the phase `until` opens."""

    until: Phase | None

    def __init__(self, env: simpy.Environment) -> None:
        super().__init__()
        self.env = env
        self.letters: list[Any] = []
        self.spares: tuple[Mailbox, ...] = ()
        """Others that the same mail wakes, where several processes of one agent wait at once."""

    def spare(self) -> "Mailbox":
        self.spares = (*[each for each in self.spares if each.callbacks], Mailbox(self.env))
        return self.spares[-1]


class PostOffice:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.outbox: list[Any] = []
        """Events, and messages with several legs."""
        self.further_legs = 0
        """How many more events than messages the outbox holds."""
        self.mailboxes: dict[str, Mailbox] = {}
        self.woken: list[Resume] = []
        """Who acts in the next round."""
        self.today = PeriodEvents()
        self._routes: dict[type[Event], _Route] = {}
        self.delivered = 0
        """How many events there have been, which is also the id of the next."""

    def split_legs(self) -> None:
        """Make each leg in the outbox a message of its own, so that delivery can stop at any."""
        self.outbox[:] = [event for message in self.outbox for event in _legs(message)]
        self.further_legs = 0

    def first(self, wanted: Callable[[Event], bool], now: float) -> Event | None:
        """The first event on its way that is `wanted`, stamped as it will be."""
        for number, event in enumerate[Event](self.outbox, self.delivered):
            event.id, event.t = number, now
            if wanted(event):
                return event
        return None

    def deliver(self, now: float, last: Event | None = None) -> None:
        """Stamp, book and mail all that is in the outbox, or all up to the event `last`."""
        messages = self.outbox
        if last:
            messages = messages[: last.id - self.delivered + 1]
            del self.outbox[: len(messages)]
        number, accounts, kind = self.delivered, self.ledger.accounts, None
        try:
            for event in messages:  # every event passes here, hence one flat loop
                event.id = number
                event.t = now
                if type(event) is not kind:
                    if type(event) is Instalments:
                        number += len(event.legs)
                        self.today.bundles.append(event)
                        book_instalments(accounts, event)
                        continue
                    kind = type(event)
                    keep, book, mailed = self._routes.get(kind) or self._route(kind)
                number += 1
                if event.amount - event.amount:
                    check_finite(event)
                keep(event)
                if book:
                    book(accounts, event)
                if mailed:
                    mailbox = self.mailboxes[event.receiver]
                    mailbox.letters.append(event)
                    if mailbox.callbacks and event.urgent:
                        self.woken += mailbox.callbacks
                        mailbox.callbacks.clear()
                    if mailbox.spares and event.urgent:
                        self.woken += [x for spare in mailbox.spares for x in spare.release()]
        except KeyError as error:
            raise _undeliverable(event, error.args[0]) from None
        messages.clear()
        self.delivered, self.further_legs = number, 0

    def _route(self, kind: type[Event]) -> _Route:
        keep = self.today.singles.setdefault(kind, []).append
        route = self._routes[kind] = (keep, booking(kind), kind.mailed)
        return route

    def give_up_waiting(self, phase: Phase) -> None:
        """Wake those who were waiting for mail until `phase`."""
        for mailbox in phase.listeners:
            if mailbox.callbacks and mailbox.until is phase:
                self.woken += mailbox.callbacks
                mailbox.callbacks.clear()
        phase.listeners.clear()

    def end_period(self) -> PeriodEvents:
        events, self.today, self._routes = self.today, PeriodEvents(), {}
        return events


def _legs(message: Event | Instalments) -> list[Event]:
    return Instalments.as_events([message]) if isinstance(message, Instalments) else [message]


def _undeliverable(message: Event | Instalments, stranger: str) -> SimulationError:
    legs = _legs(message)
    event = next((leg for leg in legs if leg.receiver == stranger), legs[0])
    return SimulationError(
        f"a {event.kind} from {event.sender} to {event.receiver} in period {event.period} "
        f"cannot be delivered: there is no agent {stranger!r}"
    )
