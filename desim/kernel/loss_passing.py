"""`LossPassingBusiness`: an agent that passes on losses before its default, and after it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.events import Cause, Event
from desim.kernel.summation import add_up

if TYPE_CHECKING:
    from desim.kernel.economy import Economy


class LossPassingBusiness(Business):
    """A firm or a bank whose losses cause events other than its default, such as a fire sale.

    It remembers every loss that it records, and fills in the causes of such events. It may stay
    in the economy after it defaults. From then on, the default is the one cause of what it sends.
    """

    def __init__(self, economy: Economy, name: str, seat: int = 0) -> None:
        super().__init__(economy, name, seat)
        self._new_losses: list[Cause] = []
        """The losses recorded since the last call of `send_caused_by_new_losses`."""
        self._all_losses: list[Cause] = []
        """Every loss so far. The last event that they caused stands for those before it."""

    @property
    def in_default(self) -> bool:
        """Whether the agent has defaulted."""
        return self._has_defaulted()

    @property
    def default_id(self) -> int:
        """The id of the agent's default, or `NO_EVENT` if it has not defaulted."""
        return self._default_id

    def default_caused_by(
        self, cause: Event, bad_debts: Mapping[str, float], detail: str, *, induced: bool
    ) -> int:
        """Default for one reason that is no loss, such as a want of cash. Returns the default's id.

        The amount of `cause` is the shortfall. `induced` makes it a contagion default.
        """
        causes = (Cause(cause.id, cause.amount),)
        return self._announce_default(cause.amount, bad_debts, detail, induced, causes)

    def record_contagion_loss(self, carrier: int, amount: float) -> None:
        super().record_contagion_loss(carrier, amount)
        self._remember(Cause(carrier, amount))

    def record_shock_loss(self, shock: int, amount: float) -> None:
        super().record_shock_loss(shock, amount)
        self._remember(Cause(shock, amount))

    def send_loss(self, loss: Event) -> None:
        """Send an event that books a contagion loss of the agent's own, and record that loss."""
        self.record_contagion_loss(self.send_as_cause(loss), loss.amount)

    def send_caused_by(
        self, event: Event, causes: Iterable[Event], *, and_losses: bool = False
    ) -> None:
        """Send an event caused by these earlier ones, each weighted by its amount.

        `and_losses` adds all the agent's losses so far to the causes.
        The event gets its id at once, so it can itself be a cause in the same round.
        """
        event.causes = tuple(Cause(cause.id, cause.amount) for cause in causes)
        if and_losses:
            event.causes += tuple(self._all_losses)
        event.id = self.send_as_cause(event)

    def send_caused_by_new_losses(self, event: Event) -> int:
        """Send an event caused by the losses since the last such event, and return its id.

        This suits news that passes each loss on once, such as a fall in the value of a debt.
        """
        event.causes = self._causes_of(event, self._new_losses)
        self._new_losses = []
        return self.send_as_cause(event)

    def send_caused_by_all_losses(self, event: Event) -> int:
        """Send an event caused by all the agent's losses so far, and return its id.

        This suits an action forced by the state of its books, such as a sale. The next such event
        names this one, weighted by the losses behind it, and not each of those losses again.
        """
        event.causes = self._causes_of(event, self._all_losses)
        event_id = self.send_as_cause(event)
        total = add_up([cause.amount for cause in event.causes], 0.0)
        self._all_losses = [Cause(event_id, total)]
        return event_id

    def _causes_of(self, event: Event, losses: list[Cause]) -> tuple[Cause, ...]:
        if self.in_default:
            return (Cause(self._default_id, event.amount),)
        return tuple(losses)

    def _remember(self, loss: Cause) -> None:
        if not self.in_default:
            self._new_losses.append(loss)
            self._all_losses.append(loss)
