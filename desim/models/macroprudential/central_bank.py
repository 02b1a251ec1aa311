"""The central bank watches credit and the network, and orders banks to apply a cap."""

from __future__ import annotations

from typing import TYPE_CHECKING

from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.central_bank import RateSetter
from desim.models.macroprudential.events import Order
from desim.models.macroprudential.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.macroprudential.market import Market


class CentralBank(RateSetter):
    market: Market
    parameters: Parameters

    def act(self) -> None:
        """Step 1: the decision is made afresh each quarter."""
        super().act()
        if self.is_told("policy"):
            self.parameters.note_change("policy", self.clock.period)
        if self.clock.period >= self.parameters.policy_start:
            for bank, reason in self.choose_targets().items():
                self.send(Order(self.name, bank, self.parameters.leverage_cap, reason))

    def choose_targets(self) -> dict[str, str]:
        """The banks to be targeted, each with the reason."""
        policy, banks = self.parameters.policy, self.market.banks
        if policy not in ("large", "connected"):
            reason = self.reason_to_target_all()
            return dict.fromkeys(banks, reason) if reason else {}
        sizes = [
            self.market.figure_of(x, "granted" if policy == "large" else "customers") for x in banks
        ]
        whole, of_what = (
            (add_up(sizes), "loans") if policy == "large" else (self.parameters.firms, "firms")
        )
        return {
            bank: f"it has {size / whole:.0%} of all {of_what}"
            for bank, size in zip(banks, sizes, strict=True)
            if ratio(size, whole) > self.parameters.trigger
        }

    def reason_to_target_all(self) -> str | None:
        policy, history = self.parameters.policy, self.market.history
        if policy == "permanent":
            return "the cap is permanent"
        if policy == "random" and self.draw("policy") < self.parameters.intervention_probability:
            return "the lot fell on this quarter"
        for signal in ("credit", "degree"):
            if policy in (signal, "either") and len(history) >= 2:
                growth = ratio(history[-1][signal] - history[-2][signal], history[-2][signal])
                if growth > self.parameters.trigger:
                    return f"{signal} grew by {growth:.1%}"
        return None
