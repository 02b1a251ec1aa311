"""The post office: mail on its way, and its delivery to the ledger and to mailboxes."""

from collections.abc import Callable
from typing import Any

from desim.kernel.clock import Phase
from desim.kernel.errors import SimulationError
from desim.kernel.events import Event, Instalments
from desim.kernel.ledger import Booking, Ledger, book_instalments, booking, check_finite
from desim.kernel.mailbox import Mailbox
from desim.kernel.period_events import PeriodEvents
from desim.kernel.simpy_internals import Resume

_Route = tuple[Callable[[Event], None], Booking | None, bool]
"""For one kind of event: how to keep it for the period, how to book it, and whether to mail it."""


class PostOffice:
    """Holds what agents have sent in a round, until the broker has it delivered."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.outbox: list[Any] = []
        """Events, and `Instalments`, which are messages with one leg for each of several events."""
        self.extra_legs = 0
        """How many more events than messages the outbox holds."""
        self.mailboxes: dict[str, Mailbox] = {}
        self.woken: list[Resume] = []
        """Who acts in the next round."""
        self.today = PeriodEvents()
        """The events that have been delivered in this period."""
        self.delivered = 0
        """How many events there have been, which is also the id of the next."""
        self._routes: dict[type[Event], _Route] = {}

    def split_legs(self) -> None:
        """Make each leg in the outbox a message of its own, so that delivery can stop at any."""
        self.outbox[:] = [event for message in self.outbox for event in _events_in(message)]
        self.extra_legs = 0

    def first_wanted(self, wanted: Callable[[Event], bool], now: float) -> Event | None:
        """The first `wanted` event in the outbox, stamped with the id and time it will have."""
        for event_id, event in enumerate[Event](self.outbox, self.delivered):
            event.id = event_id
            event.t = now
            if wanted(event):
                return event
        return None

    def deliver(self, now: float, last: Event | None = None) -> None:
        """Stamp, book and mail all that is in the outbox, or all up to the event `last`.

        Every event of a run passes through this loop, so it calls as little as it can.
        """
        messages = self.outbox
        if last:
            messages = messages[: last.id - self.delivered + 1]
            del self.outbox[: len(messages)]
        next_id = self.delivered
        accounts = self.ledger.accounts
        kind = None
        try:
            for event in messages:
                event.id = next_id
                event.t = now
                if type(event) is not kind:  # the same kind usually comes many times in a row
                    if type(event) is Instalments:
                        next_id += len(event.legs)
                        self.today.instalments.append(event)
                        book_instalments(accounts, event)
                        continue
                    kind = type(event)
                    keep, book, is_mailed = self._routes.get(kind) or self._new_route(kind)
                next_id += 1
                if event.amount - event.amount:  # the cheapest test for NaN and infinity
                    check_finite(event)
                keep(event)
                if book:
                    book(accounts, event)
                if is_mailed:
                    mailbox = self.mailboxes[event.receiver]
                    mailbox.letters.append(event)
                    if mailbox.waits and event.urgent:
                        for wait in mailbox.waits:
                            wait.got_mail = True
                            self.woken += wait.waiting
                        mailbox.waits.clear()
        except KeyError as error:
            raise _undeliverable_error(event, error.args[0]) from None
        messages.clear()
        self.delivered = next_id
        self.extra_legs = 0

    def _new_route(self, kind: type[Event]) -> _Route:
        keep = self.today.by_class.setdefault(kind, []).append
        self._routes[kind] = (keep, booking(kind), kind.mailed)
        return self._routes[kind]

    def end_waits_until(self, phase: Phase) -> None:
        """Wake those who have waited in vain for mail until `phase`."""
        for wait in phase.mail_waits:
            if wait.got_mail is None:
                wait.got_mail = False
                wait.mailbox.waits.remove(wait)
                self.woken += wait.waiting
        phase.mail_waits.clear()

    def cancel_wake_up(self, resume: Resume) -> None:
        """Take a process that has been interrupted off the list for the next round."""
        self.woken[:] = [other for other in self.woken if other != resume]

    def end_period(self) -> PeriodEvents:
        """Hand over the period's events, and start on those of the next."""
        events = self.today
        self.today = PeriodEvents()
        self._routes = {}
        return events


def _events_in(message: Event | Instalments) -> list[Event]:
    if isinstance(message, Instalments):
        return Instalments.as_events([message])
    return [message]


def _undeliverable_error(message: Event | Instalments, unknown_name: str) -> SimulationError:
    events = _events_in(message)
    event = next((each for each in events if each.receiver == unknown_name), events[0])
    return SimulationError(
        f"a {event.kind} from {event.sender} to {event.receiver} in period {event.period} "
        f"cannot be delivered: there is no agent {unknown_name!r}"
    )
