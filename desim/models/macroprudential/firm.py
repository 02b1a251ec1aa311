"""A firm picks a leverage, gathers loans from many banks, and produces."""

from __future__ import annotations

from math import exp
from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import OUTSIDE, LoanGranted, Repayment
from desim.models.macroprudential.events import NOTHING, Earnings, LoanRequest, Timetable
from desim.models.macroprudential.learning import FIRM_GRID, Learner, retained, weighted_choice
from desim.models.macroprudential.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.macroprudential.market import Market


class Firm(Business):
    role = "firm"
    public = ("target", "leverage")
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        self.learner = Learner(FIRM_GRID, self.draw("first leverage"), self.parameters)
        self.loans: dict[str, LoanGranted] = {}
        """The latest quarter's, by lender."""
        self.leverage = self.target = self.rate = 0.0
        self.served = False

    def live(self) -> Waiting[None]:
        while True:
            while (yield self.mail_until(self.clock.renewals)):
                for recall in self.read_mail():
                    self.repay_at_once(recall.sender, recall.id)
            equity, old = self.account.equity, self.loans
            granted = sum([loan.amount for loan in old.values()])
            capital = equity + self.parameters.rollover * granted
            unmet = demand = self.choose_target(equity, capital)
            closed = self.renew(demand, granted) if demand > NOTHING and old else set()

            yield self.clock.search
            self.loans = {}
            for answer in self.read_mail():
                closed.add(answer.sender)
                unmet -= self.take(answer)
            if unmet > NOTHING:
                yield self.turn(self.market.draws[self.seat][3])
                unmet = yield from self.search(unmet, closed)
            self.served = unmet <= NOTHING

            yield self.clock.production
            capital += demand - unmet
            self.leverage = (capital - equity) / equity
            shortfall = -self.account.equity - self.produce(equity, capital, old)
            if (shortfall >= 0 or self.doomed) and not (yield from self.rescued(shortfall)):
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

        draws = self.market.draws[self.seat]
        self.target = self.learner.choose(admissible, draws[0], draws[1])
        self.rate = p.risk_premium * self.target + base_rate
        return max(self.target * equity - capital, 0.0)

    def renew(self, demand: float, granted: float) -> set[str]:
        """Step 3: ask last quarter's lenders, in proportion. Returns any that it drops."""
        dropped = set()
        if self.served and self.market.draws[self.seat][2] < self.parameters.link_cutting:
            weights = [exp(1 - loan.amount / granted) for loan in self.loans.values()]
            dropped.add(list(self.loans)[weighted_choice(weights, self.draw("dropped lender"))])
        lending, scale = self.market.lending, demand / granted
        for bank, loan in self.loans.items():
            if bank in lending and bank not in dropped:
                self.send(LoanRequest(self.name, bank, scale * loan.amount, self.rate))
        return dropped

    def search(self, unmet: float, closed: set[str]) -> Waiting[float]:
        """Step 4: visit banks until the demand is met. One with nothing spare wastes a visit."""
        for bank in self.market.banks_to_visit(self.seat, closed):
            if self.market.figure_of(bank, "spare") > NOTHING:
                self.send(LoanRequest(self.name, bank, unmet, self.rate))
                yield self.mail_until(self.clock.shocks)
                unmet -= self.take(self.inbox.pop())
                if unmet <= NOTHING:
                    break
        return unmet

    def take(self, answer: object) -> float:
        if type(answer) is not LoanGranted:
            return 0.0
        self.loans[answer.sender] = answer
        return answer.amount

    def produce(self, equity: float, capital: float, old: dict[str, LoanGranted]) -> float:
        """Step 5: π = (m + ε)Y − rE − interest − n·F_a − F. Returns what its equity gains."""
        p, market = self.parameters, self.market
        output: float = p.productivity * capital**p.returns_to_scale
        interest = sum([loan.rate * loan.amount for loan in self.loans.values()])
        interest += p.rollover * sum([loan.rate * loan.amount for loan in old.values()])
        costs = market.policy_rate * equity + len(self.loans) * p.link_cost + p.fixed_cost
        profit = market.margins[self.seat] * output - costs - interest
        self.learner.learn(profit)
        gain = retained(profit, p)
        self.send(Earnings(self.name, OUTSIDE, gain + interest, output))
        if market.price_shocks:
            self.suffer_price_shocks(output)
        return gain

    def pay_what_is_due(self, old: dict[str, LoanGranted]) -> None:
        """One payment to each lender: the first part of the new loan, and the rest of the old."""
        rollover, new = self.parameters.rollover, self.loans
        for bank, owed in self.account.debts.items():
            loan, earlier = new.get(bank), old.get(bank)
            interest = rollover * earlier.rate * earlier.amount if earlier else 0.0
            if loan:
                principal, interest = (
                    owed - rollover * loan.amount,
                    interest + loan.rate * loan.amount,
                )
                self.send(Repayment(self.name, bank, principal, interest, cause=loan.id))
            elif earlier:
                self.send(Repayment(self.name, bank, owed, interest, cause=earlier.id))

    def fail(self, shortfall: float) -> None:
        """Step 5: each lender loses all that it is owed."""
        margin = self.market.margins[self.seat]
        story = f"borrowed {self.leverage:.1f} times its equity, and made a margin of {margin:.2f}"
        self.default(shortfall, self.account.debts, story)

    def repay_at_once(self, bank: str, recall: int) -> None:
        """Step 7: out of its capital, and without interest."""
        del self.loans[bank]
        self.send(Repayment(self.name, bank, self.account.debts.get(bank, 0.0), 0.0, cause=recall))
