"""A bank in a stress test: it takes losses, passes them to its creditors, and sells if it must.

What it does about withdrawals and called loans is in `bank_liquidity.py`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from desim.kernel.clock import Waiting
from desim.kernel.events import CENTRAL_BANK, MARKET, OUTSIDE, DefaultNotice
from desim.kernel.formatting import format_amount
from desim.kernel.former_names import former_attribute
from desim.kernel.loss_passing import LossPassingBusiness
from desim.kernel.summation import add_up
from desim.models.exposures.bank_liquidity import CashManager, Liquidity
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


class Bank(LossPassingBusiness):
    """A bank in default stays in the economy, since its creditors go on losing as it does."""

    role = "bank"
    public = ("units_held", "would_sell", "liquidity", "is_raising_cash", "cash_in_hand", "dues")
    clock: Timetable
    market: Market
    parameters: Parameters
    worth = former_attribute("recovery_rate")

    def set_up(self) -> None:
        sheet = self.market.sheets[self.seat]
        parts = self.market.parts[self.seat]
        self.opening_equity = sheet.equity
        self.external_debt = sheet.external_liabilities
        self.claims = sheet.lent
        """Its loans to other banks, less what it has written down."""
        self.interbank_debt = sheet.owed
        self.recovery_rate = 1.0
        """The value of one unit of its interbank debt (V), as its creditors last heard it."""
        self._sheet = sheet
        self._portfolio = Portfolio(parts.cash, parts.holdings)
        self.cash_manager = CashManager(
            self, sheet, self._portfolio, self.market.funding[self.seat]
        )

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.contagion
            yield from self.revalue(self.net_worth - self.write_off_firms(self.read_mail()))
            while (yield self.mail_until(self.clock.settlement)):
                match self.read_mail():
                    case [CallForOffers()]:
                        yield from self._place_order()
                    case [ClearingNotice()]:
                        yield from self.revalue(self.net_worth - self.mark_down())
                    case notices:
                        yield from self.revalue(self.net_worth - self.write_down(notices))
            if self.market.has_outflows:
                yield from self.cash_manager.settle()
                yield from self.cash_manager.call_loans()

    # Its figures

    @property
    def assets(self) -> float:
        """What a fatal shock destroys: its illiquid assets, or its equity if that is more."""
        at_stake = max(self.illiquid_assets(), self.net_worth)
        return max(at_stake - self.market.write_offs_due(self.seat), 0.0)

    @property
    def cushion(self) -> float:
        return -self._shortfall(self.net_worth)

    @property
    def units_held(self) -> dict[str, float]:
        return self._portfolio.units

    @property
    def would_sell(self) -> bool:
        """Whether the bank would offer any holdings, if it were asked now."""
        _, offer = self.sale_order()
        return bool(offer)

    @property
    def cash_in_hand(self) -> float:
        """What the bank can pay out. The ledger's `cash` is all its net external assets."""
        return self.liquidity.cash

    @property
    def dues(self) -> float:
        """The withdrawals and called loans that the bank must pay at this period's settlement."""
        return self.cash_manager.dues

    @property
    def liquidity(self) -> Liquidity:
        return self.cash_manager.liquidity()

    @property
    def is_raising_cash(self) -> bool:
        """Whether the bank had a gap in the latest round, and so must value its books again."""
        return self.cash_manager.is_raising_cash and not self.in_default

    def position(self, equity: float) -> Position:
        """The bank's balance sheet, if its equity is `equity`."""
        external_assets = equity + self.external_debt + self.interbank_debt - self.claims
        return Position(external_assets, self.claims, self.external_debt, self.interbank_debt)

    def illiquid_assets(self) -> float:
        """The bank's book: its external assets, less its cash and holdings."""
        liquid = self._portfolio.cash + self._portfolio.value(self.market.exchange.prices)
        external_assets: float = self.position(self.net_worth).external_assets
        return external_assets - liquid

    def assets_after_dues(self, equity: float) -> float:
        """Total assets (A), less what the bank must pay out at this period's settlement."""
        assets = equity + self.external_debt + self.interbank_debt
        if self.cash_manager.dues:
            return max(assets - self.cash_manager.dues, 0.0)
        return assets

    # Its losses. Each of these methods returns the loss, which is not in the books yet.

    def write_off_firms(self, notices: list[DefaultNotice]) -> float:
        """Write off the loans to firms that have failed."""
        for notice in notices:
            self.write_off(notice)
        return add_up([notice.amount for notice in notices], 0.0)

    def write_down(self, notices: list[DefaultNotice]) -> float:
        """Write down the claims on banks whose debt has lost value."""
        loss = 0.0
        for notice in notices:
            self.send_loss(WriteDown(self.name, notice.sender, notice.amount, cause=notice.cause))
            loss += notice.amount
        self.claims -= loss
        return loss

    def mark_down(self) -> float:
        """Settle the bank's own sale, and value its holdings at the new prices."""
        losses = self._portfolio.settle(self.market.exchange.falls)
        loss = add_up([each.amount for each in losses], 0.0)
        if loss:
            self.send_loss(Markdown(self.name, MARKET, loss, causes=tuple(losses)))
        return loss

    # Selling

    def _place_order(self) -> Waiting[None]:
        """Raise cash if the bank cannot meet its dues. Otherwise deleverage, if it must."""
        if self.market.has_outflows and not self.in_default:
            yield from self.cash_manager.reckon_dues()
            if self.cash_manager.has_gap():
                yield from self.cash_manager.close_gap()
                return
        self.deleverage()

    def sale_order(self) -> tuple[float, float]:
        """Return what the bank repays out of its cash, and the value of what it offers for sale.

        A bank in default offers all its holdings, and repays nothing.
        """
        prices = self.market.exchange.prices
        if self.in_default:
            repayment, offer = 0.0, self._portfolio.value(prices)
        elif need := self._need_to_deleverage():
            repayment = min(need, self.cash_manager.spare_cash())
            offer = min(need - repayment, self._portfolio.value(prices))
        else:
            return 0.0, 0.0
        if offer <= self.cash_manager.negligible:
            offer = 0.0
        return repayment, offer

    def _need_to_deleverage(self) -> float:
        """The debt to repay so that a leverage ratio below θ is back at τ: min(A − E/τ, x)."""
        params = self.parameters
        equity = self.net_worth
        assets = self.assets_after_dues(equity)
        if equity >= params.sale_ratio * assets:
            return 0.0
        repayable = self.external_debt - self.cash_manager.debt_not_repayable()
        return max(min(assets - equity / params.target_ratio, repayable), 0.0)

    def deleverage(self) -> None:
        """Repay debt out of cash and offer holdings for sale, as `sale_order` says."""
        repayment, offer = self.sale_order()
        if repayment > 0:
            self._portfolio.cash -= repayment
            self.external_debt -= repayment
            self.cash_manager.has_deleveraged = True
            self.send(Paydown(self.name, OUTSIDE, repayment))
        if offer:
            self.send_caused_by_all_losses(self.put_on_offer(offer))

    def put_on_offer(self, value: float) -> Sale:
        """Set aside the same fraction of each holding, worth `value`. Return the sale to send."""
        self._portfolio.on_offer = value / self._portfolio.value(self.market.exchange.prices)
        return Sale(self.name, MARKET, value, self._portfolio.on_offer)

    # Default, and the value of its debt

    def revalue(self, equity: float) -> Waiting[None]:
        """Default if the bank must, and tell its creditors if its debt has lost value.

        The recovery rate never rises again, not even after a rescue.
        """
        if not self.in_default and self._must_default(equity):
            is_rescued = yield from self.rescued(self._rescue_needed(equity))
            if not is_rescued:
                self.fail(equity)
                return
            self._portfolio.cash += self.net_worth - equity
            self.cash_manager.illiquidity = None
            equity = self.net_worth
        if self.interbank_debt:
            fall = self.recovery_rate - self.value_of_debt(equity, self.in_default)
            if fall > self.parameters.tolerance:
                self.tell_creditors(fall)

    def value_of_debt(self, equity: float, in_default: bool) -> float:
        """The value of one unit of the bank's interbank debt (V), under the test's method."""
        params = self.parameters
        value = 1.0
        if params.has_write_downs and in_default:
            value = IN_DEFAULT[params.method](self.position(equity), params)
        elif params.has_write_downs and self.opening_equity > 0:
            value = before_default(equity, self.opening_equity, params)
        return min(max(value, 0.0), 1.0)

    def fail(self, equity: float) -> None:
        """Default, for want of cash or of equity, and tell other banks what they lose."""
        fall = 0.0
        if self.interbank_debt:
            fall = max(self.recovery_rate - self.value_of_debt(equity, True), 0.0)
        self.recovery_rate -= fall
        bad_debts = self._losses_of_creditors(fall)
        detail = f"an equity of {format_amount(self.opening_equity)} before the shock"
        if self.cash_manager.illiquidity:
            induced = self.cash_manager.is_short_through_other_banks()
            self.default_caused_by(
                self.cash_manager.illiquidity, bad_debts, detail, induced=induced
            )
            return
        if self.market.was_insolvent(self._sheet):
            detail += ", so it was insolvent already"
        if self.parameters.default_ratio:
            percent = self.parameters.default_ratio * 100
            detail += f". A bank defaults at a capital ratio of {percent:g}%"
        self.default(self._shortfall(equity), bad_debts, detail)

    def tell_creditors(self, fall: float) -> None:
        """Announce that each unit of the bank's interbank debt is worth `fall` less."""
        if self.market.is_overdue():
            raise self.market.unsettled(f"the debt of {self.name} still falls by {fall:.3g} a unit")
        self.recovery_rate -= fall
        devaluation = self.send_caused_by_new_losses(
            Devaluation(self.name, MARKET, fall * self.interbank_debt, self.recovery_rate)
        )
        for lender, loss in self._losses_of_creditors(fall).items():
            self.send(LossNotice(self.name, lender, loss, cause=devaluation))

    def _losses_of_creditors(self, fall: float) -> dict[str, float]:
        """What each lender loses by a fall in the recovery rate. The central bank loses nothing."""
        debts = self.account.debts
        return {lender: fall * owed for lender, owed in debts.items() if lender != CENTRAL_BANK}

    def _must_default(self, equity: float) -> bool:
        """Whether the bank is insolvent at this equity, made to fail, or out of cash."""
        return self._shortfall(equity) >= 0 or self.doomed or bool(self.cash_manager.illiquidity)

    def _rescue_needed(self, equity: float) -> float:
        """The gift that makes the bank solvent, clear of rounding, and closes any gap in cash."""
        margin = 1e-12 * (abs(equity) + self.external_debt + self.interbank_debt + 1)
        needed = margin + self._shortfall(equity)
        if self.cash_manager.illiquidity:
            return max(needed, self.cash_manager.illiquidity.amount)
        return needed

    def _shortfall(self, equity: float) -> float:
        """The cash that would just make the bank solvent. It is negative if the bank is so."""
        return float(shortfall(equity, self.assets_after_dues(equity), self.parameters))
