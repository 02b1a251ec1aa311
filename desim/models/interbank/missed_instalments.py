"""A bank's record of the instalments that its failed borrowers would have paid it.

They are the contagion losses of a bank that fails because it cannot pay an instalment itself.
"""

from collections import deque
from typing import NamedTuple

from desim.kernel.events import LoanGranted
from desim.models.interbank.events import Arrears
from desim.models.interbank.loans import Loan


class _Missed(NamedTuple):
    period: int
    """When the instalment falls due."""
    write_off: int
    """The id of the write-off of its loan."""
    amount: float


class MissedInstalments:
    """The instalments that one bank has missed in the last τ periods, or is going to miss."""

    def __init__(self, instalments: int) -> None:
        self.instalments = instalments
        self.grants: deque[LoanGranted] = deque()
        """The bank's loans that are still running, oldest first."""
        self._missed: list[_Missed] = []

    def begin(self, period: int) -> None:
        """Start a period, and forget the loans and instalments that are over τ periods old."""
        self._period = period
        self._arrears: dict[str, float] = {}
        cutoff = period - self.instalments
        while self.grants and self.grants[0].t < cutoff:
            self.grants.popleft()
        self._missed = [each for each in self._missed if each.period > cutoff]

    def note_arrears(self, news: Arrears) -> None:
        """Note what a failing borrower leaves unpaid of this period's instalments."""
        self._arrears[news.sender] = self._arrears.get(news.sender, 0.0) + news.amount

    def note_write_off(self, borrower: str, write_off: int) -> None:
        """Put a borrower's arrears, and all its later instalments, down to the id `write_off`."""
        self._missed.append(_Missed(self._period, write_off, self._arrears.get(borrower, 0.0)))
        for grant in self.grants:
            if grant.receiver == borrower:
                loan = Loan.of(grant, self.instalments)
                for period in range(self._period + 1, loan.last_period + 1):
                    self._missed.append(_Missed(period, write_off, loan.instalment))

    def so_far(self) -> list[tuple[int, float]]:
        """The write-off and the amount of each missed instalment that has fallen due by now."""
        due = [missed for missed in self._missed if missed.period <= self._period]
        return [(missed.write_off, missed.amount) for missed in due]
