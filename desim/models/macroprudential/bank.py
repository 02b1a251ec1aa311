"""A bank picks a leverage, shares out the credit that this allows, and bears its losses."""

from __future__ import annotations

from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import OUTSIDE, LoanGranted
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
        return sum(self.loans.values())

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
                self.renew(self.read_mail(), old)
            while (yield self.mail_until(self.clock.production)):
                request = self.inbox.pop()
                if self.screen(request):
                    limit = self.parameters.exposure_limit * self.supply
                    self.grant(request, min(request.amount, self.spare, limit))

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
            if (shortfall >= 0 or self.doomed) and not (yield from self.rescued(shortfall)):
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

    def screen(self, request: LoanRequest) -> bool:
        """Step 3: refuse under an order if the firm is above the cap, or else with chance ι·ℓ."""
        firm, order = request.sender, self.order
        # A fully served firm can stand exactly at the cap, and rounding must not decide.
        if order and self.market.figure_of(firm, "leverage") > order.amount + NOTHING:
            self.send(LoanRefused(self.name, firm, request.amount, cause=order.id))
        elif self.market.is_screened_out(firm, self.seat):
            self.send(LoanRefused(self.name, firm, request.amount))
        else:
            return True
        return False

    def renew(self, requests: list[LoanRequest], old: dict[str, float]) -> None:
        """Step 3: no firm gets over ζS. If S does not go round, old loans set the shares."""
        accepted = [request for request in requests if self.screen(request)]
        limit = self.parameters.exposure_limit * self.supply
        amounts = [x.amount if x.amount < limit else limit for x in accepted]
        rationed = sum(amounts) > self.supply
        if rationed:
            unit = self.supply / sum([old[request.sender] for request in accepted])
            amounts = [min(x, unit * old[y.sender]) for x, y in zip(amounts, accepted, strict=True)]
        for request, amount in zip(accepted, amounts, strict=True):
            if amount > NOTHING:
                self.grant(request, amount)
        if rationed:
            self.spare = 0.0

    def grant(self, request: LoanRequest, amount: float) -> None:
        if amount <= NOTHING:
            self.send(LoanRefused(self.name, request.sender, request.amount))
            return
        self.spare -= amount
        self.loans[request.sender] = amount
        self.send(LoanGranted(self.name, request.sender, amount, request.rate, cause=request.id))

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
