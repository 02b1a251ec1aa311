"""The central bank watches credit and the network, and orders banks to cap firms' leverage."""

from __future__ import annotations

from typing import TYPE_CHECKING

from desim.models.central_bank import RateSetter
from desim.models.macroprudential import cap_targeting
from desim.models.macroprudential.events import Order
from desim.models.macroprudential.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.macroprudential.market import Market


class CentralBank(RateSetter):
    market: Market
    parameters: Parameters

    def act(self) -> None:
        """Step 1: set the policy rate, and send an order to each bank targeted in this quarter."""
        super().act()
        params = self.parameters
        if self.is_told("policy"):
            params.note_change("policy", self.clock.period)
        if self.clock.period >= params.policy_start:
            for bank, reason in self.choose_targets().items():
                self.send(Order(self.name, bank, params.leverage_cap, reason))

    def choose_targets(self) -> dict[str, str]:
        """The names of the banks that must apply the cap in this quarter, each with the reason."""
        banks = self.market.banks
        lent = [self.market.figure_of(bank, "granted") for bank in banks]
        customers = [self.market.figure_of(bank, "customers") for bank in banks]
        reason_for_all = self.reason_to_target_all()
        reasons = cap_targeting.targets(
            reason_for_all, lent, customers, self.rules, self.parameters
        )
        return {banks[seat]: reason for seat, reason in reasons.items()}

    def reason_to_target_all(self) -> str | None:
        """Why every bank must apply the cap in this quarter. None if there is no such order."""
        market = self.market
        return cap_targeting.reason_to_target_all(
            market.history, market.new_loans, self.draw("policy"), self.rules, self.parameters
        )
