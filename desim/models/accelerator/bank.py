"""A bank posts a rate, lends what it is asked for, and fails when its net worth is gone."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from msgspec.structs import replace

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import MARKET, OUTSIDE, LoanRefused
from desim.kernel.formatting import format_amount
from desim.kernel.summation import add_up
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
                for request in self._cut_to_credit_limit(self.read_mail()):
                    self.lend(request)
            self.pay_costs()

            yield from self.write_off_until(self.clock.bank_closing)

            shortfall = -self.net_worth
            if (yield from self.goes_bankrupt(shortfall)):
                lent = format_amount(self.loan_book)
                self.default(shortfall, detail=f"lent {lent} at a posted rate of {self.rate:.1%}")
                return

    def choose_rate(self) -> float:
        """Step 2: the rate that the bank posts, from its net worth and last period's loans."""
        rate: float = self.rules.posted_rate(
            self.net_worth, self.loan_book, self.market.policy_rate, self.parameters
        )
        return rate

    def _cut_to_credit_limit(self, requests: list[LoanRequest]) -> list[LoanRequest]:
        """Step 5: cut all requests by the same share, so that the loans stay within the limit.

        The firms are told what is refused. A request of which nothing is left is dropped.
        """
        limit = self.rules.credit_limit(self.net_worth, self.parameters)
        if limit == math.inf:
            return requests
        room = max(limit - self.loan_book, 0.0)
        demand = add_up(request.amount for request in requests)
        if demand <= room:
            return requests

        share = room / demand
        smaller_requests = []
        for request in requests:
            amount = request.amount * share
            self._refuse(request, request.amount - amount)
            if share > 0:
                leverage = request.leverage * share
                smaller_requests.append(replace(request, amount=amount, leverage=leverage))
        return smaller_requests

    def ration(self, request: LoanRequest) -> float:
        """How much of a request the bank grants: all of it. A subclass may grant less, or none."""
        return request.amount

    def lend(self, request: LoanRequest) -> None:
        """Step 5: grant a loan at the posted rate, plus a premium for the firm's leverage."""
        params, market = self.parameters, self.market
        amount = self.ration(request)
        leverage = request.leverage
        if amount < request.amount:
            self._refuse(request, request.amount - max(amount, 0.0))
            if amount <= 0:
                return
            leverage *= amount / request.amount

        if params.rate_rule == "net_worth":
            relative_size = market.equity_of(request.sender) / market.largest_net_worth
            premium = self.rules.size_premium(leverage, relative_size, params)
            surcharge = 0.0
        else:
            premium = self.rules.risk_premium(leverage, market.bad_debt_ratio, params)
            premium_without_bad_debt = self.rules.risk_premium(leverage, 0.0, params)
            surcharge = (premium - premium_without_bad_debt) * amount

        self.loan_book += amount
        rate = self.rate + premium
        self.send(LoanGranted(self.name, request.sender, amount, rate, surcharge, cause=request.id))

    def _refuse(self, request: LoanRequest, amount: float) -> None:
        self.send(LoanRefused(self.name, request.sender, amount, cause=request.id))

    def pay_costs(self) -> None:
        """Step 8: pay interest on deposits, and running costs."""
        costs = self.rules.bank_costs(
            self.net_worth, self.loan_book, self.market.policy_rate, self.parameters
        )
        self.send(BankCosts(self.name, OUTSIDE, costs))
