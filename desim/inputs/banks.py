"""The tables of a stress test, read and checked against each other."""

import math
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from desim.inputs.entropy import estimate_links
from desim.inputs.names import check_name
from desim.inputs.tables import Column, Table, TableFile, read_table
from desim.kernel.errors import InputError, unknown

Sheets = tuple[tuple[str, float, float], ...]
Links = tuple[tuple[str, str, float], ...]
Losses = tuple[tuple[str, float], ...]

LARGEST = 1e100

BANK = Column("bank", "bank name", "name", "institution", "bank id", "id", shared=True)
EXTERNAL = [
    BANK,
    Column("external_assets", numeric=True),
    Column("external_liabilities", numeric=True),
]
TOTALS = [
    BANK,
    Column("total_assets", numeric=True),
    Column("equity", "own funds", "capital", numeric=True),
]
INTERBANK = [
    Column("interbank_assets", "interbank lending", numeric=True),
    Column("interbank_liabilities", "interbank borrowing", numeric=True),
]
LINKS = [
    Column("lender", "creditor"),
    Column("borrower", "debtor"),
    Column("amount", "exposure", "value", "weight", numeric=True),
]
LOSSES = [BANK, Column("loss", "shock", "amount", numeric=True)]

COLUMNS = list(dict.fromkeys(x.name for x in (*EXTERNAL, *TOTALS, *INTERBANK, *LINKS, *LOSSES)))


class System(NamedTuple):
    banks: Sheets
    exposures: Links


def read_system(banks: Any, exposures: Any, *, transpose: bool = False) -> System:
    """Without `exposures`, the links are estimated from each bank's interbank totals."""
    table = _bank_table(banks, exposures is None)
    names = _each_once(table)
    if exposures is None:
        lent, owed = (_amounts(table, column.name) for column in INTERBANK)
        links = estimate_links(names, lent, owed, table.name)
    else:
        links = _read_links(exposures, names, table.name, transpose)
        lent, owed = _totals(names, links)
    if "total_assets" in table:
        assets, debts = _from_totals(table, banks, lent, owed)
    else:
        assets, debts = _amounts(table, "external_assets"), _amounts(table, "external_liabilities")
    if exposures is None:  # what finds no counterpart among these banks is external
        placed_lent, placed_owed = _totals(names, links)
        assets = [x + max(a - b, 0.0) for x, a, b in zip(assets, lent, placed_lent, strict=True)]
        debts = [x + max(a - b, 0.0) for x, a, b in zip(debts, owed, placed_owed, strict=True)]
    return System(tuple(zip(names, assets, debts, strict=True)), links)


def read_losses(shock: Any, banks: Sheets) -> Losses:
    table, assets = read_table(shock, LOSSES), {name: external for name, external, _ in banks}
    losses = list(zip(_each_once(table), _amounts(table, "loss"), strict=True))
    for row, (name, loss) in enumerate(losses):
        _check_known(name, assets, table.place(row, "bank"), "the table of banks")
        if loss > assets[name] * (1 + 1e-9):
            raise InputError(
                f"{table.place(row, 'loss')}: {name} cannot lose {loss:g}, "
                f"as its external assets are {assets[name]:g}. Are the units the same?"
            )
    return tuple((name, loss) for name, loss in losses if loss)


def _bank_table(banks: Any, with_totals: bool) -> Table:
    if not with_totals:
        return read_table(banks, EXTERNAL, TOTALS)
    read_table(banks, EXTERNAL, TOTALS)
    try:
        with warnings.catch_warnings(action="ignore"):  # the first reading has given them
            return read_table(banks, EXTERNAL + INTERBANK, TOTALS + INTERBANK)
    except InputError as error:
        raise InputError(
            f"without --exposures, the links are estimated from each bank's totals, but {error}"
        ) from None


def _each_once(table: Table) -> list[str]:
    rows: dict[str, int] = {}
    for row, name in enumerate(table.texts("bank")):
        if name in rows or name.casefold() in ("total", "totals", "sum", "grand total"):
            problem = (
                f"is in row {table.row_numbers[rows[name]]} already"
                if name in rows
                else "looks like a row of sums. Remove it, or rename the bank"
            )
            raise InputError(f"{table.place(row, 'bank')}: {name} {problem}")
        rows[check_name(name, table.place(row, "bank"))] = row
    return list(rows)


def _amounts(table: Table, column: str) -> list[float]:
    amounts = table.numbers(column)
    if bad := [row for row, amount in enumerate(amounts) if amount < 0 or amount > LARGEST]:
        more = f", as are {len(bad) - 1:,} more" if len(bad) > 1 else ""
        what = "negative" if amounts[bad[0]] < 0 else "too large"
        raise InputError(
            f"{table.place(bad[0], column)}: {amounts[bad[0]]:g} is {what}{more}. "
            "Correct or remove such rows."
        )
    return amounts


