"""A bank takes its losses, tells its creditors what its debt is worth, and sells if it must."""

from __future__ import annotations

from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import MARKET, NO_EVENT, OUTSIDE, Cause, DefaultNotice
from desim.kernel.formatting import format_amount
from desim.kernel.summation import add_up
from desim.models.exposures.events import (
    CallForOffers,
    ClearingNotice,
    Devaluation,
    LossNotice,
    Markdown,
    Paydown,
    Sale,
    Timetable,
    WriteDown,
)
from desim.models.exposures.fire_sales import Portfolio
from desim.models.exposures.methods import IN_DEFAULT, Position, before_default, shortfall
from desim.models.exposures.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.exposures.market import Market


class Bank(Business):
    """One in default stays in the economy, since its creditors go on losing as it does."""

    role = "bank"
    public = ("units_held", "would_sell")
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        sheet, parts = self.market.sheets[self.seat], self.market.parts[self.seat]
        self.opening_equity, self.external_debt = sheet.equity, sheet.external_liabilities
        self.claims, self.interbank_debt = sheet.lent, sheet.owed
        self.worth = 1.0
        """V, as its creditors last heard it."""
        self._sheet, self._portfolio = sheet, Portfolio(parts.cash, parts.holdings)
        self._default = NO_EVENT
        self._untold: list[Cause] = []
        """Its losses since they did."""
        self._reasons_to_sell: list[Cause] = []
        """Its last sale, weighted by all the losses before it, and its losses since."""

    @property
    def assets(self) -> float:
        """A fatal shock takes what is left of its book, or of its equity if that is more."""
        liquid = self._portfolio.cash + self._portfolio.value(self.market.exchange.prices)
        book = self.position(self.net_worth).external_assets - liquid
        return max(max(book, self.net_worth) - self.market.write_offs_due(self.seat), 0.0)

    @property
    def cushion(self) -> float:
        return -self._shortfall(self.net_worth)

    @property
    def units_held(self) -> dict[str, float]:
        return self._portfolio.units

    @property
    def would_sell(self) -> bool:
        return bool(self.sale_order()[1])

    def position(self, equity: float) -> Position:
        external_assets = equity + self.external_debt + self.interbank_debt - self.claims
        return Position(external_assets, self.claims, self.external_debt, self.interbank_debt)

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.contagion
            for shock in self.market.shocks.get(self.name, ()):
                self._note(Cause(shock.id, shock.amount))
            yield from self.revalue(self.net_worth - self.write_off_firms(self.read_mail()))
            while (yield self.mail_until(self.clock.entry)):
                match self.read_mail():
                    case [CallForOffers()]:
                        self.deleverage()
                    case [ClearingNotice()]:
                        yield from self.revalue(self.net_worth - self.mark_down())
                    case notices:
                        yield from self.revalue(self.net_worth - self.write_down(notices))

    # Each of the three losses is returned, since it is not yet in the books.

    def write_off_firms(self, notices: list[DefaultNotice]) -> float:
        for notice in notices:
            self._note(Cause(self.write_off(notice), notice.amount))
        return add_up([notice.amount for notice in notices], 0.0)

    def write_down(self, notices: list[DefaultNotice]) -> float:
        loss = 0.0
        for notice in notices:
            self._lose(WriteDown(self.name, notice.sender, notice.amount, cause=notice.cause))
            loss += notice.amount
        self.claims -= loss
        return loss

    def mark_down(self) -> float:
        falls = self._portfolio.settle(self.market.exchange.falls)
        if loss := add_up([fall.amount for fall in falls], 0.0):
            self._lose(Markdown(self.name, MARKET, loss, causes=tuple(falls)))
        return loss

    def sale_order(self) -> tuple[float, float]:
        """What it repays out of its cash, and the value of what it offers for sale.

        Below θ it needs N = min(A − E/τ, x). In default it offers all, and repays nothing.
        """
        rule, equity = self.parameters, self.net_worth
        assets = equity + self.external_debt + self.interbank_debt
        repayment, offer = 0.0, self._portfolio.value(self.market.exchange.prices)
        if self._default == NO_EVENT:
            need = min(assets - equity / rule.target_ratio, self.external_debt)
            need = need if equity < rule.sale_ratio * assets else 0.0
            repayment = min(need, self._portfolio.cash)
            offer = min(need - repayment, offer)
        return repayment, offer if offer > rule.tolerance * self._sheet.total_assets else 0.0

    def deleverage(self) -> None:
        (repayment, offer), portfolio = self.sale_order(), self._portfolio
        if repayment > 0:
            portfolio.cash -= repayment
            self.external_debt -= repayment
            self.send(Paydown(self.name, OUTSIDE, repayment))
        if offer:
            portfolio.on_offer = offer / portfolio.value(self.market.exchange.prices)
            failed = self._default != NO_EVENT
            causes = (Cause(self._default, offer),) if failed else tuple(self._reasons_to_sell)
            sale = Sale(self.name, MARKET, offer, portfolio.on_offer, causes=causes)
            lost = add_up([cause.amount for cause in causes], 0.0)
            self._reasons_to_sell = [Cause(self.send_as_cause(sale), lost)]

    def revalue(self, equity: float) -> Waiting[None]:
        """V never rises again, not even after a rescue."""
        rule = self.parameters
        if self._default == NO_EVENT and ((short := self._shortfall(equity)) >= 0 or self.doomed):
            hair = 1e-12 * (abs(equity) + self.external_debt + self.interbank_debt + 1)
            if not (yield from self.rescued(hair + short)):
                return self.fail(equity)
            self._portfolio.cash += self.net_worth - equity
            equity = self.net_worth
        if self.interbank_debt:
            fall = self.worth - self.value_of_debt(equity, self._default != NO_EVENT)
            if fall > rule.tolerance:
                self.tell_creditors(fall)
        return None

    def value_of_debt(self, equity: float, in_default: bool) -> float:
        rule = self.parameters
        if not rule.has_write_downs:
            return 1.0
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
        story = f"an equity of {format_amount(self.opening_equity)} before the shock"
        if self.market.was_insolvent(self._sheet):
            story += ", so it was insolvent already"
        if ratio := self.parameters.default_ratio:
            story += f". A bank defaults at a capital ratio of {ratio * 100:g}%"
        bad_debts = {lender: fall * owed for lender, owed in self.account.debts.items()}
        self._default = self.default(self._shortfall(equity), bad_debts, story)

    def tell_creditors(self, fall: float) -> None:
        """In default, every further loss is put down to that default."""
        if self.market.is_overdue():
            raise self.market.unsettled(f"the debt of {self.name} still falls by {fall:.3g} a unit")
        self.worth -= fall
        loss = fall * self.interbank_debt
        causes = self._untold if self._default == NO_EVENT else [Cause(self._default, loss)]
        news = self.send_as_cause(
            Devaluation(self.name, MARKET, loss, self.worth, causes=tuple(causes))
        )
        self._untold = []
        for lender, owed in self.account.debts.items():
            self.send(LossNotice(self.name, lender, fall * owed, cause=news))

    def _shortfall(self, equity: float) -> float:
        assets = equity + self.external_debt + self.interbank_debt
        return float(shortfall(equity, assets, self.parameters))

    def _lose(self, loss: WriteDown | Markdown) -> None:
        event = self.send_as_cause(loss)
        if self._default == NO_EVENT:
            self.record_contagion_loss(event, loss.amount)
            self._note(Cause(event, loss.amount))

    def _note(self, loss: Cause) -> None:
        self._untold.append(loss)
        self._reasons_to_sell.append(loss)
