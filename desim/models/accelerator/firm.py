"""A firm borrows for one period, produces, sells at a random price, and repays if it can."""

from __future__ import annotations

from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import NO_EVENT, OUTSIDE, LoanRefused, Repayment
from desim.kernel.market import ratio
from desim.models.accelerator.events import LoanGranted, LoanRequest, Sales, Timetable
from desim.models.accelerator.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.accelerator.market import Market


class Firm(Business):
    role = "firm"
    clock: Timetable
    market: Market
    parameters: Parameters
    _share_granted = 1.0
    """The share of its last request that the firm was lent."""

    def set_up(self) -> None:
        self.leverage = 1.0
        self.bank_seat = self.market.first_bank(self.seat)
        self.price = self.parameters.price_mean
        self.rate = self.market.policy_rate

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.credit_market
            bank = self.choose_bank()
            self._request_loan(bank, self.account.equity)

            yield self.clock.production
            loan = self.take_loan(bank)
            self.rate = loan.rate
            self.record_contagion_loss(self.market.announcement, loan.surcharge)
            output = self.produce(self.account.equity + loan.amount)
            self.sell(output)

            yield self.clock.settlement
            interest = loan.rate * loan.amount
            shortfall = interest - self.account.equity
            if (yield from self.goes_bankrupt(shortfall)):
                self.fail(loan, shortfall)
                return
            if loan.id != NO_EVENT:
                self.send(Repayment(self.name, bank, loan.amount, interest, cause=loan.id))

    def choose_bank(self) -> str:
        """Step 3: move to the cheapest of the χ banks seen, if it beats the firm's own."""
        market = self.market
        rival = market.cheapest_seen[self.seat]
        own_rate, rival_rate = market.posted_rates[self.bank_seat], market.posted_rates[rival]
        if self.rules.switches_bank(own_rate, rival_rate, self.parameters):
            self.bank_seat = rival
        return market.banks[self.bank_seat]

    def adjust_leverage(self) -> None:
        """Step 4: borrow more after a good period, and less after a bad one."""
        draw = self.market.leverage_draws[self.seat]
        self.leverage = self.rules.next_leverage(
            self.leverage, self.price, self.rate, draw, self.parameters
        )

    def _request_loan(self, bank: str, net_worth: float) -> None:
        """Steps 4 and 5: choose a leverage within any cap, and ask the bank for that much."""
        self.adjust_leverage()
        ceiling = self.parameters.leverage_ceiling
        if self.leverage > ceiling:
            self.leverage = ceiling
        amount = self.rules.loan_demand(net_worth, self.leverage, self.parameters)
        self.send(LoanRequest(self.name, bank, amount, self.leverage))

    def take_loan(self, bank: str) -> LoanGranted:
        """Step 5: read the bank's answer. A firm that gets no loan works with its net worth alone.

        The answer is the latest mail: any refusals of a part, and then the loan, if there is one.
        """
        inbox = self.inbox
        if inbox and type(inbox[-1]) is not LoanRefused:
            loan: LoanGranted = inbox.pop()
            self._share_granted = 1.0
        else:
            posted_rate = self.market.posted_rates[self.bank_seat]
            loan = LoanGranted(bank, self.name, amount=0.0, rate=posted_rate, surcharge=0.0)
            self._share_granted = 0.0

        requested = loan.amount
        while inbox and type(inbox[-1]) is LoanRefused:
            refusal = inbox.pop()
            requested += refusal.amount
            self._share_granted = ratio(loan.amount, requested)
        return loan

    def produce(self, capital: float) -> float:
        """Step 6: the output that this capital yields."""
        output: float = self.rules.production(capital, self.parameters)
        return output

    def sell(self, output: float) -> None:
        """Step 6: sell the output at this period's price, for a revenue of pY."""
        self.price = self.market.prices[self.seat]
        self.send(Sales(self.name, OUTSIDE, self.price * output, output))
        if self.market.price_shocks:
            self.record_price_shock_losses(output)

    def fail(self, loan: LoanGranted, shortfall: float) -> None:
        """Step 7: default. The firm pays no interest, and repays what the bank does not lose."""
        lost = self.rules.bad_debt(loan.amount, shortfall, self.parameters)
        leverage = self.leverage * self._share_granted
        story = (
            f"borrowed {leverage:.1f} times its net worth at {loan.rate:.1%}, "
            f"and sold at a price of {self.price:.3f}"
        )
        self.default(shortfall, {loan.sender: lost}, story)
        if lost < loan.amount:
            self.send(Repayment(self.name, loan.sender, loan.amount - lost, 0.0, cause=loan.id))
