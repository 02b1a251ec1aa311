"""What every process has: a name, an account, an inbox, and ways to wait."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

from desim.kernel.clock import Clock, Cue, Phase, Waiting
from desim.kernel.environment import Environment
from desim.kernel.events import Event
from desim.kernel.former_names import HasFormerNames
from desim.kernel.parameters import Parameters
from desim.kernel.period_events import E
from desim.kernel.post_office import Mailbox

if TYPE_CHECKING:
    from desim.kernel.economy import Economy
    from desim.kernel.market import Market


class Agent(HasFormerNames):
    """One SimPy process, whose generator is `live`.

    What an agent sends is delivered, and shows in the books, once the round is over.

    It may wait for a phase, for mail, or for anything of SimPy's in `env`.
    """

    role: ClassVar[str]
    public: ClassVar[tuple[str, ...]] = ()
    """Its attributes that anyone may read off the notice board, besides its books."""
    restartable: ClassVar[bool] = False
    """A class sets this to promise that between two periods `live` may start again from the top,
    since all its state is in attributes. It is then copied, where others must be replayed."""
    env: Environment
    clock: Clock
    market: Market
    parameters: Parameters

    def __init__(self, economy: Economy, name: str, seat: int = 0) -> None:
        self.name = name
        self.seat = seat
        self.stem = name
        """Its name without its period of entry, which all who have this seat share."""
        self.clock = economy.clock
        self.parameters = economy.parameters
        self.rules = economy.rules
        self.market = getattr(economy, "market", self)  # type: ignore[arg-type]
        self.account = economy.ledger.open(name)
        self._mailbox = economy.post.mailboxes[name] = Mailbox(economy.env)
        self.inbox = self._mailbox.letters
        self.send: Callable[[Event], None] = economy.post.outbox.append
        self._economy = economy
        if not hasattr(type(self), "env"):  # a subclass may have a use of its own for the name
            self.env = economy.env

    def set_up(self) -> None:
        """Give the agent the state that it starts with."""

    def live(self) -> Waiting[None]:
        raise NotImplementedError

    def read_mail(self) -> list[Any]:
        """Everything that has come since the last reading, in order."""
        mail = self.inbox[:]
        self.inbox.clear()
        return mail

    def mail_until(self, phase: Phase) -> Cue:
        """Wait for mail. The `yield` gives True when there is some, False when `phase` opens.

        So `while (yield self.mail_until(phase)):` serves all comers until then.
        """
        if self.inbox:
            return self.clock.next_round
        mailbox = self._mailbox
        if mailbox.callbacks:
            mailbox = mailbox.spare()
        mailbox.until = phase
        phase.listeners.append(mailbox)
        return mailbox

    def any_mail(self) -> Cue:
        """Wait for mail, however long it takes."""
        if self.inbox:
            return self.clock.next_round
        mailbox = self._mailbox.spare() if self._mailbox.callbacks else self._mailbox
        mailbox.until = None
        return mailbox

    def turn(self, place: float | None = None) -> Cue:
        """Wait to be served alone. Lower places go first; by default a seeded shuffle decides."""
        process: Any = self._economy.env._active_proc
        process.place = self.draw(f"turn in {self.clock.phase.name}") if place is None else place
        return self.clock.turn

    def reply(self, kind: type[E] | tuple[type[E], ...]) -> Waiting[E | None]:
        """Wait for one event of `kind`, leaving other mail unread. None if the phase ends first."""
        inbox, other = self.inbox, list[Event]()
        while inbox or (yield self.mail_until(self.clock.phase.following)):
            event = inbox.pop(0)
            if isinstance(event, kind):
                inbox[:0] = other
                return event
            other.append(event)
        inbox[:0] = other
        return None

    def send_as_cause(self, event: Event) -> int:
        """Send an event and return the id that it will have, for others to name as a cause."""
        post = self._economy.post
        post.outbox.append(event)
        return post.delivered + len(post.outbox) + post.further_legs - 1

    def draw(self, purpose: str) -> float:
        """This seat's draw from U(0, 1) in this period: the same however often it is asked for."""
        return self._economy.random_streams.of_seat(f"{self.role} {purpose}", self.seat)

    def draw_anew(self, purpose: str) -> float:
        """This seat's next draw from U(0, 1): another each time that it is asked for."""
        return self._economy.random_streams.anew(f"{self.role} {purpose}", self.seat)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"
