"""`Agent`, the base of every process: a name, an account, an inbox, and ways to wait."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

from desim.kernel.clock import Clock, Phase, Waiting
from desim.kernel.events import Event
from desim.kernel.former_names import HasFormerNames
from desim.kernel.mailbox import Mailbox, MailWait
from desim.kernel.parameters import Parameters
from desim.kernel.period_events import EventType
from desim.kernel.simpy_internals import Environment, Waitable

if TYPE_CHECKING:
    from desim.kernel.economy import Economy
    from desim.kernel.market import Market


class Agent(HasFormerNames):
    """One SimPy process, whose generator is `live`.

    What an agent sends is delivered, and shows in the books, once the round is over.
    It may wait for a phase, for mail, or for anything of SimPy's that is made with `env`.
    """

    role: ClassVar[str]
    public: ClassVar[tuple[str, ...]] = ()
    """The attributes that other agents may read with `market.figure_of`."""
    restartable: ClassVar[bool] = False
    """A class sets this to promise that between two periods `live` may start again from the top,
    since all its state is in attributes. It is then copied, where others must be replayed.
    The promise is not inherited: a subclass must make it again."""
    env: Environment
    clock: Clock
    market: Market
    parameters: Parameters

    def __init__(self, economy: Economy, name: str, seat: int = 0) -> None:
        self.name = name
        self.seat = seat
        self.stem = name
        """The name without the period of entry, which all who ever have this seat share."""
        self.clock = economy.clock
        self.parameters = economy.parameters
        self.rules = economy.rules
        # The market is made first, so only the market itself finds none.
        self.market = getattr(economy, "market", self)  # type: ignore[arg-type]
        self.account = economy.ledger.open(name)
        self._mailbox = Mailbox(economy.env)
        economy.post.mailboxes[name] = self._mailbox
        self.inbox = self._mailbox.letters
        self.send: Callable[[Event], None] = economy.post.outbox.append
        self._economy = economy
        if not hasattr(type(self), "env"):  # a subclass may have a use of its own for the name
            self.env = economy.env

    def set_up(self) -> None:
        """Give the agent the state that it starts with."""

    def live(self) -> Waiting[None]:
        """The agent's process: a generator that yields whatever it waits for."""
        raise NotImplementedError

    def read_mail(self) -> list[Any]:
        """Take all the events in the inbox, in the order of their arrival."""
        mail = self.inbox[:]
        self.inbox.clear()
        return mail

    def mail_until(self, phase: Phase) -> Waitable:
        """Wait for mail. The `yield` gives True when there is some, False when `phase` opens.

        So `while (yield self.mail_until(phase)):` serves all comers until then.
        """
        if self.inbox:
            return self.clock.next_round
        wait = MailWait(self._mailbox, phase, [])
        self._mailbox.waits.append(wait)
        phase.mail_waits.append(wait)
        return wait

    def any_mail(self) -> Waitable:
        """Wait for mail, however long it takes."""
        if self.inbox:
            return self.clock.next_round
        return self._mailbox.wait_without_deadline()

    def turn(self, place: float | None = None) -> Waitable:
        """Wait to be served alone. Lower places go first; by default a seeded shuffle decides."""
        if place is None:
            place = self.draw(f"turn in {self.clock.phase.name}")
        process: Any = self._economy.env.active_process
        process.place = place
        return self.clock.turn

    def reply(
        self, kind: type[EventType] | tuple[type[EventType], ...]
    ) -> Waiting[EventType | None]:
        """Wait for one event of `kind`, leaving other mail unread. None if the phase ends first."""
        inbox = self.inbox
        other_mail: list[Event] = []
        while inbox or (yield self.mail_until(self.clock.phase.following)):
            event = inbox.pop(0)
            if isinstance(event, kind):
                inbox[:0] = other_mail
                return event
            other_mail.append(event)
        inbox[:0] = other_mail
        return None

    def send_as_cause(self, event: Event) -> int:
        """Send an event and return the id that it will have, for others to name as a cause."""
        post = self._economy.post
        event_id = post.delivered + len(post.outbox) + post.extra_legs
        post.outbox.append(event)
        return event_id

    def draw(self, purpose: str) -> float:
        """This seat's draw from U(0, 1) in this period: the same however often it is asked for."""
        return self._economy.random_streams.of_seat(f"{self.role} {purpose}", self.seat)

    def draw_anew(self, purpose: str) -> float:
        """This seat's next draw from U(0, 1): another each time that it is asked for."""
        return self._economy.random_streams.anew(f"{self.role} {purpose}", self.seat)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"
