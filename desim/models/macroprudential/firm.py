"""A firm picks a leverage, gathers loans from many banks, and produces."""

from __future__ import annotations

from collections.abc import Iterable
from math import exp
from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import NO_EVENT, OUTSIDE, Event, Instalment, LoanGranted, Repayment
from desim.models.macroprudential.events import NOTHING, Earnings, LoanRequest, Timetable
from desim.models.macroprudential.learning import FIRM_GRID, Learner, retained, weighted_choice
from desim.models.macroprudential.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.macroprudential.market import Market


class Borrowing:
    """One quarter's loans, by lender."""

    __slots__ = ("interest", "loans", "total")

    def __init__(self, answers: Iterable[Event] = ()) -> None:
        self.loans: dict[str, LoanGranted] = {}
        self.total = self.interest = 0.0
        self.take(answers)

    def take(self, answers: Iterable[Event]) -> None:
        for answer in answers:
            if type(answer) is LoanGranted:
                self.loans[answer.sender] = answer
                self.total += answer.amount
                self.interest += answer.rate * answer.amount


class Firm(Business):
    role = "firm"
    public = ("target", "leverage")
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        self.learner = Learner(FIRM_GRID, self.draw("first leverage"), self.parameters)
        self.borrowing = Borrowing()
        self.leverage = self.target = self.rate = 0.0
        self.served = False

    def live(self) -> Waiting[None]:
        while True:
            while (yield self.mail_until(self.clock.renewals)):
                self.repay_at_once(self.read_mail())
            equity, old = self.account.equity, self.borrowing
            capital = equity + self.parameters.rollover * old.total
            demand = self.choose_target(equity, capital)
            dropped = self.renew(demand, old) if demand > NOTHING and old.loans else None

            yield self.clock.search
            new = self.borrowing = Borrowing(answers := self.read_mail())
            if demand - new.total > NOTHING:
                yield from self.search(demand, {dropped, *[answer.sender for answer in answers]})
            self.served = demand - new.total <= NOTHING

            yield self.clock.production
            capital += new.total
            self.leverage = (capital - equity) / equity
            shortfall = -self.account.equity - self.produce(equity, capital, old)
            if (yield from self.goes_bankrupt(shortfall)):
                return self.fail(shortfall)
            self.pay_what_is_due(old)

    def choose_target(self, equity: float, capital: float) -> float:
        """Step 2: returns its demand d = ℓE − K0. An ℓ is admissible if d = 0, or if d pays."""
        p, base_rate = self.parameters, self.market.policy_rate
        expected, power = p.margin * p.productivity, p.returns_to_scale
        output = capital**power

        def admissible(target: float) -> bool:
            demand = target * equity - capital
            if demand <= NOTHING:
                return demand >= -NOTHING
            gain: float = expected * ((capital + demand) ** power - output)
            return gain > (p.risk_premium * target + base_rate) * demand

        chance = self.market.choices_of(self.seat)
        self.target = self.learner.choose(admissible, chance.explore, chance.pick)
        self.rate = p.risk_premium * self.target + base_rate
        return max(self.target * equity - capital, 0.0)

    def renew(self, demand: float, old: Borrowing) -> str | None:
        """Step 3: ask last quarter's lenders, in proportion. Returns any that it drops."""
        dropped = None
        if (
            self.served
            and self.market.choices_of(self.seat).cut_link < self.parameters.link_cutting
        ):
            weights = [exp(1 - loan.amount / old.total) for loan in old.loans.values()]
            dropped = list(old.loans)[weighted_choice(weights, self.draw("dropped lender"))]
        lending, scale = self.market.lending, demand / old.total
        for bank, loan in old.loans.items():
            if bank in lending and bank != dropped:
                self.send(LoanRequest(self.name, bank, scale * loan.amount, self.rate))
        return dropped

    def search(self, demand: float, closed: set[str | None]) -> Waiting[None]:
        """Step 4: visit banks until the demand is met. One with nothing spare wastes a visit."""
        new, banks = self.borrowing, self.market.banks_to_visit(self.seat, closed)
        if banks:
            yield self.turn(self.market.choices_of(self.seat).turn)
        for bank in banks:
            if self.market.figure_of(bank, "spare") > NOTHING:
                self.send(LoanRequest(self.name, bank, demand - new.total, self.rate))
                yield self.mail_until(self.clock.shocks)
                new.take(self.read_mail())
                if demand - new.total <= NOTHING:
                    return

    def produce(self, equity: float, capital: float, old: Borrowing) -> float:
        """Step 5: π = (m + ε)Y − rE − interest − n·F_a − F. Returns what its equity gains."""
        p, market = self.parameters, self.market
        output: float = p.productivity * capital**p.returns_to_scale
        interest = self.borrowing.interest + p.rollover * old.interest
        costs = market.policy_rate * equity + len(self.borrowing.loans) * p.link_cost + p.fixed_cost
        profit = market.margins[self.seat] * output - costs - interest
        self.learner.learn(profit)
        gain = retained(profit, p)
        self.send(Earnings(self.name, OUTSIDE, gain + interest, output))
        if market.price_shocks:
            self.record_price_shock_losses(output)
        return gain

    def pay_what_is_due(self, old: Borrowing) -> None:
        """One payment to each lender: the first part of the new loan, and the rest of the old."""
        rollover, new, earlier = self.parameters.rollover, self.borrowing.loans, old.loans
        due = []
        for bank, owed in self.account.debts.items():
            interest, grant = 0.0, NO_EVENT
            if bank in earlier:
                loan = earlier[bank]
                interest, grant = rollover * (loan.rate * loan.amount), loan.id
            if bank in new:
                loan = new[bank]
                interest, grant = interest + loan.rate * loan.amount, loan.id
                owed -= rollover * loan.amount
            due.append(Instalment(bank, owed, interest, grant))
        self.repay(due)

    def fail(self, shortfall: float) -> None:
        """Step 5: each lender loses all that it is owed."""
        margin = self.market.margins[self.seat]
        story = f"borrowed {self.leverage:.1f} times its equity, and made a margin of {margin:.2f}"
        self.default(shortfall, self.account.debts, story)

    def repay_at_once(self, recalls: list[Event]) -> None:
        """Step 7: out of its capital, and without interest."""
        loans, debts = self.borrowing.loans, self.account.debts
        for recall in recalls:
            del loans[bank := recall.sender]
            self.send(Repayment(self.name, bank, debts.get(bank, 0.0), 0.0, cause=recall.id))
        self.borrowing = Borrowing(loans.values())
