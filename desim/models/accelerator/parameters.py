"""The accelerator's parameters."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from desim.kernel.errors import InputError
from desim.kernel.parameters import Size, parameter, window
from desim.models.central_bank import MonetaryPolicy


@dataclass
class Parameters(MonetaryPolicy):
    firms: int = parameter(500, "firms at the start", low=1, high=10**9, fixed=True)
    banks: int = parameter(50, "banks at the start", low=1, high=10**7, fixed=True)
    initial_net_worth: float = parameter(
        10.0, "net worth of every firm and bank at the start", low=1e-6, high=1e9, fixed=True
    )
    price_mean: float = parameter(0.1, "mean selling price", "α", low=-10, high=10)
    price_sd: float = parameter(0.15, "standard deviation of the price", low=0, high=10)
    productivity: float = parameter(3.0, "output of one unit of capital", "φ", above=0, high=1000)
    returns_to_scale: float = parameter(0.7, "exponent of capital in output", "β", above=0, high=1)
    leverage_step: float = parameter(
        0.1, "largest relative change of leverage in a period", "adj", low=0, high=1
    )
    leverage_cap: float = parameter(
        0.0,
        "highest leverage that a firm may have; 0 for no cap",
        low=0,
        high=1e9,
        may_be_redeclared=True,
    )
    banks_sampled: int = parameter(5, "banks whose rates a firm sees", "χ", low=1, high=1000)
    rate_rule: str = parameter(
        "cost_plus", "how banks price loans", choices=("cost_plus", "net_worth")
    )
    bank_cost: float = parameter(0.01, "a bank's cost per unit of its funds", "c", low=0, high=1)
    markup: float = parameter(0.02, "a bank's margin, under cost_plus", "θ", low=0, high=1)
    risk_sensitivity: float = parameter(
        0.1, "weight of bad debt in a firm's rate, under cost_plus", "η", low=0, high=100
    )
    gamma: float = parameter(
        0.02, "weight of net worth in rates, under net_worth", "γ", low=0, high=1
    )
    loss_rule: str = parameter(
        "full", "what a bank loses of a failed firm's loan", choices=("full", "shortfall")
    )
    entry_low: float = parameter(0.0, "least net worth of an entrant", low=0, high=1e9)
    entry_high: float = parameter(2.0, "greatest net worth of an entrant", low=1e-6, high=1e9)
    new_firm_every: int = parameter(0, "periods between additional firms; 0 for none", "n", low=0)
    new_bank_every: int = parameter(0, "periods between additional banks; 0 for none", "m", low=0)
    window: int = window(4)

    _leverage_cap_is_users: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "leverage_cap" in vars(cls):
            cls._leverage_cap_is_users = True

    @property
    def leverage_ceiling(self) -> float:
        """The `leverage_cap`, or infinity for none.

        A user's own parameter of that name means whatever the user's code makes of it. It
        therefore leaves this lever off.
        """
        if self._leverage_cap_is_users or not self.leverage_cap:
            return math.inf
        return self.leverage_cap

    def adds_firm_after(self, period: int) -> bool:
        """Whether the economy gains a firm at the end of this period."""
        return self.new_firm_every > 0 and (period + 1) % self.new_firm_every == 0

    def adds_bank_after(self, period: int) -> bool:
        """Whether the economy gains a bank at the end of this period."""
        return self.new_bank_every > 0 and (period + 1) % self.new_bank_every == 0

    def check(self) -> None:
        if self.entry_low > self.entry_high:
            raise InputError(
                f"entry_low ({self.entry_low:g}) must not exceed entry_high ({self.entry_high:g})"
            )

    def warnings(self, periods: int) -> list[str]:
        found = super().warnings(periods)
        for role, every in (("firm", self.new_firm_every), ("bank", self.new_bank_every)):
            if every > periods:
                found.append(
                    f"the run is shorter than new_{role}_every, {every}, so no {role} is ever added"
                )
        return found

    def size(self, periods: int) -> Size:
        firms = self.firms
        if self.new_firm_every:
            firms += periods // self.new_firm_every
        return Size(
            agents=firms + self.banks,
            events=4 * firms + 2 * self.banks,
            cells=firms * self.banks_sampled,
        )
