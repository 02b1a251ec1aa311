"""The `Surveyor` on the compiled engine."""

from typing import Any

import numpy as np

from desim.findings.interbank_statistics import survey
from desim.models.interbank import twin


class Twin(twin.Twin):
    def step(self) -> None:
        self.opening_cash = self.bank_cash()
        super().step()

    def take_stock(self) -> None:
        super().take_stock()
        self.survey = survey(self, self.period, self.slots)

    def measure(self) -> dict[str, float]:
        return super().measure() | self.survey

    def firms_equity_and_capital(self) -> tuple[Any, Any]:
        return self.of_live_firms("equity"), self.of_live_firms("capital")

    def firm_sizes(self) -> dict[int, float]:
        capacity = self.parameters.productivity * self.of_live_firms("capital")
        expected = self.of_live_firms("demand") * (1 + self.parameters.demand_growth)
        sizes = np.minimum(expected, capacity.clip(0))
        return dict(zip(self.of_live_firms("seat").tolist(), sizes.tolist(), strict=True))

    def bank_cash(self) -> dict[int, float]:
        live = self.live_banks()
        return dict(zip(live.tolist(), self.state.banks["cash"][live].tolist(), strict=True))

    def amounts_and_rates(self) -> tuple[Any, Any]:
        return self.grants["amount"].copy(), self.grants["rate"]
