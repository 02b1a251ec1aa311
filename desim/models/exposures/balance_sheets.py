"""The banks' opening balance sheets, built from the tables in a stress test's parameters."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

from desim.kernel.summation import add_up

if TYPE_CHECKING:
    from desim.inputs.shocks import PeriodRows
    from desim.models.exposures.parameters import Parameters


class BalanceSheet(NamedTuple):
    """A bank's balance sheet before the shock."""

    bank: str
    external_assets: float
    external_liabilities: float
    lent: float
    """Its loans to other banks."""
    owed: float
    """Its debts to other banks."""
    loss: float
    """The shock to its illiquid assets in period 0."""

    @property
    def equity(self) -> float:
        return self.external_assets + self.lent - self.external_liabilities - self.owed

    @property
    def total_assets(self) -> float:
        return self.external_assets + self.lent


class AssetParts(NamedTuple):
    """The liquid parts of a bank's external assets, and what prices and firms cost it at once."""

    cash: float
    holdings: dict[str, float]
    """The units that it holds of each traded asset."""
    price_loss: float
    """Its loss from the scenario's falls in prices."""
    write_offs: float
    """Its loss on the firms that the scenario fails."""

    @property
    def liquid(self) -> float:
        """Cash and holdings. The rest of a bank's external assets is illiquid: its book."""
        return self.cash + add_up(self.holdings.values(), 0.0)


class InterbankLoan(NamedTuple):
    """A loan as its lender sees it."""

    borrower: str
    amount: float
    maturity: int | None
    """The first period in which it can fall due. None leaves that to `interbank_maturity`."""


class Funding(NamedTuple):
    """What decides how a bank fares in a run."""

    loans: tuple[InterbankLoan, ...] = ()
    """The loans that it has made to other banks."""
    runnable: float = 0.0
    """The part of its external liabilities that can leave."""
    collateral: float = math.inf
    """The part of its illiquid assets that the central bank accepts."""
    book_price: float | None = None
    """What a unit of its illiquid assets fetches. None leaves that to the parameter."""


def by_period(rows: PeriodRows) -> dict[int, dict[str, float]]:
    """Arrange a table of banks, periods and amounts by period, and then by bank."""
    amounts: dict[int, dict[str, float]] = defaultdict(dict)
    for bank, period, amount in rows:
        amounts[period][bank] = amounts[period].get(bank, 0.0) + amount
    return dict(amounts)


def opening_sheets(params: Parameters) -> list[BalanceSheet]:
    """Return each bank's balance sheet, in the order of the table of banks."""
    lent: dict[str, float] = defaultdict(float)
    owed: dict[str, float] = defaultdict(float)
    for lender, borrower, amount in params.exposures:
        lent[lender] += amount
        owed[borrower] += amount
    losses = dict(params.shock)
    income = {bank: amount for bank, period, amount in params.income if period == 0}
    sheets = []
    for bank, assets, liabilities in params.banks:
        loss = losses.get(bank, 0.0) + params.shock_share * assets
        loss = min(loss, assets + income.get(bank, 0.0))
        sheets.append(BalanceSheet(bank, assets, liabilities, lent[bank], owed[bank], loss))
    return sheets


def opening_parts(params: Parameters) -> list[AssetParts]:
    """Return the parts of each bank's external assets, in the order of the table of banks."""
    holdings: dict[str, dict[str, float]] = {bank: {} for bank, _, _ in params.banks}
    for bank, asset, units in params.holdings:
        holdings[bank][asset] = holdings[bank].get(asset, 0.0) + units
    cash = dict(params.cash)
    falls = {asset: fall for asset, fall, _ in params.assets}
    failing = params.failing_firms()
    write_offs = params.lost_on(loan for loan in params.loans if loan[1] in failing)
    parts = []
    for bank, held in holdings.items():
        price_losses = [units * falls[asset] for asset, units in held.items() if asset in falls]
        price_loss = add_up(price_losses, 0.0)
        parts.append(AssetParts(cash.get(bank, 0.0), held, price_loss, write_offs.get(bank, 0.0)))
    return parts


def opening_funding(params: Parameters) -> list[Funding]:
    """Return each bank's funding, in the order of the table of banks."""
    if not params.funding:
        return [Funding()] * len(params.banks)
    loans: dict[str, list[InterbankLoan]] = defaultdict(list)
    maturities = params.maturities or (None,) * len(params.exposures)
    for (lender, borrower, amount), maturity in zip(params.exposures, maturities, strict=True):
        if amount > 0:
            loans[lender].append(InterbankLoan(borrower, amount, maturity))
    found = {bank: Funding(tuple(loans[bank])) for bank, _, _ in params.banks}
    for bank, runnable, collateral, book_price in params.funding:
        limit = math.inf if collateral is None else collateral
        found[bank] = Funding(found[bank].loans, runnable, limit, book_price)
    return list(found.values())
