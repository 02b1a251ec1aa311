"""A bank lends whenever it is asked, and takes the test of solvency after each loss."""

from __future__ import annotations

from desim.kernel.clock import Waiting
from desim.kernel.events import MARKET, DefaultNotice
from desim.kernel.formatting import format_amount
from desim.models import accelerator
from desim.models.accelerator.events import LoanRequest
from desim.models.staggered.events import Vacancy


class Bank(accelerator.Bank):
    restartable = True
    public = ("posted_rate",)

    @property
    def loan_book(self) -> float:
        """The bank's loans outstanding at this moment."""
        return max(self.account.equity - self.account.cash, 0.0)

    @loan_book.setter
    def loan_book(self, _: float) -> None:
        """Ignored: the ledger keeps count of the loans, where the accelerator's bank does so."""

    @property
    def posted_rate(self) -> float:
        """The rate that the market shows to a firm which is choosing a bank.

        It is worked out anew at each look, from the bank's net worth, its loans outstanding and
        the policy rate. The firm pays a premium for its own leverage on top.
        """
        return self.choose_rate()

    def live(self) -> Waiting[None]:
        while True:
            if not (yield self.mail_until(self.clock.bank_closing)):
                self.pay_costs()
            for letter in self.read_mail():
                if isinstance(letter, LoanRequest):
                    self.rate = self.posted_rate
                    for request in self._cut_to_credit_limit([letter]):
                        self.lend(request)
                elif isinstance(letter, DefaultNotice):
                    self.write_off(letter)
            yield self.clock.next_round

            shortfall = -self.net_worth
            if (yield from self.goes_bankrupt(shortfall)):
                self.default(
                    shortfall, detail=f"loans of {format_amount(self.loan_book)} outstanding"
                )
                self.send(Vacancy(self.name, MARKET, 0.0))
                return
