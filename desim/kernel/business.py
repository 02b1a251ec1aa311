"""Firms and banks: agents that can lose money, be rescued, and default.

The keeping of causes lives here, so that a model only has to say what was lost and why.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from desim.kernel.agent import Agent
from desim.kernel.clock import Phase, Waiting
from desim.kernel.events import (
    CENTRAL_BANK,
    MARKET,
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

Losses = list[Any]
"""Period, carrying event and amount, over and over. Flat, since a tuple for each is far slower."""


class Business(Agent):
    _former_method_names: ClassVar = {
        "bear": "record_contagion_loss",
        "suffer": "record_shock_loss",
        "suffer_price_shocks": "record_price_shock_losses",
    }

    def __init__(self, economy: Economy, name: str, seat: int = 0) -> None:
        super().__init__(economy, name, seat)
        self.doomed = False
        """Whether a fatal shock has struck, so that it defaults whatever its books say."""
        self._passed_losses: Losses = []
        self._shocks: Losses = []

    @property
    def net_worth(self) -> float:
        return self.account.equity

    @property
    def assets(self) -> float:
        """What a fatal shock destroys."""
        claims = self._economy.ledger.claims_of(self.name)
        return max(self.account.cash, 0.0) + add_up(claims.values())

    @property
    def cushion(self) -> float:
        """What stands between it and default. A rescue's buffer is a share of this."""
        return self.account.equity

    def repay(self, instalments: Iterable[Instalment]) -> None:
        """Send a `Repayment` for each, as one message, which is quicker than one by one."""
        if legs := tuple(instalments):
            self.send(Instalments(self.name, legs))  # type: ignore[arg-type]
            self._economy.post.further_legs += len(legs) - 1

    def record_contagion_loss(self, carrier: int, amount: float) -> None:
        """Note a passed loss: `amount`, brought by the event `carrier` from others' trouble."""
        self._passed_losses += self.clock.period, carrier, amount

    def record_shock_loss(self, shock: int, amount: float) -> None:
        """Note a loss from a shock. A default names it, but is not induced by it."""
        self._shocks += self.clock.period, shock, amount

    def record_price_shock_losses(self, sold: float) -> None:
        """Note what this period's price shocks have cost on the quantity `sold`."""
        for shock in self.market.price_shocks:
            self.record_shock_loss(shock.id, -shock.amount * sold)

    def write_off(self, notice: DefaultNotice) -> int:
        """Give up what a failed borrower will not pay. Returns the write-off's id."""
        event = WriteOff(self.name, notice.sender, notice.amount, cause=notice.cause)
        self.record_contagion_loss(write_off := self.send_as_cause(event), notice.amount)
        return write_off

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
        """The test of solvency: True if it is short, or was made to fail, and nobody helps it.

        `zero_survives` lets an agent pass that is exactly nothing short.
        `way_out` is where it looks for the shortfall, if not just in a rescue.
        """
        if (shortfall > 0 if zero_survives else shortfall >= 0) or self.doomed:
            return not (yield from (way_out or self.rescued)(shortfall))
        return False

    def rescued(self, shortfall: float) -> Waiting[bool]:
        """On the brink of default: be paid `shortfall` and a buffer, if guaranteed."""
        guarantee = self.market.guarantees.get(self.name)
        if guarantee is None:
            return False
        self.send(RescueRequest(self.name, CENTRAL_BANK, max(shortfall, 0.0), cause=guarantee.id))
        if (yield from self.reply(Rescue)) is None:
            return False
        self.doomed = False
        self._shocks.clear()  # they are made good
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
        """Fail, `shortfall` short, and tell each lender what it loses. Returns the default's id.

        `detail` ends the sentence "It had ..." with the agent's own side of the story.
        `zero_survives` says whether an agent that is exactly nothing short passes its model's test.
        `losses`, as carriers and amounts, count instead of those noted with `record_contagion_loss`.
        """
        self.forget_old_losses()
        bad_debts = bad_debts or {}
        shortfall = max(shortfall, 0.0)
        losses = _pairs(self._passed_losses) if losses is None else losses
        passed = [] if self.doomed else _causes(losses)
        covered = add_up(cause.amount for cause in passed)
        induced = covered > shortfall or (zero_survives and covered == shortfall > 0)
        causes = tuple(passed + _causes(_pairs(self._shocks)))
        bad_debt = add_up(bad_debts.values(), 0.0)
        default = self.send_as_cause(
            Default(
                self.name,
                MARKET,
                bad_debt,
                self.role,
                shortfall,
                bool(induced),
                detail,
                causes=causes,
            )
        )
        for lender, amount in bad_debts.items():
            if amount > 0 and lender == OUTSIDE:  # it is no process, so its loss is booked for it
                self.send(WriteOff(lender, self.name, amount, cause=default))
            elif amount > 0:
                self.send(DefaultNotice(self.name, lender, amount, cause=default))
        return default

    def forget_old_losses(self) -> None:
        oldest = self.clock.period - self.parameters.window + 1
        for losses in (self._passed_losses, self._shocks):
            del losses[: 3 * bisect_left(losses[::3], oldest)]


def _pairs(losses: Losses) -> Iterable[tuple[int, float]]:
    return zip(losses[1::3], losses[2::3], strict=True)


def _causes(losses: Iterable[tuple[int, float]]) -> list[Cause]:
    totals: dict[int, float] = {}
    for carrier, amount in losses:
        if amount > 0:
            totals[carrier] = totals.get(carrier, 0.0) + amount
    return [Cause(carrier, amount) for carrier, amount in totals.items()]
