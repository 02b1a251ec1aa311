"""The interbank model's central bank: it sets the policy rate, and may lend as a last resort."""

from desim.kernel.events import DefaultNotice, Event, LoanRefused, WriteOff
from desim.models.central_bank import RateSetter
from desim.models.interbank.events import LastResortLoan, LoanRequest
from desim.models.interbank.parameters import Parameters


class CentralBank(RateSetter):
    """Under `lender_of_last_resort`, it lends a solvent bank the cash that the bank lacks."""

    parameters: Parameters

    def answer(self, request: Event) -> None:
        """Grant or refuse a bank's request for cash, or write off a loan to a failed bank."""
        bank = request.sender
        if isinstance(request, DefaultNotice):
            self.send(WriteOff(self.name, bank, request.amount, cause=request.cause))
        elif not isinstance(request, LoanRequest):
            super().answer(request)
        elif self.deserves(bank):
            rate = self.rules.last_resort_rate(self.rate, self.parameters)
            self.send(LastResortLoan(self.name, bank, request.amount, rate))
        else:
            self.send(LoanRefused(self.name, bank, request.amount, cause=request.id))

    def deserves(self, bank: str) -> bool:
        """Whether the central bank lends to this bank, which is short of cash."""
        return bool(self.rules.deserves_last_resort(self.market.equity_of(bank), self.parameters))
