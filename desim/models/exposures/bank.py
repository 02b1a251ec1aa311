"""A bank writes down its claims, works out what its own debt is worth, and tells its creditors."""

from __future__ import annotations

from typing import TYPE_CHECKING

from desim.kernel.amounts import in_words
from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.errors import SimulationError
from desim.kernel.events import MARKET, NO_EVENT, Cause, DefaultNotice
from desim.models.exposures.events import Devaluation, LossNotice, Timetable, WriteDown
from desim.models.exposures.methods import IN_DEFAULT, Position, before_default
from desim.models.exposures.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.exposures.market import Market


class Bank(Business):
    """One in default stays in the economy, since its creditors go on losing as it does."""

    role = "bank"
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        sheet = self.market.sheets[self.seat]
        self.opening_equity, self.external_debt = sheet.equity, sheet.external_liabilities
        self.claims, self.interbank_debt = sheet.lent, sheet.owed
        self.worth = 1.0
        """V, as its creditors last heard it."""
        self._default = NO_EVENT
        self._untold: list[Cause] = []
        """Its losses since then."""

    @property
    def assets(self) -> float:
        """A fatal shock takes its external assets, or its equity if that is more."""
        return max(self.position(self.net_worth).external_assets, self.net_worth, 0.0)

    def position(self, equity: float) -> Position:
        external_assets = equity + self.external_debt + self.interbank_debt - self.claims
        return Position(external_assets, self.claims, self.external_debt, self.interbank_debt)

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.contagion
            for shock in self.market.shocks.get(self.name, ()):
                self._untold.append(Cause(shock.id, shock.amount))
            yield from self.revalue(self.net_worth)
            while (yield self.mail_until(self.clock.entry)):
                yield from self.revalue(self.net_worth - self.write_down(self.read_mail()))

    def write_down(self, notices: list[DefaultNotice]) -> float:
        """Returns the loss, which is not yet in the books."""
        loss = 0.0
        for notice in notices:
            event = self.send_as_cause(
                WriteDown(self.name, notice.sender, notice.amount, cause=notice.cause)
            )
            loss += notice.amount
            if self._default == NO_EVENT:
                self.bear(event, notice.amount)
                self._untold.append(Cause(event, notice.amount))
        self.claims -= loss
        return loss

    def revalue(self, equity: float) -> Waiting[None]:
        """V never rises again, not even after a rescue."""
        rule = self.parameters
        if self._default == NO_EVENT and (equity <= 0 or self.doomed):
            hair = 1e-12 * (abs(equity) + self.external_debt + self.interbank_debt + 1)
            if not (yield from self.rescued(hair - equity)):
                return self.fail(equity)
            equity = self.net_worth
        if self.interbank_debt:
            fall = self.worth - self.value_of_debt(equity, self._default != NO_EVENT)
            if fall > rule.tolerance:
                self.tell_creditors(fall)
        return None

    def value_of_debt(self, equity: float, in_default: bool) -> float:
        rule = self.parameters
        if in_default:
            value: float = IN_DEFAULT[rule.method](self.position(equity), rule)
        else:
            value = (
                before_default(equity, self.opening_equity, rule)
                if self.opening_equity > 0
                else 1.0
            )
        return min(max(value, 0.0), 1.0)

    def fail(self, equity: float) -> None:
        fall = (
            max(self.worth - self.value_of_debt(equity, True), 0.0) if self.interbank_debt else 0.0
        )
        self.worth -= fall
        story = f"an equity of {in_words(self.opening_equity)} before the shock"
        if self.opening_equity <= 0:
            story += ", so it was insolvent already"
        bad_debts = {lender: fall * owed for lender, owed in self.account.debts.items()}
        self._default = self.default(-equity, bad_debts, story)

    def tell_creditors(self, fall: float) -> None:
        """In default, every further loss is put down to that default."""
        if self.market.round_at(self.clock.now) > self.parameters.most_rounds:
            raise SimulationError(
                f"losses have not settled after {self.parameters.most_rounds:,} rounds: "
                f"the debt of {self.name} still falls by {fall:.3g} a unit. "
                "Raise most_rounds, or the tolerance."
            )
        self.worth -= fall
        loss = fall * self.interbank_debt
        causes = self._untold if self._default == NO_EVENT else [Cause(self._default, loss)]
        news = self.send_as_cause(
            Devaluation(self.name, MARKET, loss, self.worth, causes=tuple(causes))
        )
        self._untold = []
        for lender, owed in self.account.debts.items():
            self.send(LossNotice(self.name, lender, fall * owed, cause=news))
