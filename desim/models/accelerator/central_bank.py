"""The accelerator's central bank, which also publishes the bad-debt ratio."""

from __future__ import annotations

from typing import TYPE_CHECKING

from desim.kernel.events import MARKET, Cause
from desim.kernel.summation import add_up
from desim.models.accelerator.events import Announcement
from desim.models.central_bank import RateSetter

if TYPE_CHECKING:
    from desim.models.accelerator.market import Market


class CentralBank(RateSetter):
    market: Market

    def act(self) -> None:
        """Step 1: publish r and last period's BAD/B, naming the write-offs that made it."""
        super().act()
        history = self.market.history
        bad_debt_ratio = history[-1]["bad_debt_ratio"] if history else 0.0
        causes = tuple(Cause(each.id, each.amount) for each in self.market.last_write_offs)
        bad_debt = add_up((cause.amount for cause in causes), 0.0)
        self.send(
            Announcement(self.name, MARKET, bad_debt, self.rate, bad_debt_ratio, causes=causes)
        )
