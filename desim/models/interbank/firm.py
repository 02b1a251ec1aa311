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
from desim.models.interbank.loans import (
    NEGLIGIBLE_SHARE,
    Loan,
    pass_to_receiver,
    split_last_payment,
)
from desim.models.interbank.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.interbank.market import Market


class Firm(Business):
    """A firm spends all its money on capital at once, so its account's `cash` is its capital K."""

    role = "firm"
    public = ("size",)
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        self.demand = self.parameters.productivity * self.market.entering_capital
        self.loans: list[Loan] = []
        """The firm's running loans, oldest first."""
        self.due = 0.0
        """The sum of the firm's next instalments, C."""
        self.refusals = 0
        """The periods in a row in which every bank that the firm tried has refused it."""

    def live(self) -> Waiting[None]:
        """Each period: produce and sell, pay instalments or fail, and then leave or seek a loan."""
        while True:
            yield self.clock.production
            if self.market.failed_banks:
                pass_to_receiver(self.loans, self.market.failed_banks)
            revenue = self.produce_and_sell()
            shortfall = self.rules.firm_shortfall(self.due, revenue, self.parameters)
            if (yield from self.goes_bankrupt(shortfall, zero_survives=True)):
                self.fail(revenue)
                return
            self.pay_instalments()
            if self.rules.firm_leaves(self.refusals, self.parameters):
                yield from self.leave()
                return

            yield self.clock.credit_market
            wanted = self.credit_demand()
            if wanted <= 0:
                self.refusals = 0
            else:
                yield self.turn(self.market.place_in_queue(self.name))
                yield from self.seek_loan(wanted)

    def expected_output(self) -> float:
        """The output Y that the firm plans, given its capital and its latest demand."""
        expected_demand = self.rules.expected_demand(self.demand, self.parameters)
        output: float = self.rules.planned_output(
            self.account.cash, expected_demand, self.parameters
        )
        return output

    size = property(expected_output)

    def produce_and_sell(self) -> float:
        """Step 1: produce before demand is known, sell what is demanded, and return the revenue."""
        market = self.market
        output = self.expected_output()
        self.demand *= market.demand_factors[self.name]
        sold = self.rules.quantity_sold(output, self.demand, self.parameters)
        price_shift = 0.0
        if market.price_shocks:
            price_shift = market.price_shift
            self.record_price_shock_losses(sold)
        revenue: float = self.rules.revenue(sold, price_shift, self.parameters)
        self.send(Sales(self.name, OUTSIDE, revenue, output))
        return revenue

    def pay_instalments(self) -> None:
        """Step 2: pay an instalment of each loan. Only the oldest loan can be at its last."""
        loans = self.loans
        self.repay(loans)
        if loans and loans[0].last_period == self.clock.period:
            del loans[0]
            self.due = add_up([loan.instalment for loan in loans], 0.0)

    def credit_demand(self) -> float:
        """Step 5: the loan L that the firm asks for, or zero."""
        params = self.parameters
        output = self.expected_output()
        expected_demand = self.rules.expected_demand(self.demand, params)
        need = self.rules.credit_need(expected_demand, output, params)
        wanted: float = self.rules.credit_demand(need, output, self.due, params)
        return wanted

    def seek_loan(self, wanted: float) -> Waiting[None]:
        """Step 5: ask m banks for the amount `wanted`, the richest first, and accept any rate."""
        for attempt, bank in enumerate(self.market.banks_to_try(self.name)):
            self.send(LoanRequest(self.name, bank, wanted, attempt))
            yield self.mail_until(self.clock.entry)  # only a refusal wakes the firm before then
            answer = self.inbox.pop()
            if isinstance(answer, LoanGranted):
                loan = Loan.of(answer, self.parameters.instalments)
                self.loans.append(loan)
                self.due += loan.instalment
                self.refusals = 0
                return
        self.refusals += 1

    def leave(self) -> Waiting[None]:
        """Step 2: sell capital to repay all outstanding principal, and leave the market."""
        yield self.clock.next_round
        for lender, owed in self.account.debts.items():
            self.send(Repayment(self.name, lender, owed, 0.0))
        self.send(Departure(self.name, MARKET, 0.0))

    def fail(self, revenue: float) -> None:
        """Step 2: pay a share of each instalment out of `revenue`, and default on all the rest."""
        share = self.rules.share_paid(self.due, revenue, self.parameters)
        owed_before = self.account.debts
        still_owed = owed_before.copy()
        arrears = defaultdict[str, float](float)
        for loan in self.loans:
            paid = share * loan.instalment
            instalments_left = loan.last_period - self.clock.period + 1
            principal, interest = split_last_payment(paid, loan.principal, instalments_left)
            self.send(Repayment(self.name, loan.lender, principal, interest, cause=loan.id))
            still_owed[loan.lender] = still_owed.get(loan.lender, 0.0) - principal
            arrears[loan.lender] += loan.instalment - paid
        for lender, unpaid in arrears.items():
            if lender != OUTSIDE:
                self.send(Arrears(self.name, lender, unpaid))
        bad_debts = {
            lender: owed
            for lender, owed in still_owed.items()
            if owed > NEGLIGIBLE_SHARE * owed_before.get(lender, 0.0)
        }
        shortfall = self.rules.firm_shortfall(self.due, revenue, self.parameters)
        detail = f"a revenue of {format_amount(revenue)}, and {format_amount(self.due)} to pay"
        self.default(shortfall, bad_debts, detail)
