"""`Business`, the base of firms and banks: agents that can lose money, be rescued, and default.

The causes of a default are kept here, so that a model only has to say what was lost and why.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar

from desim.kernel.agent import Agent
from desim.kernel.clock import Phase, Waiting
from desim.kernel.errors import SimulationError
from desim.kernel.events import (
    CENTRAL_BANK,
    MARKET,
    NO_EVENT,
    OUTSIDE,
    Cause,
    Default,
    DefaultNotice,
    Instalment,
    Instalments,
    Rescue,
    RescueRequest,
    WriteOff,
)
from desim.kernel.summation import add_up

if TYPE_CHECKING:
    from desim.kernel.economy import Economy

LossLog = list[Any]
"""An agent's recent losses, three items to each: the period, the id of its event, and the amount.

The list is flat because a firm may record a loss in every period, and tuples are far slower.
"""


class Business(Agent):
    """An agent with a balance sheet, which records its losses and can default."""

    _former_method_names: ClassVar = {
        "bear": "record_contagion_loss",
        "suffer": "record_shock_loss",
        "suffer_price_shocks": "record_price_shock_losses",
    }
    _default_id = NO_EVENT
    """The id of the agent's default, once it has declared one."""

    def __init__(self, economy: Economy, name: str, seat: int = 0) -> None:
        super().__init__(economy, name, seat)
        self.doomed = False
        """Whether a fatal shock has struck, so that it defaults whatever its books say."""
        self._contagion_losses: LossLog = []
        self._shock_losses: LossLog = []

    if TYPE_CHECKING:

        @property
        def net_worth(self) -> float: ...

    else:  # models read it all the time, and this form costs no call of a Python function
        net_worth = property(attrgetter("account.equity"), doc="The equity in the agent's account.")

    @property
    def assets(self) -> float:
        """The agent's positive cash and its loans to others, which a fatal shock destroys."""
        claims = self._economy.ledger.claims_of(self.name)
        return max(self.account.cash, 0.0) + add_up(claims.values())

    @property
    def cushion(self) -> float:
        """The loss at which the agent would default. A rescue's buffer is a share of this."""
        return self.account.equity

    def repay(self, instalments: Iterable[Instalment]) -> None:
        """Send a `Repayment` for each, as one message, which is quicker than one by one."""
        legs = tuple(instalments)
        if legs:
            self.send(Instalments(self.name, legs))  # type: ignore[arg-type]
            self._economy.post.extra_legs += len(legs) - 1

    def record_contagion_loss(self, carrier: int, amount: float) -> None:
        """Record a loss through others' trouble, which the event with id `carrier` brought."""
        self._contagion_losses += self.clock.period, carrier, amount

    def record_shock_loss(self, shock: int, amount: float) -> None:
        """Record a loss from the shock with id `shock`. It makes no default a contagion default."""
        self._shock_losses += self.clock.period, shock, amount

    def record_price_shock_losses(self, sold: float) -> None:
        """Record what this period's price shocks have cost on the quantity `sold`."""
        for shock in self.market.price_shocks:
            self.record_shock_loss(shock.id, -shock.amount * sold)

    def write_off(self, notice: DefaultNotice) -> int:
        """Give up what a failed borrower will not pay. Returns the write-off's id."""
        event = WriteOff(self.name, notice.sender, notice.amount, cause=notice.cause)
        event_id = self.send_as_cause(event)
        self.record_contagion_loss(event_id, notice.amount)
        return event_id

    def write_off_until(self, phase: Phase) -> Waiting[list[str]]:
        """Write off every loan that goes bad before `phase`. Returns the borrowers."""
        failed = []
        while (yield self.mail_until(phase)):
            for notice in self.read_mail():
                self.write_off(notice)
                failed.append(notice.sender)
        return failed

    def goes_bankrupt(
        self,
        shortfall: float,
        *,
        zero_survives: bool = False,
        way_out: Callable[[float], Waiting[bool]] | None = None,
    ) -> Waiting[bool]:
        """The test of solvency: True if the agent is short, or doomed, and nobody helps it.

        `zero_survives` lets an agent pass whose shortfall is exactly zero.
        `way_out` is how it tries to raise the shortfall. By default it asks for a rescue.
        """
        is_short = shortfall > 0 if zero_survives else shortfall >= 0
        if not (is_short or self.doomed):
            return False
        was_helped = yield from (way_out or self.rescued)(shortfall)
        return not was_helped

    def rescued(self, shortfall: float) -> Waiting[bool]:
        """Ask the central bank for `shortfall` and a buffer. False if it has given no guarantee."""
        guarantee = self.market.guarantees.get(self.name)
        if guarantee is None:
            return False
        self.send(RescueRequest(self.name, CENTRAL_BANK, max(shortfall, 0.0), cause=guarantee.id))
        rescue = yield from self.reply(Rescue)
        if rescue is None:
            return False
        self.doomed = False
        self._shock_losses.clear()  # the rescue has made them good
        return True

    def default(
        self,
        shortfall: float,
        bad_debts: Mapping[str, float] | None = None,
        detail: str = "",
        *,
        zero_survives: bool = False,
        losses: Iterable[tuple[int, float]] | None = None,
    ) -> int:
        """Declare a default, and tell each lender what it loses. Returns the default's id.

        `bad_debts` gives each lender's loss. `detail` ends the sentence "It had ..." in `why`.
        `zero_survives` says whether a shortfall of exactly zero passes the model's test.
        `losses`, as pairs of event id and amount, count instead of the recorded contagion losses.
        """
        self.forget_old_losses()
        shortfall = max(shortfall, 0.0)
        if losses is None:
            losses = _ids_and_amounts(self._contagion_losses)
        contagion = [] if self.doomed else _as_causes(losses)
        shocks = _as_causes(_ids_and_amounts(self._shock_losses))

        # It is a contagion default if the agent would have passed without its contagion losses.
        contagion_loss = add_up(cause.amount for cause in contagion)
        if zero_survives and shortfall > 0:
            induced = contagion_loss >= shortfall
        else:
            induced = contagion_loss > shortfall
        causes = (*contagion, *shocks)
        return self._announce_default(shortfall, bad_debts or {}, detail, bool(induced), causes)

    def _announce_default(
        self,
        shortfall: float,
        bad_debts: Mapping[str, float],
        detail: str,
        induced: bool,
        causes: tuple[Cause, ...],
    ) -> int:
        """Send the `Default` and a notice to each lender that loses. Returns the default's id."""
        if self._has_defaulted() and self.role in self._economy.added_roles:
            raise SimulationError(
                f"{self.name} defaults twice. Let live() `return` after a default"
            )
        bad_debt = add_up(bad_debts.values(), 0.0)
        default_id = self.send_as_cause(
            Default(
                self.name, MARKET, bad_debt, self.role, shortfall, induced, detail, causes=causes
            )
        )
        for lender, amount in bad_debts.items():
            if amount > 0 and lender == OUTSIDE:  # it is no process, so its loss is booked for it
                self.send(WriteOff(lender, self.name, amount, cause=default_id))
            elif amount > 0:
                self.send(DefaultNotice(self.name, lender, amount, cause=default_id))
        self._default_id = default_id
        return default_id

    def _has_defaulted(self) -> bool:
        return self._default_id != NO_EVENT

    def forget_old_losses(self) -> None:
        """Drop the recorded losses that are older than the parameter `window` allows."""
        oldest_period = self.clock.period - self.parameters.window + 1
        for log in (self._contagion_losses, self._shock_losses):
            too_old = bisect_left(log[::3], oldest_period)
            del log[: 3 * too_old]


def _ids_and_amounts(log: LossLog) -> Iterable[tuple[int, float]]:
    return zip(log[1::3], log[2::3], strict=True)


def _as_causes(losses: Iterable[tuple[int, float]]) -> list[Cause]:
    """One cause for each event, with the total of the losses that it brought, and no gains."""
    totals: dict[int, float] = {}
    for event_id, amount in losses:
        if amount > 0:
            totals[event_id] = totals.get(event_id, 0.0) + amount
    return [Cause(event_id, amount) for event_id, amount in totals.items()]