def _check_known(name: str, known: Iterable[str], place: str, banks: str) -> None:
    if name not in known:
        raise InputError(f"{place}: {unknown('bank', name, known, f'It is not in {banks}.')}")


def _read_links(source: Any, names: list[str], banks: str, transpose: bool) -> Links:
    table = read_table(source, LINKS, or_matrix=True)
    if "" in table:
        entries = _of_matrix(table, set(names), banks, transpose)
    elif transpose:
        raise InputError(
            f"--transpose is for a matrix, and {table.name} is a list. Use --column lender=NAME."
        )
    else:
        entries = _of_list(table, set(names), banks)
    links: dict[tuple[str, str], float] = defaultdict(float)
    for lender, borrower, amount in entries:
        links[lender, borrower] += amount
    if repeated := len(entries) - len(links):
        warnings.warn(
            f"{table.name}: {repeated:,} of its rows repeat a link, and are summed", stacklevel=2
        )
    return tuple((*pair, amount) for pair, amount in links.items() if amount)


def _of_list(table: Table, known: set[str], banks: str) -> list[tuple[str, str, float]]:
    entries = list(
        zip(table.texts("lender"), table.texts("borrower"), _amounts(table, "amount"), strict=True)
    )
    for row, (lender, borrower, _) in enumerate(entries):
        if lender not in known or borrower not in known:
            for side, name in (("lender", lender), ("borrower", borrower)):
                _check_known(name, known, table.place(row, side), banks)
        if lender == borrower:
            raise InputError(f"{table.place(row, 'borrower')}: {lender} lends to itself")
    return entries


def _of_matrix(
    table: Table, known: set[str], banks: str, transpose: bool
) -> list[tuple[str, str, float]]:
    """Cells are matched by their labels, never by their position."""
    rows, entries, blanks = table.texts(""), [], 0
    for row, name in enumerate(rows):
        _check_known(name, known, table.place(row, ""), banks)
        if name in rows[:row]:
            raise InputError(f"{table.place(row, '')}: {name} has a row already")
    by_case = Counter(name.casefold() for name in known)
    spelled = {name.casefold(): name for name in known if by_case[name.casefold()] == 1}
    for column in filter(None, table.columns):
        other = column if column in known else spelled.get(column.casefold(), column)
        _check_known(other, known, f"{table.name}, column {column}", banks)
        for row, amount in enumerate(_amounts(table, column)):
            if math.isnan(amount):
                blanks += rows[row] != other
            elif amount and rows[row] == other:
                raise InputError(f"{table.place(row, column)}: {other} lends to itself")
            elif amount:
                entries.append((row, rows[row], other, amount))
    entries.sort(key=lambda entry: entry[0])
    links = [(b, a, x) if transpose else (a, b, x) for _, a, b, x in entries]
    way = "the column lends to the row" if transpose else "the row lends to the column"
    example = "".join(f", so {a} lends {x:g} to {b}" for a, b, x in links[:1])
    empty = f" {blanks:,} empty cells count as no loan." if blanks else ""
    other_way = "" if transpose else " For the other way: --transpose"
    warnings.warn(f"{table.name} is a matrix: {way}{example}.{empty}{other_way}", stacklevel=2)
    return links


def _totals(names: list[str], links: Links) -> tuple[list[float], list[float]]:
    lent, owed = dict.fromkeys(names, 0.0), dict.fromkeys(names, 0.0)
    for lender, borrower, amount in links:
        lent[lender] += amount
        owed[borrower] += amount
    return list(lent.values()), list(owed.values())


def _from_totals(
    table: Table, source: Any, lent: list[float], owed: list[float]
) -> tuple[list[float], list[float]]:
    """External assets and liabilities are what the interbank ones leave."""
    chosen = table.header[table.columns["equity"][0]]
    rivals = [
        x
        for x in table.header
        if x != chosen and re.search(r"tier\W*1|cet\W*1|own\W*funds", x, re.IGNORECASE)
    ]
    if rivals and not (isinstance(source, TableFile) and "equity" in source.reading.columns):
        raise InputError(
            f"{table.name}: either {chosen!r} or {rivals[0]!r} may be a bank's own funds. "
            f"Say which: --column 'equity={rivals[0]}'"
        )
    assets, debts, names = [], [], table.texts("bank")
    for row, (total, equity) in enumerate(
        zip(_amounts(table, "total_assets"), table.numbers("equity"), strict=True)
    ):
        for column, left, what in (
            (
                "total_assets",
                total - lent[row],
                f"has lent other banks {lent[row]:g}, more than its total assets",
            ),
            (
                "equity",
                total - equity - owed[row],
                f"owes other banks {owed[row]:g}, more than its assets less its equity",
            ),
        ):
            if left < -1e-9 * total or left > LARGEST:
                raise InputError(
                    f"{table.place(row, column)}: {names[row]} {what}. Are the units the same?"
                )
        assets.append(max(total - lent[row], 0.0))
        debts.append(max(total - equity - owed[row], 0.0))
    return assets, debts
