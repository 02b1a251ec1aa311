"""A bank picks a target leverage, lends what that allows, and bears its firms' defaults."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import OUTSIDE, LoanGranted
from desim.kernel.summation import add_up
from desim.models.macroprudential.events import (
    NOTHING,
    Earnings,
    LoanRefused,
    LoanRequest,
    Order,
    Recall,
    Timetable,
)
from desim.models.macroprudential.learning import BANK_GRID, Learner
from desim.models.macroprudential.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.macroprudential.market import Market


class Bank(Business):
    role = "bank"
    public = ("supply", "spare", "granted", "customers")
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        self.learner = Learner(BANK_GRID, self.draw("first leverage"), self.parameters, self.rules)
        self.loans: dict[str, float] = {}
        """The loans of the latest quarter, by borrower."""
        self.order: Order | None = None
        """The central bank's order for this quarter, if the bank is targeted."""
        self.target = 0.0
        """Its target leverage ℓ."""
        self.supply = 0.0
        """The credit that it offers in this quarter."""
        self.spare = 0.0
        """The part of its supply that is still to be had."""

    @property
    def granted(self) -> float:
        """The sum of the latest quarter's loans."""
        return add_up(self.loans.values())

    @property
    def customers(self) -> int:
        """The number of firms with a loan of the latest quarter."""
        return len(self.loans)

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.targets
            self.order = self.inbox.pop() if self.inbox else None
            outstanding = self.parameters.rollover * self.granted
            self.choose_supply(outstanding)
            old_loans = self.loans
            self.loans = {}

            while (yield self.mail_until(self.clock.search)):
                self.renew(self.screen(self.read_mail()), old_loans)
            while (yield self.mail_until(self.clock.production)):
                visitor = self.inbox.pop()
                for request in self.screen([visitor]):
                    self.serve(request)

            opening_equity = self.net_worth
            costs = self.costs(outstanding)
            failed_firms = yield from self.write_off_until(self.clock.bank_closing)
            for firm in failed_firms:
                self.loans.pop(firm, None)
            self._close_books(self.net_worth - opening_equity, costs)

            yield self.clock.next_round
            shortfall = -self.net_worth
            if (yield from self.goes_bankrupt(shortfall)):
                return self.fail(shortfall)

    def choose_supply(self, outstanding: float) -> None:
        """Step 2: pick a target leverage that leaves room for the loans still outstanding."""
        equity = self.net_worth

        def supply_at(target: float) -> float:
            supply: float = self.rules.credit_supply(target, equity, outstanding, self.parameters)
            return supply

        self.target = self.learner.choose(
            lambda target: supply_at(target) >= 0, self.draw("explore"), self.draw("pick")
        )
        self.supply = max(supply_at(self.target), 0.0)
        self.spare = self.supply

    def screen(self, requests: list[LoanRequest]) -> list[LoanRequest]:
        """Steps 3 and 4: refuse some requests, and return the others.

        A targeted bank refuses the firms above the cap. Every bank refuses some firms at random.
        """
        order = self.order
        screened_out = self.market.screened_out(requests, self.seat)
        if not order and not screened_out:
            return requests
        accepted = []
        for request in requests:
            firm = request.sender
            if order and self._is_above_cap(firm, order.amount):
                self.send(LoanRefused(self.name, firm, request.amount, cause=order.id))
            elif firm in screened_out:
                self.send(LoanRefused(self.name, firm, request.amount))
            else:
                accepted.append(request)
        return accepted

    def renew(self, requests: list[LoanRequest], old: dict[str, float]) -> None:
        """Step 3: lend to last quarter's borrowers, and ration them if the supply falls short.

        `old` holds last quarter's loans, by borrower.
        """
        rules, params = self.rules, self.parameters
        limit = rules.largest_loan(self.supply, params)
        amounts = [each.amount if each.amount < limit else limit for each in requests]
        is_rationing = add_up(amounts) > self.supply
        if is_rationing:
            old_loans = [old[request.sender] for request in requests]
            old_total = add_up(old_loans)
            amounts = [
                min(rules.rationed_loan(self.supply, old_loan, old_total, params), amount)
                for amount, old_loan in zip(amounts, old_loans, strict=True)
            ]
        self.grant(zip(requests, amounts, strict=True))
        if is_rationing:
            self.spare = 0.0

    def serve(self, request: LoanRequest) -> None:
        """Step 4: lend a visiting firm what is spare, up to the limit on a single loan."""
        limit = self.rules.largest_loan(self.supply, self.parameters)
        amount = min(request.amount, self.spare, limit)
        if amount > NOTHING:
            self.grant([(request, amount)])
        else:
            self.send(LoanRefused(self.name, request.sender, request.amount))

    def grant(self, offers: Iterable[tuple[LoanRequest, float]]) -> None:
        """Answer each request with a loan of the amount that goes with it."""
        for request, amount in offers:
            if amount > NOTHING:
                firm = request.sender
                self.spare -= amount
                self.loans[firm] = amount
                self.send(LoanGranted(self.name, firm, amount, request.rate, cause=request.id))

    def costs(self, outstanding: float) -> float:
        """Step 6: the quarter's costs. They are fixed at production, before any firm fails."""
        costs: float = self.rules.bank_costs(
            self.granted + outstanding, self.customers, self.market.policy_rate, self.parameters
        )
        return costs

    def fail(self, shortfall: float) -> None:
        """Step 7: default, and recall all loans. Depositors, outside the model, bear the loss."""
        default = self.default(shortfall, detail=f"aimed at a leverage of {self.target:g}")
        for firm, amount in self.loans.items():
            self.send(Recall(self.name, firm, self.parameters.rollover * amount, cause=default))

    def _is_above_cap(self, firm: str, cap: float) -> bool:
        leverage = self.market.figure_of(firm, "leverage")
        return bool(self.rules.is_above_cap(leverage, cap, self.parameters))

    def _close_books(self, loan_income: float, costs: float) -> None:
        """Step 6: learn from the quarter's profit, and pay the costs and the owners.

        `loan_income` is interest less write-offs, which is in the books already.
        """
        profit = loan_income - costs
        self.learner.learn(profit)
        retained = self.rules.retained_profit(profit, self.parameters)
        self.send(Earnings(self.name, OUTSIDE, retained - loan_income, output=0.0))
