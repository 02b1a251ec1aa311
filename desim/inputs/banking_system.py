"""The tables of a stress test, read and checked against each other."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from desim.inputs import portfolios
from desim.inputs.amounts import LARGEST, amounts, each_once
from desim.inputs.columns import BANK, Column
from desim.inputs.consistency_checks import Sheet, check_rival_equity, notice_contradictions
from desim.inputs.links import LINKS, read_links, totals
from desim.inputs.names import not_among
from desim.inputs.network_estimation import balanced, maximum_entropy, minimum_density
from desim.inputs.notices import notify
from desim.inputs.portfolios import Portfolios, read_portfolios
from desim.inputs.reader import Source, read_table
from desim.inputs.related_tables import read_together
from desim.inputs.table import Table
from desim.inputs.units import check_same_unit
from desim.kernel.errors import InputError

Sheets = tuple[tuple[str, float, float], ...]
Links = tuple[tuple[str, str, float], ...]
Losses = tuple[tuple[str, float], ...]

EQUITY = Column("equity", "own funds", "capital", numeric=True)
EXTERNAL = [
    BANK,
    Column("external_assets", numeric=True),
    Column("external_liabilities", numeric=True),
]
TOTALS = [BANK, Column("total_assets", numeric=True), EQUITY]
BUFFERS = [BANK, EQUITY]
INTERBANK = [
    Column("interbank_assets", "interbank lending", numeric=True),
    Column("interbank_liabilities", "interbank borrowing", numeric=True),
]
FIGURES = [*EXTERNAL[1:], *TOTALS[1:], Column("total_liabilities", numeric=True), *INTERBANK]
LOSSES = [BANK, Column("loss", "shock", "amount", numeric=True)]

COLUMNS = list(
    dict.fromkeys(x.name for x in (BANK, *FIGURES, *LINKS, *LOSSES, *portfolios.COLUMNS))
)
ESTIMATES = ("entropy", "minimum_density")


class Given(NamedTuple):
    """The user's tables: files or objects, or None."""

    banks: Any
    exposures: Any = None
    shock: Any = None
    holdings: Any = None
    assets: Any = None
    loans: Any = None


class System(NamedTuple):
    banks: Sheets
    exposures: Links
    shock: Losses
    portfolios: Portfolios
    estimate: str | None
    """How the links were estimated, if they were."""
    network: Callable[[int], Links] | None
    """Under minimum density: the draw with this number."""


@read_together()
def read_system(
    given: Given,
    *,
    transpose: bool = False,
    needs_assets: str = "",
    estimate: str | None = None,
    seed: int = 0,
) -> System:
    """Without exposures, the links are estimated from each bank's interbank totals.

    With holdings or loans there need be neither. `needs_assets` says why equity alone will not do,
    if it will not.
    """
    exposures, shock = given.exposures, given.shock
    only_links = given.holdings is None and given.loans is None
    needs_totals = exposures is None and (only_links or estimate is not None)
    table = _bank_table(given.banks, needs_totals, needs_assets)
    if exposures is None and not needs_totals:
        _include_totals(table)
    check_same_unit(table.amount_headings())
    names, network = each_once(table, "bank"), None
    links: Links = ()
    turned: list[Sheet] = []
    if exposures is not None:
        links = read_links(exposures, table, transpose, only_links)
        lent, owed = totals(names, links)
        turned = _sheets(table, owed, lent)
    elif INTERBANK[0].name in table:
        lent, owed = (amounts(table, column.name) for column in INTERBANK)
        sums, estimate = balanced(names, lent, owed, table.name), estimate or "entropy"
        network = partial(minimum_density, sums, seed) if estimate == "minimum_density" else None
        links = network(0) if network else maximum_entropy(sums)
    else:
        lent, owed = totals(names, links)
    sheets = _sheets(table, lent, owed)
    remedy = "Leaving out --transpose" if transpose else "--transpose"
    if turned and any(map(_impossible, turned)):
        remedy = ""
    _check_possible(table, sheets, remedy if turned else "")
    only_equity = not ("total_assets" in table or "external_assets" in table)
    check_rival_equity(table)
    notice_contradictions(table, INTERBANK if only_equity else FIGURES, sheets, turned, remedy)

    assets, debts = ([max(sheet[side], 0.0) for sheet in sheets] for side in (0, 1))
    if exposures is None:  # what finds no counterpart among these banks is external
        placed_lent, placed_owed = totals(names, links)
        assets = [x + max(a - b, 0.0) for x, a, b in zip(assets, lent, placed_lent, strict=True)]
        debts = [x + max(a - b, 0.0) for x, a, b in zip(debts, owed, placed_owed, strict=True)]
    most = dict(zip(names, [LARGEST] * len(names) if only_equity else assets, strict=True))
    parts = read_portfolios(table, most, given.holdings, given.assets, given.loans)
    losses = {} if shock is None else _read_losses(shock, table, most, parts.liquid())
    if only_equity:
        notify(
            f"{table.name} gives equity but no assets, so each bank gets the smallest balance "
            "sheet that fits. Who defaults, and what creditors lose, do not depend on that. The "
            "size of the shock that fails a bank does, and so does that bank's last equity."
        )
        for seat, name in enumerate(names):
            more = max(losses.get(name, 0.0) - assets[seat], 0.0)
            assets[seat], debts[seat] = assets[seat] + more, debts[seat] + more
    banks = tuple(zip(names, assets, debts, strict=True))
    return System(banks, links, tuple(losses.items()), parts, estimate, network)


