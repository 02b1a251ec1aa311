"""The tables that the folder of a stress test keeps: its results, and copies of its inputs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from desim.models.exposures.balance_sheets import BalanceSheet, by_period
from desim.models.exposures.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.exposures.market import Market

Rows = list[dict[str, Any]]

LOSSES = {
    "shock": "shock",
    "write_offs": "write_off",
    "write_downs": "write_down",
    "markdowns": "markdown",
}
"""The kinds of loss that every test reports: each column, with the kind of event that it sums."""
ALL_LOSSES = LOSSES | {"book_losses": "book_sale"}
"""Those, and the loss on forced sales of illiquid assets, which only a run can bring."""


def result_tables(market: Market) -> dict[str, Rows]:
    """Return the rows of every table of a finished test, by the name of its file."""
    params = market.parameters
    results = {"equity.csv": market.outcomes()}
    if market.recorder.is_over_time:
        results["equity_by_period.csv"] = market.recorder.by_period()
    if params.holdings:
        exchange = market.exchange
        prices = [(asset, price, exchange.sold[asset]) for asset, price in exchange.prices.items()]
        results["prices.csv"] = _rows("asset price sold", prices)
        results["prices_by_round.csv"] = exchange.history
    marked = {name: mark_estimated(rows, params.estimated) for name, rows in results.items()}
    return clean_copies(params, market.sheets) | marked


def mark_estimated(rows: Rows, estimated: bool) -> Rows:
    """Add a column `estimated` to results that rest on estimated links."""
    return [row | {"estimated": True} for row in rows] if estimated else rows


def clean_copies(params: Parameters, sheets: list[BalanceSheet]) -> dict[str, Rows]:
    """Return the user's tables, in a form that `desim stress` reads again."""
    links = _rows("lender borrower amount", params.exposures)
    for link, maturity in zip(links, params.maturities, strict=False):
        link["maturity"] = maturity
    assets = [(asset, fall, depth or None) for asset, fall, depth in params.assets]
    optional = {
        "holdings.csv": _rows("bank asset amount", params.holdings),
        "assets.csv": _rows("asset fall depth", assets),
        "loans.csv": _rows("bank firm amount sector lgd", params.loans),
    }
    return {
        "banks.csv": _copy_of_banks(params),
        "exposures.csv": mark_estimated(links, params.estimated),
        "shock.csv": _copy_of_shock(params, sheets),
        **{name: rows for name, rows in optional.items() if rows},
    }


def _copy_of_banks(params: Parameters) -> Rows:
    """The table of banks, with those optional columns that the test has read."""
    banks = _rows("bank external_assets external_liabilities", params.banks)
    for table, blank in (
        (params.cash, {"cash": 0.0}),
        (params.capital, dict.fromkeys(["rwa", "requirement"])),
        (params.funding, dict.fromkeys(["runnable", "collateral", "book_price"])),
    ):
        if table:
            given = {bank: dict(zip(blank, cells, strict=True)) for bank, *cells in table}
            banks = [row | given.get(row["bank"], blank) for row in banks]
    return banks


def _copy_of_shock(params: Parameters, sheets: list[BalanceSheet]) -> Rows:
    """The shock table, with `shock_share` included in the losses of period 0."""
    first_losses = {sheet.bank: sheet.loss for sheet in sheets}
    if not (params.later_shocks or params.income):
        return _rows("bank loss", first_losses.items())
    losses = by_period(params.later_shocks) | {0: first_losses}
    income = by_period(params.income)
    last = max(*losses, *income, len(params.period_names) - 1)
    rows = [
        (bank, period, losses.get(period, {}).get(bank, 0.0), income.get(period, {}).get(bank, 0.0))
        for period in range(last + 1)
        for bank in first_losses
    ]
    return _rows("bank period loss income", rows)


def _rows(header: str, rows: Iterable[tuple[Any, ...]]) -> Rows:
    """Turn tuples into dicts. `header` has the names of the columns, with spaces between them."""
    columns = header.split()
    return [dict(zip(columns, row, strict=True)) for row in rows]
