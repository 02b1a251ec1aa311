"""The instalments that a bank's failed borrowers would have paid it: its passed losses."""

from collections import deque

from desim.kernel.events import LoanGranted
from desim.models.interbank.events import Arrears
from desim.models.interbank.loans import Loan


class Forgone:
    def __init__(self, instalments: int) -> None:
        self.instalments = instalments
        self.grants: deque[LoanGranted] = deque()
        """The bank's loans that are still running."""
        self._missed: list[tuple[int, int, float]] = []
        """The period of each instalment, the write-off that stands for it, and its amount."""

    def begin(self, period: int) -> None:
        self._period = period
        self._arrears: dict[str, float] = {}
        while self.grants and self.grants[0].t < period - self.instalments:
            self.grants.popleft()
        self._missed = [each for each in self._missed if each[0] > period - self.instalments]

    def note_arrears(self, news: Arrears) -> None:
        self._arrears[news.sender] = self._arrears.get(news.sender, 0.0) + news.amount

    def note_write_off(self, borrower: str, write_off: int) -> None:
        self._missed.append((self._period, write_off, self._arrears.get(borrower, 0.0)))
        for loan in [Loan.of(x, self.instalments) for x in self.grants if x.receiver == borrower]:
            for period in range(self._period + 1, loan.last_period + 1):
                self._missed.append((period, write_off, loan.instalment))

    def so_far(self) -> list[tuple[int, float]]:
        """Those that fell due in the last τ periods."""
        return [
            (write_off, amount)
            for period, write_off, amount in self._missed
            if period <= self._period
        ]
