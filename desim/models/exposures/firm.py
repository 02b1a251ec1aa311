"""A firm only borrows. It fails if the scenario says so, and for no other reason."""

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
    """Only its loans are known, so it has no equity, and is short of what its lenders lose."""

    role = "firm"
    public = ("assets",)
    clock: Timetable
    market: Market
    parameters: Parameters

    def set_up(self) -> None:
        self.failed = False

    @property
    def assets(self) -> float:
        return add_up(self.bad_debts().values(), 0.0)

    def bad_debts(self) -> dict[str, float]:
        return self.parameters.lost_on(self.market.loans[self.name])

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.firm_failures
            if self.doomed and not self.failed and not (yield from self.rescued(self.assets)):
                self.failed = True
                self.default(
                    self.assets, self.bad_debts(), f"loans of {format_amount(self.account.debt)}"
                )
