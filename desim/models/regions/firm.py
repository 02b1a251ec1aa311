"""A firm plans its capital, borrows from its banks, and sells at a random price."""

from __future__ import annotations

from collections import deque
from math import sqrt
from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import MARKET, OUTSIDE, Repayment
from desim.kernel.formatting import format_amount
from desim.kernel.summation import add_up
from desim.models.regions.events import (
    Distress,
    Earnings,
    Interest,
    LoanRequest,
    Premium,
    Quote,
    Timetable,
)
from desim.models.regions.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.regions.market import Market

TOLERANCE = 1e-9
PRICE_SD = 1 / sqrt(3)

Loans = list[tuple[Quote, float]]


class Firm(Business):
    role = "firm"
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        setting, network = self.parameters, self.market.network
        self.capital = setting.firm_capital
        self.leverage = setting.firm_capital / setting.firm_equity - 1
        self.premium = self.rate = self.price = 0.0
        self.new, self.flagged = True, False
        self.degree = {
            "credit": len(network.lists[network.list_of[self.seat]]),
            "trade": int(network.markets[self.seat]),
        }
        self.terms: deque[tuple[list[Quote], Loans, float, bool]] = deque(maxlen=setting.window)
        """Quotes, loans, opening equity and own flag, for as long as passed losses count."""

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.credit_market
            equity = self.account.equity
            quotes, mean_surcharge = self.market.offers[self.seat]
            own_rate = self.market.policy_rate + self.premium
            self.rate = own_rate + mean_surcharge
            loans = self.split(self.plan_capital(equity) - equity, quotes, equity)
            self.borrow(loans, own_rate)
            self.terms.append((quotes, loans, equity, self.flagged))

            yield self.clock.production
            self.inbox.clear()  # the grants, which are in the books
            self.produce_and_pay(equity, loans, own_rate)

            yield self.clock.settlement
            shortfall = -self.account.equity
            if (yield from self.goes_bankrupt(shortfall)):
                return self.fail(shortfall)
            self.be_rated()

    def plan_capital(self, equity: float) -> float:
        """Step 2, eq. 15: K* = [(1 − ψ)/c − r/(cγ) + E/2] / (r + ψγ), at least K_min and ηK."""
        p = self.parameters
        if self.new:
            return p.firm_capital
        margin = (1 - p.variable_cost - self.rate / p.productivity) / p.bankruptcy_cost
        best = (margin + equity / 2) / (self.rate + p.variable_cost * p.productivity)
        return max(best, p.min_capital, p.capital_floor * self.capital)

    def split(self, demand: float, quotes: list[Quote], equity: float) -> Loans:
        """Step 3: the cheapest bank first, up to its limit; or else in shares ∝ 1/r."""
        loans = []
        if self.parameters.borrowing == "shares" and demand > TOLERANCE:
            own_rate = self.market.policy_rate + self.premium
            weights = [1 / max(own_rate + quote.rate, TOLERANCE) for quote in quotes]
            unit = demand / add_up(weights)
            return [
                (x, min(w * unit, x.limit * equity)) for x, w in zip(quotes, weights, strict=True)
            ]
        for quote in quotes:
            if demand <= TOLERANCE:
                break
            limit = quote.limit * equity
            amount = demand if demand < limit else limit
            loans.append((quote, amount))
            demand -= amount
        return loans

    def borrow(self, loans: Loans, own_rate: float) -> None:
        """Step 3: draw down or pay back, so that each balance is the one planned."""
        owed = self.account.debts.copy()
        for quote, amount in loans:
            bank = quote.sender
            change = amount - owed.pop(bank, 0.0)
            if change > TOLERANCE:
                self.send(
                    LoanRequest(self.name, bank, change, own_rate + quote.rate, cause=quote.id)
                )
            elif change < -TOLERANCE:
                self.send(Repayment(self.name, bank, -change, 0.0))
        for bank, amount in owed.items():
            self.send(Repayment(self.name, bank, amount, 0.0))

    def produce_and_pay(self, equity: float, loans: Loans, own_rate: float) -> None:
        """Step 4: π = (u − ψ)γK − Σ r·L − r·E. Banks are paid even by a firm about to fail."""
        capital, debts = equity, self.account.debts
        for quote, _ in loans:
            if owed := debts.get(quote.sender):
                capital += owed
                interest = (own_rate + quote.rate) * owed
                self.send(Interest(self.name, quote.sender, 0.0, interest, cause=quote.id))
        self.capital, self.price = capital, self.market.prices[self.seat]
        output = self.parameters.productivity * capital
        margin = (self.price - self.parameters.variable_cost) * output
        self.send(Earnings(self.name, OUTSIDE, margin - self.rate * equity, output))
        if self.market.price_shocks:
            self.record_price_shock_losses(output)

    def be_rated(self) -> None:
        """Step 5, eq. 22: a jump of leverage beyond θσ/√k is a flag, and raises the premium."""
        p, equity = self.parameters, self.account.equity
        leverage = (self.capital - equity) / equity
        jump, self.leverage, self.new = leverage - self.leverage, leverage, False
        self.flagged = jump > p.flag_threshold * PRICE_SD / sqrt(self.degree[p.threshold_degree])
        if self.flagged:
            self.send(Distress(self.name, MARKET, jump))
        if not p.acceleration:
            premium = 0.0
        elif self.flagged:
            premium = min(self.premium + p.premium_step, p.max_premium)
        else:
            premium = self.premium - p.premium_step
        premium = premium if premium > TOLERANCE else 0.0
        if premium != self.premium:
            self.send(Premium(self.name, MARKET, premium - self.premium, premium))
            self.premium = premium

    def fail(self, shortfall: float) -> None:
        """Step 6: the banks share the shortfall in proportion to their loans, and get the rest."""
        self.count_surcharges()
        debts, debt = self.account.debts, self.account.debt
        lost = min(max(shortfall, 0.0) / debt, 1.0) if debt else 0.0
        story = f"borrowed {format_amount(debt)} at {self.rate:.1%}, and sold at {self.price:.2f}"
        default = self.default(shortfall, {bank: lost * x for bank, x in debts.items()}, story)
        for bank, owed in debts.items() if lost < 1 else ():
            self.send(Repayment(self.name, bank, owed - lost * owed, 0.0, cause=default))

    def count_surcharges(self) -> None:
        """What others' flags have cost it at each bank, on its loan and on its owners' return."""
        for quotes, loans, equity, own_flag in self.terms:
            owed = {quote.id: amount for quote, amount in loans}
            for quote in quotes:
                if quote.amount > own_flag:
                    surcharge = quote.rate * (quote.amount - own_flag) / quote.amount
                    self.record_contagion_loss(
                        quote.id, surcharge * (owed.get(quote.id, 0.0) + equity / len(quotes))
                    )
