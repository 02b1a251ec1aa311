"""A firm borrows, waits for its loan to fall due, sells, repays, and borrows again."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msgspec.structs import replace

from desim.kernel.clock import Waiting
from desim.kernel.events import MARKET, NO_EVENT, Repayment
from desim.kernel.formatting import format_amount
from desim.models import accelerator
from desim.models.accelerator.events import LoanGranted
from desim.models.staggered import draws
from desim.models.staggered.events import Surcharge, Vacancy
from desim.models.staggered.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.staggered.market import Market


class Firm(accelerator.Firm):
    restartable = True  # even the end of its wait is an attribute
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        super().set_up()
        self.loan: LoanGranted | None = None
        self.due = self.env.now or draws.start(self.market.random_streams, self.seat)
        """The time at which the firm acts next. An entrant acts at once."""

    def live(self) -> Waiting[None]:
        while True:
            yield self.any_mail() | self.env.until(self.due)
            yield self.turn(self.seat)  # so that no bank fails in the middle of its dealings

            if self.read_mail():  # an intervention has struck it
                if (yield from self.goes_bankrupt(-self.net_worth)):
                    self.fail_when_struck()
                    break
                continue
            if self.loan and not (yield from self.settle(self.loan)):
                break
            yield from self.borrow()

        yield self.clock.next_round  # in which its bank writes off the loan
        self.send(Vacancy(self.name, MARKET, 0.0))

    @property
    def bank(self) -> str:
        """The name of the firm's bank. A failed bank's successor has taken over its loans."""
        return self.market.banks[self.bank_seat]

    def borrow(self) -> Waiting[None]:
        """Steps 1 to 3: choose a bank and a leverage, and take a loan for a random term."""
        self.market.post_rates_for(self.seat, self.bank_seat)
        bank = self.choose_bank()
        self._request_loan(bank, max(self.net_worth, 0.0))
        yield self.clock.next_round  # the bank reads it
        yield self.clock.next_round  # and has answered
        self.loan = self.take_loan(bank)
        self.rate = self.loan.rate
        self._announcement = self.market.announcement
        self.term = self.choose_term()
        self.due = self.env.now + self.term

    def choose_term(self) -> float:
        """Step 3: how long the new loan runs, in periods."""
        return draws.term(self.market.random_streams, self.parameters, self.seat)

    def settle(self, loan: LoanGranted) -> Waiting[bool]:
        """Steps 4 and 5: sell and repay, A ← A + pY − RBd. Returns False if the firm fails.

        Output and interest are both in proportion to the loan's term d.
        """
        self.market.post_price_for(self.seat)
        output = self.produce(self.net_worth + loan.amount) * self.term
        self.sell(output)
        yield self.clock.next_round

        interest = loan.rate * loan.amount * self.term
        surcharge = loan.surcharge * self.term
        shortfall = interest - self.net_worth
        if (yield from self.goes_bankrupt(shortfall)):
            if surcharge:
                event = Surcharge(self.name, self.bank, surcharge, cause=self._announcement)
                event_id = self.send_as_cause(event)
                self.record_contagion_loss(event_id, surcharge)
            self.fail(replace(loan, sender=self.bank), shortfall)
            return False
        self.record_contagion_loss(self._announcement, surcharge)
        if loan.id != NO_EVENT:
            self.send(Repayment(self.name, self.bank, loan.amount, interest, cause=loan.id))
        self.loan = None
        yield self.clock.next_round
        return True

    def fail_when_struck(self) -> None:
        """Default in the middle of a loan's term, because an intervention has struck the firm."""
        story = f"a loan of {format_amount(self.loan.amount)} still running" if self.loan else ""
        self.default(-self.net_worth, self.account.debts, story)
