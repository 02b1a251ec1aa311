"""The parts of the banks' external assets: cash, holdings of common assets, and loans to firms."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from desim.inputs.checked_columns import amounts, each_once, fractions
from desim.inputs.columns import BANK, Column
from desim.inputs.names import check_name, not_among, notice_near_names
from desim.inputs.notices import notify
from desim.inputs.reader import read_table
from desim.inputs.repeated_rows import notice_summed_rows
from desim.inputs.table import Table
from desim.inputs.units import check_same_unit
from desim.kernel.errors import InputError

Cash = tuple[tuple[str, float], ...]
"""Each bank that has cash, and how much."""
Holdings = tuple[tuple[str, str, float], ...]
"""Each bank, an asset that it holds, and the number of units."""
Assets = tuple[tuple[str, float, float], ...]
"""Each asset, the fall of its price, and the depth of its market or 0."""
Loan = tuple[str, str, float, str, float | None]
"""A bank, a firm, the amount, the firm's sector, and the loan's own loss given default if any."""
Loans = tuple[Loan, ...]

CASH = Column("cash", numeric=True, may_be_empty=True)
_ASSET = Column("asset", "asset class", "security", shared=True)
_HOLDINGS = [BANK, _ASSET, Column("amount", "units", "holding", "value", numeric=True, shared=True)]
_PRICES = [
    Column("fall", "price fall", "shock", numeric=True, may_be_empty=True, percent=True),
    Column("depth", "market depth", numeric=True, may_be_empty=True),
]
_LOANS = [
    Column("bank", "lender", "creditor", *BANK.synonyms, shared=True),
    Column("firm", "borrower", "debtor", "company"),
    Column("amount", "exposure", "loan", "value", numeric=True, shared=True),
]
_TERMS = [
    Column("sector", "industry", may_be_empty=True),
    Column("lgd", "loss given default", numeric=True, may_be_empty=True, percent=True),
]

COLUMNS = [CASH, *_HOLDINGS, *_PRICES, *_LOANS, *_TERMS]


class Portfolios(NamedTuple):
    """The tables of cash, holdings and loans, as the parameters of the same names take them."""

    cash: Cash = ()
    holdings: Holdings = ()
    assets: Assets = ()
    loans: Loans = ()

    def liquid(self) -> dict[str, float]:
        """Each bank's cash and holdings together. A shock cannot take these."""
        found: dict[str, float] = defaultdict(float, self.cash)
        for bank, _, units in self.holdings:
            found[bank] += units
        return found


class _UnassignedAssets:
    """What is left of each bank's external assets, as one table after another takes its part."""

    def __init__(self, banks: Table, external_assets: dict[str, float]) -> None:
        self.banks = banks
        self.external_assets = external_assets
        self.left = dict(external_assets)
        self.parts_taken: list[str] = []

    def take(self, table: Table, column: str, part: str) -> list[tuple[str, float]]:
        """Return each row's bank and amount, and raise if a bank's assets cannot hold them.

        `part` names the amounts in that error, as "holdings" does.
        """
        check_same_unit([*self.banks.amount_headings(), *table.amount_headings()])
        taken = [0.0 if math.isnan(amount) else amount for amount in amounts(table, column)]
        rows = list(zip(table.texts("bank"), taken, strict=True))
        if any(taken):
            self.parts_taken.append(part)
        for row, (bank, amount) in enumerate(rows):
            if bank not in self.left:
                raise not_among("bank", bank, self.left, table.place(row, "bank"), self.banks.name)
            self.left[bank] -= amount
            whole = self.external_assets[bank]
            if self.left[bank] < -1e-9 * whole:
                raise InputError(
                    f"{table.place(row, column)}: with this, {bank} has "
                    f"{whole - self.left[bank]:g} of {' and '.join(self.parts_taken)}, but its "
                    f"external assets are {whole:g}. Are the units the same?"
                )
        return rows


def read_portfolios(
    banks: Table,
    external_assets: dict[str, float],
    holdings: Any,
    assets: Any,
    loans: Any,
    has_outflows: bool,
) -> Portfolios:
    """Read the banks' cash, and the tables of holdings, assets and loans that are not None.

    The column `cash` is read only if there are holdings, loans or outflows.
    """
    if holdings is None and assets is not None:
        raise InputError("--assets goes with --holdings, which says who holds them")
    found = Portfolios()
    if holdings is None and loans is None and not has_outflows:
        banks.skip(CASH, unless="holdings, loans or outflows")
        return found
    unassigned = _UnassignedAssets(banks, external_assets)
    banks.include(CASH)
    if "cash" in banks:
        rows = unassigned.take(banks, "cash", "cash")
        found = found._replace(cash=tuple((bank, cash) for bank, cash in rows if cash))
    elif has_outflows:
        notify(f"{banks.name} has no column cash, so every bank meets the outflows with no cash.")
    if holdings is not None:
        table = read_table(holdings, _HOLDINGS, what="holdings")
        found = found._replace(holdings=_read_holdings(table, unassigned))
        if assets is not None:
            found = found._replace(assets=_read_assets(assets, table, found.holdings))
    if loans is not None:
        found = found._replace(loans=_read_loans(loans, unassigned))
    return found


