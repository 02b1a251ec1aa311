"""A bank picks a leverage, shares out the credit that this allows, and bears its losses."""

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
from desim.models.macroprudential.learning import BANK_GRID, Learner, retained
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
        self.learner = Learner(BANK_GRID, self.draw("first leverage"), self.parameters)
        self.loans: dict[str, float] = {}
        """The latest quarter's, by borrower."""
        self.order: Order | None = None
        self.target = self.supply = self.spare = 0.0

    @property
    def granted(self) -> float:
        return add_up(self.loans.values())

    @property
    def customers(self) -> int:
        return len(self.loans)

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.targets
            self.order = self.inbox.pop() if self.inbox else None
            outstanding = self.parameters.rollover * self.granted
            self.choose_supply(outstanding)
            old, self.loans = self.loans, {}

            while (yield self.mail_until(self.clock.search)):
                self.renew(self.screen(self.read_mail()), old)
            while (yield self.mail_until(self.clock.production)):
                for request in self.screen([self.inbox.pop()]):
                    self.serve(request)

            opening, costs = self.net_worth, self.costs(outstanding)
            for firm in (yield from self.write_off_until(self.clock.bank_closing)):
                self.loans.pop(firm, None)

            on_loans = self.net_worth - opening
            self.learner.learn(on_loans - costs)
            self.send(
                Earnings(
                    self.name, OUTSIDE, retained(on_loans - costs, self.parameters) - on_loans, 0.0
                )
            )
            yield self.clock.next_round
            shortfall = -self.net_worth
            if (yield from self.goes_bankrupt(shortfall)):
                return self.fail(shortfall)

    def choose_supply(self, outstanding: float) -> None:
        """Step 2: S = (ℓ − 1)B − φO, for an ℓ that leaves room for the loans still running."""
        equity = self.net_worth
        self.target = self.learner.choose(
            lambda target: (target - 1) * equity >= outstanding,
            self.draw("explore"),
            self.draw("pick"),
        )
        self.spare = self.supply = max((self.target - 1) * equity - outstanding, 0.0)

    def screen(self, requests: list[LoanRequest]) -> list[LoanRequest]:
        """Step 3: refuse under an order a firm above the cap, and any other with chance ι·ℓ."""
        order, unlucky = self.order, self.market.screened_out(requests, self.seat)
        if not (order or unlucky):
            return requests
        accepted = []
        for request in requests:
            firm = request.sender
            # A fully served firm can stand exactly at the cap, and rounding must not decide.
            if order and self.market.figure_of(firm, "leverage") > order.amount + NOTHING:
                self.send(LoanRefused(self.name, firm, request.amount, cause=order.id))
            elif firm in unlucky:
                self.send(LoanRefused(self.name, firm, request.amount))
            else:
                accepted.append(request)
        return accepted

    def renew(self, requests: list[LoanRequest], old: dict[str, float]) -> None:
        """Step 3: no firm gets over ζS. If S does not go round, old loans set the shares."""
        limit = self.parameters.exposure_limit * self.supply
        amounts = [x.amount if x.amount < limit else limit for x in requests]
        rationed = add_up(amounts) > self.supply
        if rationed:
            unit = self.supply / add_up([old[request.sender] for request in requests])
            shares = [unit * old[request.sender] for request in requests]
            amounts = [x if x < y else y for x, y in zip(amounts, shares, strict=True)]
        self.grant(zip(requests, amounts, strict=True))
        if rationed:
            self.spare = 0.0

    def serve(self, request: LoanRequest) -> None:
        """Step 4: a visitor gets what is spare, within the same limit."""
        amount = min(request.amount, self.spare, self.parameters.exposure_limit * self.supply)
        if amount > NOTHING:
            self.grant([(request, amount)])
        else:
            self.send(LoanRefused(self.name, request.sender, request.amount))

    def grant(self, offers: Iterable[tuple[LoanRequest, float]]) -> None:
        name, send, loans = self.name, self.send, self.loans
        for request, amount in offers:
            if amount > NOTHING:
                self.spare -= amount
                loans[request.sender] = amount
                send(LoanGranted(name, request.sender, amount, request.rate, cause=request.id))

    def costs(self, outstanding: float) -> float:
        """Step 6, eq. 11: r on all its loans, F_a on each new one, and F."""
        p = self.parameters
        funding = self.market.policy_rate * (self.granted + outstanding)
        return funding + self.customers * p.link_cost + p.fixed_cost

    def fail(self, shortfall: float) -> None:
        """Step 7: its loans are recalled. Its depositors, outside the model, bear the shortfall."""
        default = self.default(shortfall, detail=f"aimed at a leverage of {self.target:g}")
        for firm, amount in self.loans.items():
            self.send(Recall(self.name, firm, self.parameters.rollover * amount, cause=default))
