"""The tables of a stress test, read and checked against each other."""

from typing import Any, NamedTuple

from desim.inputs.amounts import LARGEST, amounts, each_once
from desim.inputs.columns import Column
from desim.inputs.contradictions import Sheet, check_rival_equity, notice_contradictions
from desim.inputs.entropy import estimate_links
from desim.inputs.links import LINKS, read_links, totals
from desim.inputs.names import not_among
from desim.inputs.notices import notify
from desim.inputs.table import Table
from desim.inputs.tables import Source, read_table
from desim.inputs.units import check_same_unit
from desim.kernel.errors import InputError

Sheets = tuple[tuple[str, float, float], ...]
Links = tuple[tuple[str, str, float], ...]
Losses = tuple[tuple[str, float], ...]

BANK = Column("bank", "bank name", "name", "institution", "bank id", "id", shared=True)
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

COLUMNS = list(dict.fromkeys(x.name for x in (BANK, *FIGURES, *LINKS, *LOSSES)))


class System(NamedTuple):
    banks: Sheets
    exposures: Links
    shock: Losses


def read_system(
    banks: Any,
    exposures: Any,
    shock: Any = None,
    *,
    transpose: bool = False,
    needs_assets: str = "",
) -> System:
    """Without `exposures`, the links are estimated from each bank's interbank totals.

    `needs_assets` says why equity alone will not do, if it will not.
    """
    table = _bank_table(banks, exposures is None, needs_assets)
    check_same_unit(table.amount_headings())
    names = each_once(table, "bank")
    if exposures is None:
        lent, owed = (amounts(table, column.name) for column in INTERBANK)
        links, turned = estimate_links(names, lent, owed, table.name), []
    else:
        links = read_links(exposures, table, transpose)
        lent, owed = totals(names, links)
        turned = _sheets(table, owed, lent)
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
    losses = {} if shock is None else _read_losses(shock, table, most)
    if only_equity:
        notify(
            f"{table.name} gives equity but no assets, so each bank gets the smallest balance "
            "sheet that fits. Who defaults, and what creditors lose, do not depend on that. The "
            "size of the shock that fails a bank does, and so does that bank's last equity."
        )
        for seat, name in enumerate(names):
            more = max(losses.get(name, 0.0) - assets[seat], 0.0)
            assets[seat], debts[seat] = assets[seat] + more, debts[seat] + more
    return System(tuple(zip(names, assets, debts, strict=True)), links, tuple(losses.items()))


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


def _read_losses(shock: Any, banks: Table, assets: dict[str, float]) -> dict[str, float]:
    table = read_table(shock, LOSSES, what="shock")
    check_same_unit([*banks.amount_headings(), *table.amount_headings()])
    losses = list(zip(each_once(table, "bank"), amounts(table, "loss"), strict=True))
    for row, (name, loss) in enumerate(losses):
        if name not in assets:
            raise not_among("bank", name, assets, table.place(row, "bank"), banks.name)
        if loss > assets[name] * (1 + 1e-9):
            raise InputError(
                f"{table.place(row, 'loss')}: {name} cannot lose {loss:g}, "
                f"as its external assets are {assets[name]:g}. Are the units the same?"
            )
    return {name: loss for name, loss in losses if loss}
