"""A firm meets a growing demand with borrowed capital, and pays instalments out of its revenue."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import MARKET, OUTSIDE, LoanGranted, Repayment
from desim.kernel.formatting import format_amount
from desim.kernel.summation import add_up
from desim.models.interbank.events import Arrears, Departure, LoanRequest, Sales, Timetable
from desim.models.interbank.loans import Loan, pass_to_receiver
from desim.models.interbank.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.interbank.market import Market


class Firm(Business):
    """It holds no cash, so the `cash` of its account is its capital K."""

    role = "firm"
    public = ("size",)
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        self.demand = self.parameters.productivity * self.market.entering_capital
        self.loans: list[Loan] = []
        self.due = 0.0
        """Its instalments in the coming period."""
        self.refusals = 0

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.production
            if self.market.failed_banks:
                pass_to_receiver(self.loans, self.market.failed_banks)
            revenue = self.produce_and_sell()
            shortfall = self.due - revenue
            if (yield from self.goes_bankrupt(shortfall, zero_survives=True)):
                return self.fail(revenue)
            self.pay_instalments()
            if self.refusals >= self.parameters.patience:
                return (yield from self.leave())

            yield self.clock.credit_market
            if wanted := self.credit_demand():
                yield self.turn(self.market.place_in_queue(self.name))
                yield from self.seek_loan(wanted)
            else:
                self.refusals = 0

    def expected_output(self) -> float:
        """Y = min(φK, D(1 + g0))."""
        rule = self.parameters
        capacity, expected = (
            rule.productivity * self.account.cash,
            self.demand * (1 + rule.demand_growth),
        )
        return expected if expected < capacity else capacity if capacity > 0 else 0.0

    size = property(expected_output)

    def produce_and_sell(self) -> float:
        """Step 1: it produces before it knows the demand, and sells what is demanded."""
        output = self.expected_output()
        self.demand *= self.market.demand_factors[self.name]
        revenue = sold = output if output < self.demand else self.demand
        if self.market.price_shocks:
            revenue += self.market.price_shift * sold
            self.record_price_shock_losses(sold)
        self.send(Sales(self.name, OUTSIDE, revenue, output))
        return revenue

    def pay_instalments(self) -> None:
        """Step 2. Only the oldest loan can be at its end."""
        self.repay(loans := self.loans)
        if loans and loans[0].last_period == self.clock.period:
            del loans[0]
            self.due = add_up([loan.instalment for loan in loans], 0.0)

    def credit_demand(self) -> float:
        """Step 5, eqs. 3 and 4: L = α(1 − C/P)(ED/φ − EY), if the expected profit P exceeds C."""
        rule, output = self.parameters, self.expected_output()
        profit = output - self.due
        if profit <= self.due:
            return 0.0
        need = self.demand * (1 + rule.demand_growth) / rule.productivity - output
        return max(rule.risk_appetite * (1 - self.due / profit) * need, 0.0)

    def seek_loan(self, wanted: float) -> Waiting[None]:
        """Step 5: try m banks, the one with most cash first, and accept any rate."""
        for attempt, bank in enumerate(self.market.banks_to_try(self.name)):
            self.send(LoanRequest(self.name, bank, wanted, attempt))
            yield self.mail_until(self.clock.entry)  # only a refusal wakes it before then
            answer = self.inbox.pop()
            if isinstance(answer, LoanGranted):
                self.loans.append(loan := Loan.of(answer, self.parameters.instalments))
                self.due += loan.instalment
                self.refusals = 0
                return
        self.refusals += 1

    def leave(self) -> Waiting[None]:
        """Step 2: it sells capital to repay all its principal."""
        yield self.clock.next_round
        for lender, owed in self.account.debts.items():
            self.send(Repayment(self.name, lender, owed, 0.0))
        self.send(Departure(self.name, MARKET, 0.0))

    def fail(self, revenue: float) -> None:
        """Step 2: it pays the share R/C of each instalment, and nothing more, ever."""
        share = min(max(revenue, 0.0) / self.due, 1.0) if self.due else 0.0
        lost, arrears = self.account.debts.copy(), defaultdict[str, float](float)
        for loan in self.loans:
            paid, left = share * loan.instalment, loan.last_period - self.clock.period + 1
            principal = min(paid, left * loan.principal)
            lost[loan.lender] = lost.get(loan.lender, 0.0) - principal
            arrears[loan.lender] += loan.instalment - paid
            self.send(Repayment(self.name, loan.lender, principal, paid - principal, cause=loan.id))
        for lender, unpaid in arrears.items():
            if lender != OUTSIDE:
                self.send(Arrears(self.name, lender, unpaid))
        bad_debts = {
            x: owed for x, owed in lost.items() if owed > 1e-9 * self.account.debts.get(x, 0.0)
        }
        story = f"a revenue of {format_amount(revenue)}, and {format_amount(self.due)} to pay"
        self.default(self.due - revenue, bad_debts, story)
