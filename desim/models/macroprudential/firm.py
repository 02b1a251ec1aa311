"""A firm picks a target leverage, gathers loans from many banks, and produces."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import NO_EVENT, OUTSIDE, Event, Instalment, LoanGranted, Repayment
from desim.models.macroprudential.events import NOTHING, Earnings, LoanRequest, Timetable
from desim.models.macroprudential.learning import FIRM_GRID, Learner, weighted_choice
from desim.models.macroprudential.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.macroprudential.market import Market


class Borrowing:
    """A firm's loans of one quarter, by lender, with their total and a quarter's interest."""

    __slots__ = ("interest", "loans", "total")

    def __init__(self, answers: Iterable[Event] = ()) -> None:
        self.loans: dict[str, LoanGranted] = {}
        self.total = 0.0
        self.interest = 0.0
        self.take(answers)

    def take(self, answers: Iterable[Event]) -> None:
        """Add the loans among some banks' answers, and pass over the refusals."""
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
        self.learner = Learner(FIRM_GRID, self.draw("first leverage"), self.parameters, self.rules)
        self.borrowing = Borrowing()
        self.target = 0.0
        """Its target leverage ℓ: the capital that it aims at, over its equity."""
        self.leverage = 0.0
        """Its debt over its equity when it last produced."""
        self.rate = 0.0
        """The interest rate on this quarter's loans."""
        self.served = False
        """Whether its latest demand for credit was met in full."""

    def live(self) -> Waiting[None]:
        while True:
            while (yield self.mail_until(self.clock.renewals)):
                self.repay_at_once(self.read_mail())
            equity = self.account.equity
            old = self.borrowing
            capital = equity + self.parameters.rollover * old.total
            demand = self.choose_target(equity, capital)
            dropped_lender = None
            if demand > NOTHING and old.loans:
                dropped_lender = self.renew(demand, old)

            yield self.clock.search
            answers = self.read_mail()
            new = Borrowing(answers)
            self.borrowing = new
            if demand - new.total > NOTHING:
                have_answered = [answer.sender for answer in answers]
                yield from self.search(demand, {dropped_lender, *have_answered})
            self.served = demand - new.total <= NOTHING

            yield self.clock.production
            capital += new.total
            self.leverage = self.rules.debt_to_equity(capital, equity, self.parameters)
            retained_profit = self.produce(equity, capital, old)
            shortfall = -self.account.equity - retained_profit
            if (yield from self.goes_bankrupt(shortfall)):
                return self.fail(shortfall)
            self.pay_what_is_due(old)

    def choose_target(self, equity: float, capital: float) -> float:
        """Step 2: pick a target leverage, and return the demand for credit that follows.

        `capital` is the equity plus the loans still outstanding. A target is admissible if it
        needs no new loan, or a loan that pays.
        """
        rules, params, policy_rate = self.rules, self.parameters, self.market.policy_rate

        def admissible(target: float) -> bool:
            demand: float = rules.credit_demand(target, equity, capital, params)
            if demand <= NOTHING:
                return demand >= -NOTHING
            rate = rules.loan_rate(target, policy_rate, params)
            pays: bool = rules.borrowing_pays(demand, capital, rate, params)
            return pays

        draws = self.market.choices_of(self.seat)
        self.target = self.learner.choose(admissible, draws.explore, draws.pick)
        self.rate = rules.loan_rate(self.target, policy_rate, params)
        demand: float = rules.credit_demand(self.target, equity, capital, params)
        return max(demand, 0.0)

    def renew(self, demand: float, old: Borrowing) -> str | None:
        """Step 3: ask last quarter's lenders for new loans. Returns the lender dropped, if any."""
        rules, params = self.rules, self.parameters
        dropped = None
        if rules.drops_a_lender(self.served, self.market.choices_of(self.seat).cut_link, params):
            weights = [
                rules.dropping_weight(loan.amount, old.total, params) for loan in old.loans.values()
            ]
            dropped = list(old.loans)[weighted_choice(weights, self.draw("dropped lender"))]
        lending, renewal_request = self.market.lending, rules.renewal_request
        for bank, loan in old.loans.items():
            if bank in lending and bank != dropped:
                amount = renewal_request(demand, loan.amount, old.total, params)
                self.send(LoanRequest(self.name, bank, amount, self.rate))
        return dropped

    def search(self, demand: float, closed: set[str | None]) -> Waiting[None]:
        """Step 4: visit banks, other than the `closed` ones, until the demand is met.

        A visit to a bank with nothing spare is wasted.
        """
        new = self.borrowing
        banks = self.market.banks_to_visit(self.seat, closed)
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
        """Step 5: produce, sell, and learn from the profit. Returns the profit that is retained."""
        rules, params, market = self.rules, self.parameters, self.market
        output = rules.output(capital, params)
        interest = self.borrowing.interest + params.rollover * old.interest
        margin = market.margins[self.seat]
        loans = len(self.borrowing.loans)
        profit = rules.firm_profit(
            margin, output, equity, interest, loans, market.policy_rate, params
        )
        self.learner.learn(profit)
        retained: float = rules.retained_profit(profit, params)
        # The interest leaves the books later, with the repayments.
        self.send(Earnings(self.name, OUTSIDE, retained + interest, output))
        if market.price_shocks:
            self.record_price_shock_losses(output)
        return retained

    def pay_what_is_due(self, old: Borrowing) -> None:
        """Step 5: pay each lender the rest of its old loan and the first part of its new one."""
        rollover = self.parameters.rollover
        new_loans = self.borrowing.loans
        instalments = []
        for bank, principal in self.account.debts.items():
            interest = 0.0
            latest_grant = NO_EVENT
            if bank in old.loans:
                loan = old.loans[bank]
                interest = rollover * (loan.rate * loan.amount)
                latest_grant = loan.id
            if bank in new_loans:
                loan = new_loans[bank]
                interest += loan.rate * loan.amount
                latest_grant = loan.id
                principal -= rollover * loan.amount
            instalments.append(Instalment(bank, principal, interest, latest_grant))
        self.repay(instalments)

    def fail(self, shortfall: float) -> None:
        """Step 5: default. Each lender loses all that it is owed."""
        margin = self.market.margins[self.seat]
        story = f"borrowed {self.leverage:.1f} times its equity, and made a margin of {margin:.2f}"
        self.default(shortfall, self.account.debts, story)

    def repay_at_once(self, recalls: list[Event]) -> None:
        """Step 7: repay the loans that failed banks recall, out of capital and without interest."""
        loans = self.borrowing.loans
        for recall in recalls:
            bank = recall.sender
            del loans[bank]
            owed = self.account.debts.get(bank, 0.0)
            self.send(Repayment(self.name, bank, owed, interest=0.0, cause=recall.id))
        self.borrowing = Borrowing(loans.values())
