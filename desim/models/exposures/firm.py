"""A firm in a stress test. It only borrows, and it fails only if the scenario says so."""

from __future__ import annotations

from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.formatting import format_amount
from desim.kernel.summation import add_up
from desim.models.exposures.events import Timetable
from desim.models.exposures.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.exposures.market import Market


class Firm(Business):
    """Only a firm's loans are known. So it has no equity, and is short of what its lenders lose."""

    role = "firm"
    public = ("assets",)
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        self.failed = False

    @property
    def assets(self) -> float:
        """What a fatal shock destroys: as much as the firm's lenders lose."""
        return add_up(self.bad_debts().values(), 0.0)

    def bad_debts(self) -> dict[str, float]:
        """What each lender loses if the firm fails."""
        return self.parameters.lost_on(self.market.loans[self.name])

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.firm_failures
            if self.doomed and not self.failed:
                is_rescued = yield from self.rescued(self.assets)
                if not is_rescued:
                    self.failed = True
                    detail = f"loans of {format_amount(self.account.debt)}"
                    self.default(self.assets, self.bad_debts(), detail)
