"""A firm plans its capital, borrows from its banks, and sells at a random price."""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import MARKET, OUTSIDE, Repayment
from desim.kernel.formatting import format_amount
from desim.kernel.summation import add_up
from desim.models.regions.contagion_causes import Loans, Terms, contagion_losses
from desim.models.regions.events import (
    Distress,
    Earnings,
    Interest,
    LoanRequest,
    Premium,
    Quote,
    Timetable,
)
from desim.models.regions.parameters import Parameters, entrant_leverage
from desim.models.regions.rules import TOLERANCE

if TYPE_CHECKING:
    from desim.models.regions.market import Market


class Firm(Business):
    role = "firm"
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        params, network = self.parameters, self.market.network
        self.capital = params.firm_capital
        self.leverage = entrant_leverage(params)
        self.premium = 0.0
        self.rate = 0.0
        """The mean of the rates that its banks quote it."""
        self.price = 0.0
        self.new = True
        """Whether it has yet to finish its first period."""
        self.flagged = False
        self.degree = {
            "credit": len(network.banks_of(self.seat)),
            "trade": int(network.markets[self.seat]),
        }
        self.terms: deque[Terms] = deque(maxlen=params.window)
        """Its terms in each of the periods whose contagion losses count towards a default."""

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.credit_market
            equity = self.account.equity
            quotes, mean_surcharge = self.market.offers[self.seat]
            policy_rate = self.market.policy_rate
            own_rate = self.rules.rate_before_surcharge(policy_rate, self.premium, self.parameters)
            self.rate = own_rate + mean_surcharge
            demand = self.plan_capital(equity) - equity
            loans = self.split(demand, quotes, equity)
            self.borrow(loans, own_rate)
            self.terms.append((quotes, loans, equity, self.flagged))

            yield self.clock.production
            self.inbox.clear()  # It holds the banks' grants, which are in the books already.
            self.produce_and_pay(equity, loans, own_rate)

            yield self.clock.settlement
            shortfall = -self.account.equity
            if (yield from self.goes_bankrupt(shortfall)):
                return self.fail(shortfall)
            self.be_rated()

    def plan_capital(self, equity: float) -> float:
        """Step 2: the capital that the firm wants in this period. A new firm wants K0."""
        params = self.parameters
        if self.new:
            return params.firm_capital
        optimal = self.rules.optimal_capital(equity, self.rate, params)
        desired: float = self.rules.desired_capital(optimal, self.capital, params)
        return desired

    def split(self, demand: float, quotes: list[Quote], equity: float) -> Loans:
        """Step 3: divide the demand for credit among the banks, within each bank's limit.

        The quotes come cheapest first, and the firm fills each limit before it goes to the next.
        """
        if self.parameters.borrowing == "shares" and demand > TOLERANCE:
            return self._split_in_shares(demand, quotes, equity)
        loans = []
        for quote in quotes:
            if demand <= TOLERANCE:
                break
            limit = quote.limit * equity
            amount = demand if demand < limit else limit
            loans.append((quote, amount))
            demand -= amount
        return loans

    def borrow(self, loans: Loans, own_rate: float) -> None:
        """Step 3: draw down or pay back, so that the balance at each bank is the one planned."""
        old_balances = self.account.debts.copy()
        for quote, balance in loans:
            bank = quote.sender
            change = balance - old_balances.pop(bank, 0.0)
            if change > TOLERANCE:
                rate = own_rate + quote.rate
                self.send(LoanRequest(self.name, bank, change, rate, cause=quote.id))
            elif change < -TOLERANCE:
                self.send(Repayment(self.name, bank, -change, 0.0))
        for unused_bank, balance in old_balances.items():
            self.send(Repayment(self.name, unused_bank, balance, 0.0))

    def produce_and_pay(self, equity: float, loans: Loans, own_rate: float) -> None:
        """Step 4: pay interest, produce and sell. Even a firm about to fail pays its interest."""
        rules, params = self.rules, self.parameters
        self.capital = equity
        for quote, _ in loans:
            owed = self.account.debts.get(quote.sender)
            if owed:
                self.capital += owed
                interest = (own_rate + quote.rate) * owed
                self.send(Interest(self.name, quote.sender, 0.0, interest, cause=quote.id))
        self.price = self.market.prices[self.seat]
        output = rules.output(self.capital, params)
        earnings = rules.earnings_before_interest(self.price, output, equity, self.rate, params)
        self.send(Earnings(self.name, OUTSIDE, earnings, output))
        if self.market.price_shocks:
            self.record_price_shock_losses(output)

    def be_rated(self) -> None:
        """Step 5: flag the firm if its leverage has jumped, and move its premium accordingly."""
        rules, params = self.rules, self.parameters
        leverage = rules.fragility(self.capital, self.account.equity, params)
        rise = leverage - self.leverage
        self.leverage = leverage
        self.new = False
        self.flagged = rules.is_flagged(rise, self.degree["credit"], self.degree["trade"], params)
        if self.flagged:
            self.send(Distress(self.name, MARKET, rise))
        premium = rules.next_premium(self.premium, self.flagged, params)
        if premium != self.premium:
            self.send(Premium(self.name, MARKET, premium - self.premium, premium))
            self.premium = premium

    def fail(self, shortfall: float) -> None:
        """Step 6: default. Each bank loses the same share of its loan, and is repaid the rest."""
        self.count_surcharges()
        debts, debt = self.account.debts, self.account.debt
        share_lost = self.rules.loss_given_default(max(shortfall, 0.0), debt, self.parameters)
        bad_debts = {bank: share_lost * owed for bank, owed in debts.items()}
        story = f"borrowed {format_amount(debt)} at {self.rate:.1%}, and sold at {self.price:.2f}"
        default = self.default(shortfall, bad_debts, story)
        if share_lost < 1:
            for bank, owed in debts.items():
                self.send(Repayment(self.name, bank, owed - bad_debts[bank], 0.0, cause=default))

    def count_surcharges(self) -> None:
        """Step 6: record what other firms' flags have cost this firm, as its contagion losses."""
        calm_surcharge = self.rules.surcharge(0.0, self.parameters)
        for quote_id, loss in contagion_losses(self.terms, calm_surcharge):
            self.record_contagion_loss(quote_id, loss)

    def _split_in_shares(self, demand: float, quotes: list[Quote], equity: float) -> Loans:
        """Borrow from every bank, and more from the cheaper ones, within each bank's limit."""
        rules, params = self.rules, self.parameters
        own_rate = rules.rate_before_surcharge(self.market.policy_rate, self.premium, params)
        weights = [rules.borrowing_weight(own_rate + quote.rate, params) for quote in quotes]
        demand_per_weight = demand / add_up(weights)
        return [
            (quote, min(weight * demand_per_weight, quote.limit * equity))
            for quote, weight in zip(quotes, weights, strict=True)
        ]
