"""The parts of the banks' external assets: cash, holdings of common assets, and loans to firms."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from desim.inputs.amounts import amounts, each_once, fractions
from desim.inputs.columns import BANK, Column
from desim.inputs.names import check_name, not_among, notice_near_names
from desim.inputs.notices import notify
from desim.inputs.reader import read_table
from desim.inputs.repeated_rows import notice_summed_rows
from desim.inputs.table import Table
from desim.inputs.units import check_same_unit
from desim.kernel.errors import InputError

Cash = tuple[tuple[str, float], ...]
Holdings = tuple[tuple[str, str, float], ...]
Assets = tuple[tuple[str, float, float], ...]
Loan = tuple[str, str, float, str, float | None]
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
    cash: Cash = ()
    holdings: Holdings = ()
    assets: Assets = ()
    loans: Loans = ()

    def liquid(self) -> dict[str, float]:
        """Each bank's cash and holdings, which no shock to its book can take."""
        found: dict[str, float] = defaultdict(float, self.cash)
        for bank, _, units in self.holdings:
            found[bank] += units
        return found


class Room:
    """What is left of each bank's external assets, as one table after another takes its part."""

    def __init__(self, banks: Table, external_assets: dict[str, float]) -> None:
        self.banks, self.whole, self.left = banks, external_assets, dict(external_assets)
        self.parts: list[str] = []

    def take(self, table: Table, column: str, part: str) -> list[tuple[str, float]]:
        """Each row's bank and amount."""
        check_same_unit([*self.banks.amount_headings(), *table.amount_headings()])
        taken = [0.0 if math.isnan(x) else x for x in amounts(table, column)]
        rows = list(zip(table.texts("bank"), taken, strict=True))
        self.parts += [part] * any(taken)
        for row, (bank, amount) in enumerate(rows):
            if bank not in self.left:
                raise not_among("bank", bank, self.left, table.place(row, "bank"), self.banks.name)
            self.left[bank] -= amount
            if self.left[bank] < -1e-9 * (whole := self.whole[bank]):
                raise InputError(
                    f"{table.place(row, column)}: with this, {bank} has "
                    f"{whole - self.left[bank]:g} of {' and '.join(self.parts)}, but its external "
                    f"assets are {whole:g}. Are the units the same?"
                )
        return rows


def read_portfolios(
    banks: Table, external_assets: dict[str, float], holdings: Any, assets: Any, loans: Any
) -> Portfolios:
    """Without holdings or loans, a column of cash is just a further column."""
    if holdings is None and assets is not None:
        raise InputError("--assets goes with --holdings, which says who holds them")
    if holdings is None and loans is None:
        return Portfolios()
    room, found = Room(banks, external_assets), Portfolios()
    banks.include(CASH)
    if "cash" in banks:
        found = found._replace(cash=tuple(x for x in room.take(banks, "cash", "cash") if x[1]))
    if holdings is not None:
        table = read_table(holdings, _HOLDINGS, what="holdings")
        found = found._replace(holdings=_holdings(table, room))
        if assets is not None:
            found = found._replace(assets=_assets(assets, table, found.holdings))
    return found if loans is None else found._replace(loans=_loans(loans, room))


def _holdings(table: Table, room: Room) -> Holdings:
    units: dict[tuple[str, str], float] = defaultdict(float)
    keys = list(zip(table.texts("bank"), table.texts("asset"), strict=True))
    notice_summed_rows(table, keys, "a holding")
    rows = room.take(table, "amount", "holdings")
    for (bank, amount), asset in zip(rows, _names(table, "asset"), strict=True):
        units[bank, asset] += amount
    if len({asset for _, asset in units}) == len(units) and len({x for x, _ in units}) > 1:
        notify(f"{table.name}: no two banks hold the same asset, so no sale hurts another bank")
    return tuple((*pair, amount) for pair, amount in units.items() if amount)


def _assets(given: Any, holders: Table, holdings: Holdings) -> Assets:
    table = read_table(given, [_ASSET], optional=_PRICES, what="assets")
    if "fall" not in table and "depth" not in table:
        raise InputError(
            f"{table.name} has neither a column fall nor a column depth. "
            "Add one, or say which it is: --column fall=NAME"
        )
    check_same_unit([*holders.amount_headings(), *table.amount_headings()])
    names, named = each_once(table, "asset"), dict.fromkeys(holders.texts("asset"))
    nothing, held = [math.nan] * len(table), {asset for _, asset, _ in holdings}
    falls = fractions(table, "fall") if "fall" in table else nothing
    depths = amounts(table, "depth") if "depth" in table else nothing
    for row, (name, depth) in enumerate(zip(names, depths, strict=True)):
        if name not in named:
            raise not_among("asset", name, named, table.place(row, "asset"), holders.name)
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


def _loans(given: Any, room: Room) -> Loans:
    """A bank may have several loans to one firm, each with its own `lgd`."""
    table = read_table(given, _LOANS, optional=_TERMS, what="loans")
    keys = list(zip(table.texts("bank"), table.texts("firm"), strict=True))
    notice_summed_rows(table, keys, "a loan")
    rows, firms = room.take(table, "amount", "loans"), _names(table, "firm")
    for row, firm in enumerate(firms):
        if firm in room.whole:
            raise InputError(
                f"{table.place(row, 'firm')}: {firm} is a bank in {room.banks.name}. Rename the "
                "firm, or put a loan between banks in --exposures."
            )
    sectors = _sectors(table, firms) if "sector" in table else {}
    lgds = fractions(table, "lgd") if "lgd" in table else [math.nan] * len(table)
    return tuple(
        (bank, firm, amount, sectors.get(firm, ""), None if math.isnan(lgd) else lgd)
        for (bank, amount), firm, lgd in zip(rows, firms, lgds, strict=True)
    )


def _sectors(table: Table, firms: list[str]) -> dict[str, str]:
    """One row of a firm's is enough to give its sector."""
    cells, first = table.texts("sector"), dict[str, int]()
    for row, (firm, sector) in enumerate(zip(firms, cells, strict=True)):
        if sector and sector != cells[other := first.setdefault(firm, row)]:
            raise InputError(
                f"{table.place(row, 'sector')}: {firm} is in {sector!r} here, and in "
                f"{cells[other]!r} in row {table.row_numbers[other]}. A firm has one sector."
            )
    notice_near_names(cells, "sector", table.name)
    return {firm: cells[row] for firm, row in first.items()}


def _names(table: Table, column: str) -> list[str]:
    names, seen = table.texts(column), set[str]()
    for row, name in enumerate(names):
        if name not in seen:
            seen.add(check_name(name, table.place(row, column)))
    notice_near_names(names, column, table.name)
    return names
