"""The central bank sets i0, and may act as lender of last resort."""

from desim.kernel.events import DefaultNotice, Event, LoanRefused, WriteOff
from desim.models.central_bank import RateSetter
from desim.models.interbank.events import LastResortLoan, LoanRequest
from desim.models.interbank.parameters import Parameters


class CentralBank(RateSetter):
    parameters: Parameters

    def answer(self, request: Event) -> None:
        bank, amount = request.sender, request.amount
        if isinstance(request, DefaultNotice):
            self.send(WriteOff(self.name, bank, amount, cause=request.cause))
        elif not isinstance(request, LoanRequest):
            super().answer(request)
        elif self.deserves(bank):
            self.send(LastResortLoan(self.name, bank, amount, self.rate + self.parameters.penalty))
        else:
            self.send(LoanRefused(self.name, bank, amount, cause=request.id))

    def deserves(self, bank: str) -> bool:
        """It lends to a bank that is short of cash but solvent."""
        return self.market.equity_of(bank) > 0
