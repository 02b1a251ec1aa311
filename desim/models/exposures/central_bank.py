"""The central bank of a stress test: it pays for rescues, and may be a lender of last resort."""

from desim.kernel.events import Event, LoanGranted, LoanRequest
from desim.models import central_bank


class CentralBank(central_bank.CentralBank):
    """It grants every request for a loan, free of interest. Banks ask only within their limit."""

    def answer(self, request: Event) -> None:
        if isinstance(request, LoanRequest):
            self.send(LoanGranted(self.name, request.sender, request.amount, 0.0, cause=request.id))
        else:
            super().answer(request)