def _include_totals(table: Table) -> None:
    table.include(*INTERBANK)
    there, missing = ([x.name for x in INTERBANK if (x.name in table) is y] for y in (True, False))
    if there and missing:
        raise InputError(
            f"{table.name} has {there[0]} but no {missing[0]}, and an estimate of the links needs "
            f"both. Add it, or name one column for both with --column, or give --exposures."
        )


def _bank_table(given: Any, with_interbank: bool, needs_assets: str) -> Table:
    source, more = Source(given, "banks"), INTERBANK if with_interbank else []
    if table := source.table(EXTERNAL + more, TOTALS + more):
        return table
    if with_interbank and source.table(EXTERNAL, TOTALS):
        problem = source.complaint(EXTERNAL + more, TOTALS + more)
        raise InputError(
            f"without --exposures, the links are estimated from each bank's totals, but {problem}"
        )
    named = source.reading.columns.keys() & {x.name for x in (*EXTERNAL[1:], TOTALS[1])}
    if not named and (table := source.table(BUFFERS + more)):
        if needs_assets:
            raise InputError(f"{source.complaint(EXTERNAL, TOTALS)} {needs_assets}")
        return table
    if table := source.in_order(EXTERNAL + more):
        notify(f"{table.name} has no header, and is read as {', '.join(table.header)}")
        return table
    raise source.complaint(EXTERNAL, TOTALS)


def _sheets(table: Table, lent: list[float], owed: list[float]) -> list[Sheet]:
    """External assets and liabilities are given, or are what the interbank ones leave."""
    if "external_assets" in table:
        assets, debts = (table.numbers(column.name) for column in EXTERNAL[1:])
    else:
        equity = table.numbers("equity")
        least = [max(a, b + x, b) for a, b, x in zip(lent, owed, equity, strict=True)]
        total = table.numbers("total_assets") if "total_assets" in table else least
        assets = [x - a for x, a in zip(total, lent, strict=True)]
        debts = [x - e - b for x, e, b in zip(total, equity, owed, strict=True)]
    return list(map(Sheet, assets, debts, lent, owed))


def _impossible(sheet: Sheet) -> tuple[str, str] | None:
    """The column at fault, and why."""
    dust = -1e-9 * sheet.total_assets
    if sheet.external_assets < dust:
        lent = sheet.interbank_assets
        return "total_assets", f"has lent other banks {lent:g}, more than its total assets"
    if sheet.external_liabilities < dust:
        owed = sheet.interbank_liabilities
        return "equity", f"owes other banks {owed:g}, more than its assets less its equity"
    return None


def _check_possible(table: Table, sheets: list[Sheet], remedy: str) -> None:
    for column in (x.name for x in FIGURES if x.name in table and x not in INTERBANK):
        amounts(table, column, signed=column == "equity")
    faults = [(row, *fault) for row, sheet in enumerate(sheets) if (fault := _impossible(sheet))]
    for row, column, what in faults[:1]:
        name, advice = table.texts("bank")[row], "Are the units the same?"
        if sheets[row].total_liabilities < 0:
            what, advice = "has more equity than total assets", "Are the columns the right ones?"
        elif remedy:
            advice = f"{remedy} reconciles the links with the table."
        others = f" In all, {len(faults):,} banks do not add up." if len(faults) > 1 else ""
        raise InputError(f"{table.place(row, column)}: {name} {what}.{others} {advice}")


def _read_losses(
    shock: Any, banks: Table, assets: dict[str, float], liquid: dict[str, float]
) -> dict[str, float]:
    table = read_table(shock, LOSSES, what="shock")
    check_same_unit([*banks.amount_headings(), *table.amount_headings()])
    losses = list(zip(each_once(table, "bank"), amounts(table, "loss"), strict=True))
    for row, (name, loss) in enumerate(losses):
        if name not in assets:
            raise not_among("bank", name, assets, table.place(row, "bank"), banks.name)
        if loss + (safe := liquid.get(name, 0.0)) > assets[name] * (1 + 1e-9):
            less = " less its cash and holdings" if safe else ""
            raise InputError(
                f"{table.place(row, 'loss')}: {name} cannot lose {loss:g}, "
                f"as its external assets{less} are {assets[name] - safe:g}. Are the units the same?"
            )
    return {name: loss for name, loss in losses if loss}
