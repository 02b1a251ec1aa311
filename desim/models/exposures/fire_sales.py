"""Fire sales: a bank's cash and holdings, and the exchange on which its sales move prices.

The rules are those of ox-inet-resilience/firesale_stresstest, after Cont and Schaanning (2017).
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from desim.kernel.events import MARKET, Cause
from desim.kernel.former_names import former_attribute
from desim.kernel.summation import add_up
from desim.models.exposures.events import PriceFall, Sale
from desim.models.exposures.parameters import Parameters

BENCHMARK_SALE = 0.05
"""The share of an asset's opening units whose sale lowers its price by `price_impact`."""


class Portfolio:
    """A bank's liquid assets: its cash, and its units of each traded asset."""

    def __init__(self, cash: float, units: Mapping[str, float]) -> None:
        self.cash = cash
        self.units = dict(units)
        self.on_offer = 0.0
        """The fraction of each holding that the next clearing will sell."""

    def value(self, prices: Mapping[str, float]) -> float:
        """The market value of the holdings (H), without the cash."""
        return add_up([units * prices[asset] for asset, units in self.units.items()], 0.0)

    def settle(self, falls: Mapping[str, PriceFall]) -> list[Cause]:
        """Sell what is on offer, and return the loss from each fall of a price.

        A sale fetches the mean of the old price and the new, so a sold unit loses half the fall.
        """
        losses = []
        for asset, held in self.units.items():
            if asset not in falls:
                continue
            fall = falls[asset]
            sold = self.on_offer * held
            self.units[asset] = held - sold
            self.cash += sold * (fall.price + fall.amount / 2)
            loss = (held - sold / 2) * fall.amount
            if loss:
                losses.append(Cause(fall.id, loss))
        if self.on_offer == 1:
            self.units.clear()
        self.on_offer = 0.0
        return losses


class Exchange:
    """The prices of the traded assets, and who has moved them. It is on the notice board."""

    setting = former_attribute("params")

    def __init__(self, params: Parameters) -> None:
        self.params = params
        self.opening_units: dict[str, float] = defaultdict(float)
        for _, asset, units in params.holdings:
            self.opening_units[asset] += units
        self.prices = dict.fromkeys(self.opening_units, 1.0)
        self.prices |= {asset: 1 - fall for asset, fall, _ in params.assets}
        self.depths = {asset: depth for asset, _, depth in params.assets if depth}
        self.sold = dict.fromkeys(self.prices, 0.0)
        """The units sold so far, by asset."""
        self.falls: dict[str, PriceFall] = {}
        """The falls of prices in the latest round, by asset."""
        self.clearings = 0
        self.sold_by: dict[str, float] = defaultdict(float)
        """The units sold so far, by seller."""
        self.caused_by: dict[str, float] = defaultdict(float)
        """All holders' mark-to-market losses, split among the sellers by the units they sold."""
        self.history = self.quotes()

    def impact(self, asset: str) -> float:
        """By how much each unit that is sold lowers the logarithm of the price: 1 over depth."""
        if asset in self.depths:
            return 1 / self.depths[asset]
        units = BENCHMARK_SALE * self.opening_units[asset]
        return -math.log1p(-self.params.price_impact) / units

    def clear(self, sales: list[tuple[Sale, Mapping[str, float]]]) -> list[PriceFall]:
        """Carry out a round's sales, each given with its seller's holdings. Return the falls."""
        self.falls = {}
        if not sales:
            return []
        offers: dict[str, list[Cause]] = {asset: [] for asset in self.prices}
        for sale, holdings in sales:
            for asset, units in holdings.items():
                offers[asset].append(Cause(sale.id, sale.fraction * units))
        sellers = {sale.id: sale.sender for sale, _ in sales}
        for asset, offered in offers.items():
            self._clear_asset(asset, offered, sellers)
        self.clearings += 1
        self.history += self.quotes()
        return list(self.falls.values())

    def quotes(self) -> list[dict[str, Any]]:
        """Each asset's price now, and the units sold so far."""
        return [
            {"sale_round": self.clearings, "asset": asset, "price": price, "sold": self.sold[asset]}
            for asset, price in self.prices.items()
        ]

    def _clear_asset(self, asset: str, offers: list[Cause], sellers: Mapping[int, str]) -> None:
        """Sell Q units of an asset whose market has the depth D: p′ = p·exp(−Q/D)."""
        units = add_up([offer.amount for offer in offers])
        if not units:
            return
        price = self.prices[asset] * math.exp(-units * self.impact(asset))
        fall = self.prices[asset] - price
        self.falls[asset] = PriceFall(MARKET, asset, fall, units, price, causes=tuple(offers))
        holders_loss = (self.opening_units[asset] - self.sold[asset] - units / 2) * fall
        for offer in offers:
            seller = sellers[offer.id]
            self.sold_by[seller] += offer.amount
            self.caused_by[seller] += holders_loss * offer.amount / units
        self.prices[asset] = price
        self.sold[asset] += units
