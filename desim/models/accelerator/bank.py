"""A bank posts a rate, lends whatever it is asked for, and fails when its net worth is gone."""

from __future__ import annotations

from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import MARKET, OUTSIDE, LoanRefused
from desim.kernel.formatting import format_amount
from desim.models.accelerator.events import (
    BankCosts,
    LoanGranted,
    LoanRequest,
    PostedRate,
    Timetable,
)
from desim.models.accelerator.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.accelerator.market import Market


class Bank(Business):
    role = "bank"
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        self.loan_book = self.market.inherited_books.pop(self.seat, 0.0)
        self.rate = self.market.policy_rate

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.quotes
            self.rate = self.choose_rate()
            self.send(PostedRate(self.name, MARKET, self.loan_book, self.rate))

            self.loan_book = 0.0
            while (yield self.mail_until(self.clock.production)):
                for request in self.read_mail():
                    self.lend(request)
            self.pay_costs()

            yield from self.write_off_until(self.clock.bank_closing)

            shortfall = -self.net_worth
            if (yield from self.goes_bankrupt(shortfall)):
                self.default(
                    shortfall,
                    detail=f"lent {format_amount(self.loan_book)} at a posted rate of {self.rate:.1%}",
                )
                return

    def choose_rate(self) -> float:
        """Step 2: c·e + (c + r)(1 − e) + θ, where e is the share of loans funded by net worth.

        Under `net_worth`: r + γ·A^(−γ).
        """
        rule, policy_rate = self.parameters, self.market.policy_rate
        if rule.rate_rule == "net_worth":
            return policy_rate + rule.gamma * float(self.net_worth**-rule.gamma)
        own_funds = min(1.0, self.net_worth / self.loan_book) if self.loan_book else 1.0
        cost = rule.bank_cost * own_funds + (rule.bank_cost + policy_rate) * (1 - own_funds)
        return cost + rule.markup

    def ration(self, request: LoanRequest) -> float:
        """How much of a request it grants: all of it. Less will do too, or nothing."""
        return request.amount

    def lend(self, request: LoanRequest) -> None:
        """Step 5: R = posted + η·L·BAD/B. Under `net_worth`: R = posted + γ·L/(1 + A/A_max)."""
        rule, market = self.parameters, self.market
        amount, leverage = self.ration(request), request.leverage
        if amount < request.amount:
            refused = request.amount - max(amount, 0.0)
            self.send(LoanRefused(self.name, request.sender, refused, cause=request.id))
            if amount <= 0:
                return
            leverage *= amount / request.amount
        if rule.rate_rule == "net_worth":
            size = market.equity_of(request.sender) / market.largest_net_worth
            premium, surcharge = rule.gamma * leverage / (1 + size), 0.0
        else:
            premium = rule.risk_sensitivity * leverage * market.bad_debt_ratio
            surcharge = premium * amount
        self.loan_book += amount
        self.send(
            LoanGranted(
                self.name, request.sender, amount, self.rate + premium, surcharge, cause=request.id
            )
        )

    def pay_costs(self) -> None:
        """Step 8: rD + c(A + D), with deposits D = max(B − A, 0)."""
        net_worth = self.net_worth
        deposits = max(self.loan_book - net_worth, 0.0)
        costs = self.market.policy_rate * deposits + self.parameters.bank_cost * (
            net_worth + deposits
        )
        self.send(BankCosts(self.name, OUTSIDE, costs))
