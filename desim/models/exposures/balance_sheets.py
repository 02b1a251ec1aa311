"""The banks' balance sheets at the start, and what the scenario takes off them."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

from desim.kernel.summation import add_up

if TYPE_CHECKING:
    from desim.models.exposures.parameters import Parameters


class Sheet(NamedTuple):
    bank: str
    external_assets: float
    external_liabilities: float
    lent: float
    owed: float
    loss: float
    """The shock to its book."""

    @property
    def equity(self) -> float:
        return self.external_assets + self.lent - self.external_liabilities - self.owed

    @property
    def total_assets(self) -> float:
        return self.external_assets + self.lent


class Parts(NamedTuple):
    """Of a bank's external assets."""

    cash: float
    holdings: dict[str, float]
    price_loss: float
    """The shock to its holdings."""
    write_offs: float
    """On the firms that the scenario fails."""

    @property
    def liquid(self) -> float:
        """The rest of its external assets is its book."""
        return self.cash + add_up(self.holdings.values(), 0.0)


def opening_sheets(setting: Parameters) -> list[Sheet]:
    lent, owed = defaultdict[str, float](float), defaultdict[str, float](float)
    for lender, borrower, amount in setting.exposures:
        lent[lender] += amount
        owed[borrower] += amount
    losses = dict(setting.shock)
    return [
        Sheet(
            bank,
            assets,
            debt,
            lent[bank],
            owed[bank],
            min(losses.get(bank, 0.0) + setting.shock_share * assets, assets),
        )
        for bank, assets, debt in setting.banks
    ]


def opening_parts(setting: Parameters) -> list[Parts]:
    holdings: dict[str, dict[str, float]] = {bank: {} for bank, _, _ in setting.banks}
    for bank, asset, units in setting.holdings:
        holdings[bank][asset] = holdings[bank].get(asset, 0.0) + units
    cash, falls = dict(setting.cash), {asset: fall for asset, fall, _ in setting.assets}
    failing = setting.failing_firms()
    write_offs = setting.lost_on(loan for loan in setting.loans if loan[1] in failing)
    return [
        Parts(
            cash.get(bank, 0.0),
            held,
            add_up([units * falls[asset] for asset, units in held.items() if asset in falls], 0.0),
            write_offs.get(bank, 0.0),
        )
        for bank, held in holdings.items()
    ]
