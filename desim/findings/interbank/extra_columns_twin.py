"""The compiled twin of `MarketWithExtraColumns`."""

from typing import Any

from desim.findings.interbank.extra_columns import extra_columns
from desim.models.interbank import twin


class Twin(twin.Twin):
    """An `Observable` twin, which adds the extra columns to its series."""

    def step(self) -> None:
        """Simulate a period, after noting each bank's opening cash for `extra_columns`."""
        self.opening_cash = self.bank_cash()
        super().step()

    def take_stock(self) -> None:
        super().take_stock()
        self.extra_columns = extra_columns(self, self.period, self.slots)

    def measure(self) -> dict[str, float]:
        return super().measure() | self.extra_columns

    def firms_equity_and_capital(self) -> tuple[Any, Any]:
        return self.of_live_firms("equity"), self.of_live_firms("capital")

    def firm_sizes(self) -> dict[int, float]:
        params = self.parameters
        columns = [self.of_live_firms(field).tolist() for field in ("seat", "capital", "demand")]
        sizes = {}
        for seat, capital, demand in zip(*columns, strict=True):
            expected_demand = self.rules.expected_demand(demand, params)
            sizes[seat] = self.rules.planned_output(capital, expected_demand, params)
        return sizes

    def bank_cash(self) -> dict[int, float]:
        live = self.live_banks()
        return dict(zip(live.tolist(), self.state.banks["cash"][live].tolist(), strict=True))

    def amounts_and_rates(self) -> tuple[Any, Any]:
        # NumPy adds up a strided array in another order, which would change the sum's last bit.
        return self.grants["amount"].copy(), self.grants["rate"]
