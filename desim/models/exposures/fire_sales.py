"""A bank's cash and holdings, and the exchange on which its sales move prices.

The rules are those of ox-inet-resilience/firesale_stresstest, after Cont and Schaanning (2017).
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from desim.kernel.events import MARKET, Cause
from desim.kernel.summation import add_up
from desim.models.exposures.events import PriceFall, Sale
from desim.models.exposures.parameters import Parameters

BENCHMARK_SALE = 0.05
"""The share of an asset's opening units whose sale lowers its price by `price_impact`."""


class Portfolio:
    def __init__(self, cash: float, units: Mapping[str, float]) -> None:
        self.cash, self.units = cash, dict(units)
        self.on_offer = 0.0
        """The fraction of each holding that the next clearing will sell."""

    def value(self, prices: Mapping[str, float]) -> float:
        """H."""
        return add_up([units * prices[asset] for asset, units in self.units.items()], 0.0)

    def settle(self, falls: Mapping[str, PriceFall]) -> list[Cause]:
        """Sales settle at the mean of the old price and the new. Returns the loss on each fall."""
        losses = []
        for asset, held in self.units.items():
            if fall := falls.get(asset):
                sold = self.on_offer * held
                self.units[asset] = held - sold
                self.cash += sold * (fall.price + fall.amount / 2)
                if loss := (held - sold / 2) * fall.amount:
                    losses.append(Cause(fall.id, loss))
        if self.on_offer == 1:
            self.units.clear()
        self.on_offer = 0.0
        return losses


class Exchange:
    """The market's book of assets. Its prices are on the notice board."""

    def __init__(self, setting: Parameters) -> None:
        self.setting = setting
        self.opening_units: dict[str, float] = defaultdict(float)
        for _, asset, units in setting.holdings:
            self.opening_units[asset] += units
        self.prices = dict.fromkeys(self.opening_units, 1.0)
        self.prices |= {asset: 1 - fall for asset, fall, _ in setting.assets}
        self.depths = {asset: depth for asset, _, depth in setting.assets if depth}
        self.sold = dict.fromkeys(self.prices, 0.0)
        self.falls: dict[str, PriceFall] = {}
        """Those of the latest clearing, by asset."""
        self.clearings = 0
        self.sold_by: dict[str, float] = defaultdict(float)
        self.caused_by: dict[str, float] = defaultdict(float)
        """Everyone's markdowns, split among the sellers by their units."""
        self.history = self.quotes()

    def impact(self, asset: str) -> float:
        """1/D: by how much each unit that is sold lowers the logarithm of the price."""
        if asset in self.depths:
            return 1 / self.depths[asset]
        units = BENCHMARK_SALE * self.opening_units[asset]
        return -math.log1p(-self.setting.price_impact) / units

    def clear(self, sales: list[tuple[Sale, Mapping[str, float]]]) -> list[PriceFall]:
        """Each sale comes with its seller's holdings. p′ = p·exp(−Q/D)."""
        offers: dict[str, list[Cause]] = {asset: [] for asset in self.prices}
        for sale, holdings in sales:
            for asset, units in holdings.items():
                offers[asset].append(Cause(sale.id, sale.fraction * units))
        sellers, self.falls = {sale.id: sale.sender for sale, _ in sales}, {}
        for asset, causes in offers.items():
            if units := add_up([each.amount for each in causes]):
                price = self.prices[asset] * math.exp(-units * self.impact(asset))
                fall = self.prices[asset] - price
                self.falls[asset] = PriceFall(
                    MARKET, asset, fall, units, price, causes=tuple(causes)
                )
                markdowns = (self.opening_units[asset] - self.sold[asset] - units / 2) * fall
                for each in causes:
                    self.sold_by[sellers[each.id]] += each.amount
                    self.caused_by[sellers[each.id]] += markdowns * each.amount / units
                self.prices[asset] = price
                self.sold[asset] += units
        self.clearings += 1
        self.history += self.quotes()
        return list(self.falls.values())

    def quotes(self) -> list[dict[str, Any]]:
        """Each asset's price now, and the units sold so far."""
        return [
            {"sale_round": self.clearings, "asset": asset, "price": price, "sold": self.sold[asset]}
            for asset, price in self.prices.items()
        ]
