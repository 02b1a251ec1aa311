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

    def set_up(self) -> None:
        self.leverage = 1.0
        self.bank_seat = self.market.first_bank(self.seat)
        self.price = self.parameters.price_mean
        self.rate = self.market.policy_rate

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.credit_market
            bank = self.choose_bank()
            self.adjust_leverage()
            self.send(
                LoanRequest(self.name, bank, self.account.equity * self.leverage, self.leverage)
            )

            yield self.clock.production
            loan = self.take_loan(bank)
            self.rate = loan.rate
            self.record_contagion_loss(self.market.announcement, loan.surcharge)
            self.sell(self.produce(self.account.equity + loan.amount))

            yield self.clock.settlement
            interest = loan.rate * loan.amount
            shortfall = interest - self.account.equity
            if (yield from self.goes_bankrupt(shortfall)):
                return self.fail(loan, shortfall)
            if loan.id != NO_EVENT:
                self.send(Repayment(self.name, bank, loan.amount, interest, cause=loan.id))

    def choose_bank(self) -> str:
        """Step 3: move to the cheapest of the χ banks seen, if it beats the firm's own."""
        market = self.market
        rival = market.cheapest_seen[self.seat]
        if market.posted_rates[rival] < market.posted_rates[self.bank_seat]:
            self.bank_seat = rival
        return market.banks[self.bank_seat]

    def adjust_leverage(self) -> None:
        """Step 4: L ← L(1 ± adj·u), up if the last price exceeded the last rate."""
        step = self.parameters.leverage_step * self.market.boldness[self.seat]
        self.leverage *= 1 + step if self.price > self.rate else 1 - step

    def take_loan(self, bank: str) -> LoanGranted:
        """Step 5: the bank's answer. A firm that gets no loan works with its net worth alone."""
        inbox = self.inbox
        if inbox and type(inbox[-1]) is not LoanRefused:
            loan: LoanGranted = inbox.pop()
            self._share_granted = 1.0
        else:
            loan = LoanGranted(bank, self.name, 0.0, self.market.posted_rates[self.bank_seat], 0.0)
            self._share_granted = 0.0
        if inbox and type(inbox[-1]) is LoanRefused:
            self._share_granted = ratio(loan.amount, loan.amount + inbox.pop().amount)
        return loan

    def produce(self, capital: float) -> float:
        """Step 6: Y = φK^β."""
        output: float = self.parameters.productivity * capital**self.parameters.returns_to_scale
        return output

    def sell(self, output: float) -> None:
        """Step 6: revenue is pY."""
        self.price = self.market.prices[self.seat]
        self.send(Sales(self.name, OUTSIDE, self.price * output, output))
        if self.market.price_shocks:
            self.record_price_shock_losses(output)

    def fail(self, loan: LoanGranted, shortfall: float) -> None:
        """Step 7: pay no interest. The bank loses B, or min(−A, B) under `shortfall`."""
        whole = self.parameters.loss_rule == "full"
        lost = loan.amount if whole else min(max(shortfall, 0.0), loan.amount)
        leverage = self.leverage * self._share_granted
        story = (
            f"borrowed {leverage:.1f} times its net worth at {loan.rate:.1%}, "
            f"and sold at a price of {self.price:.3f}"
        )
        self.default(shortfall, {loan.sender: lost}, story)
        if lost < loan.amount:
            self.send(Repayment(self.name, loan.sender, loan.amount - lost, 0.0, cause=loan.id))