def _read_holdings(table: Table, unassigned: _UnassignedAssets) -> Holdings:
    """Return each bank's units of each asset. Rows that repeat a holding are summed."""
    keys = list(zip(table.texts("bank"), table.texts("asset"), strict=True))
    notice_summed_rows(table, keys, "a holding")
    rows = unassigned.take(table, "amount", "holdings")
    units: dict[tuple[str, str], float] = defaultdict(float)
    for (bank, amount), asset in zip(rows, _checked_names(table, "asset"), strict=True):
        units[bank, asset] += amount
    holders = {bank for bank, _ in units}
    assets = {asset for _, asset in units}
    if len(assets) == len(units) and len(holders) > 1:
        notify(f"{table.name}: no two banks hold the same asset, so no sale hurts another bank")
    return tuple((bank, asset, amount) for (bank, asset), amount in units.items() if amount)


def _read_assets(given: Any, holders: Table, holdings: Holdings) -> Assets:
    """Read each asset's fall and depth. `holders` is the table from which the `holdings` came."""
    table = read_table(given, [_ASSET], optional=_PRICES, what="assets")
    if "fall" not in table and "depth" not in table:
        raise InputError(
            f"{table.name} has neither a column fall nor a column depth. "
            "Add one, or say which it is: --column fall=NAME"
        )
    check_same_unit([*holders.amount_headings(), *table.amount_headings()])
    names = each_once(table, "asset")
    known = dict.fromkeys(holders.texts("asset"))
    held = {asset for _, asset, _ in holdings}
    empty = [math.nan] * len(table)
    falls = fractions(table, "fall") if "fall" in table else empty
    depths = amounts(table, "depth") if "depth" in table else empty
    for row, (name, depth) in enumerate(zip(names, depths, strict=True)):
        if name not in known:
            raise not_among("asset", name, known, table.place(row, "asset"), holders.name)
        if depth == 0:
            raise InputError(
                f"{table.place(row, 'depth')}: a depth must be above 0. "
                "Leave the cell empty to have it follow from price_impact."
            )
    return tuple(
        (name, 0.0 if math.isnan(fall) else fall, 0.0 if math.isnan(depth) else depth)
        for name, fall, depth in zip(names, falls, depths, strict=True)
        if name in held
    )


def _read_loans(given: Any, unassigned: _UnassignedAssets) -> Loans:
    """Read the loans to firms. A bank may have several to one firm, each with its own `lgd`."""
    table = read_table(given, _LOANS, optional=_TERMS, what="loans")
    keys = list(zip(table.texts("bank"), table.texts("firm"), strict=True))
    notice_summed_rows(table, keys, "a loan")
    rows = unassigned.take(table, "amount", "loans")
    firms = _checked_names(table, "firm")
    for row, firm in enumerate(firms):
        if firm in unassigned.external_assets:
            raise InputError(
                f"{table.place(row, 'firm')}: {firm} is a bank in {unassigned.banks.name}. "
                "Rename the firm, or put a loan between banks in --exposures."
            )
    sectors = _read_sectors(table, firms) if "sector" in table else {}
    lgds = fractions(table, "lgd") if "lgd" in table else [math.nan] * len(table)
    return tuple(
        (bank, firm, amount, sectors.get(firm, ""), None if math.isnan(lgd) else lgd)
        for (bank, amount), firm, lgd in zip(rows, firms, lgds, strict=True)
    )


def _read_sectors(table: Table, firms: list[str]) -> dict[str, str]:
    """Return each firm's sector. One of its rows is enough to give it, but rows may not differ."""
    sectors = table.texts("sector")
    first_rows: dict[str, int] = {}
    for row, (firm, sector) in enumerate(zip(firms, sectors, strict=True)):
        if not sector:
            continue
        first = first_rows.setdefault(firm, row)
        if sector != sectors[first]:
            raise InputError(
                f"{table.place(row, 'sector')}: {firm} is in {sector!r} here, and in "
                f"{sectors[first]!r} in row {table.row_numbers[first]}. A firm has one sector."
            )
    notice_near_names(sectors, "sector", table.name)
    return {firm: sectors[row] for firm, row in first_rows.items()}


def _checked_names(table: Table, column: str) -> list[str]:
    """Return a column of names that may repeat. Refuse any name that desim uses itself."""
    names = table.texts(column)
    seen = set()
    for row, name in enumerate(names):
        if name not in seen:
            seen.add(check_name(name, table.place(row, column)))
    notice_near_names(names, column, table.name)
    return names
