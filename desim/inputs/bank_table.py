"""The table of banks: its possible layouts, and the balance sheets that follow from it."""

from collections.abc import Sequence
from typing import Any

from desim.inputs.capital import RWA
from desim.inputs.checked_columns import amounts
from desim.inputs.columns import BANK, Column
from desim.inputs.consistency_checks import Sheet, check_rival_equity, notice_contradictions
from desim.inputs.notices import notify
from desim.inputs.reader import Source
from desim.inputs.table import Table
from desim.kernel.errors import InputError

_EXTERNAL_ASSETS = Column("external_assets", numeric=True)
_EXTERNAL_LIABILITIES = Column("external_liabilities", numeric=True)
_TOTAL_ASSETS = Column("total_assets", numeric=True)
_TOTAL_LIABILITIES = Column("total_liabilities", numeric=True)
_EQUITY = Column("equity", "own funds", "capital", numeric=True)
INTERBANK = [
    Column("interbank_assets", "interbank lending", numeric=True),
    Column("interbank_liabilities", "interbank borrowing", numeric=True),
]
_OWN_FIGURES = [_EXTERNAL_ASSETS, _EXTERNAL_LIABILITIES, _TOTAL_ASSETS, _EQUITY, _TOTAL_LIABILITIES]
COLUMNS = [BANK, *_OWN_FIGURES, *INTERBANK]

# The three layouts
_BY_EXTERNAL = [BANK, _EXTERNAL_ASSETS, _EXTERNAL_LIABILITIES]
_BY_TOTALS = [BANK, _TOTAL_ASSETS, _EQUITY]
_BY_EQUITY = [BANK, _EQUITY]


def open_bank_table(
    given: Any, why_assets: str, *, estimates_links: bool, needs_links: bool
) -> Table:
    """Find the table of banks, in any of its layouts.

    If the test `estimates_links`, the interbank totals are read too. They must be there if it
    `needs_links`, unless the table has risk-weighted assets, which make a test of their own.
    `why_assets` says why equity alone will not do, and is empty if it will.
    """
    source = Source(given, "banks")
    if not estimates_links:
        return _find_table(source, why_assets, [])
    if needs_links:
        return _find_table(source, why_assets, INTERBANK)
    table = source.table(_BY_EXTERNAL + INTERBANK, _BY_TOTALS + INTERBANK)
    if not table:
        table = _find_table(source, why_assets, [])
        _include_interbank_totals(table)
    return table


def has_only_equity(table: Table) -> bool:
    """Whether the table says nothing of the size of the banks' assets."""
    return "total_assets" not in table and "external_assets" not in table


def _find_table(source: Source, why_assets: str, interbank: list[Column]) -> Table:
    """Return the table in the best layout that it has, together with the `interbank` columns."""
    layouts = (_BY_EXTERNAL + interbank, _BY_TOTALS + interbank)
    if table := source.table(*layouts):
        return table
    if interbank and (table := source.table(_BY_EXTERNAL, _BY_TOTALS)):
        if RWA.places(table.header, table.reading):
            _include_interbank_totals(table)
            return table
        raise InputError(
            "without --exposures, the links are estimated from each bank's totals, "
            f"but {source.layout_error(*layouts)}"
        )
    sizes = {"external_assets", "external_liabilities", "total_assets"}
    has_named_size = not sizes.isdisjoint(source.reading.columns)
    if not has_named_size and (table := source.table(_BY_EQUITY + interbank)):
        if why_assets:
            raise InputError(f"{source.layout_error(_BY_EXTERNAL, _BY_TOTALS)} {why_assets}")
        return table
    if table := source.headerless_table(layouts[0]):
        notify(f"{table.name} has no header, and is read as {', '.join(table.header)}")
        return table
    raise source.layout_error(_BY_EXTERNAL, _BY_TOTALS)


def _include_interbank_totals(table: Table) -> None:
    """Use the interbank totals if the table has both, and raise if it has only one."""
    table.include(*INTERBANK)
    present = [column.name for column in INTERBANK if column.name in table]
    missing = [column.name for column in INTERBANK if column.name not in table]
    if present and missing:
        raise InputError(
            f"{table.name} has {present[0]} but no {missing[0]}, and an estimate of the links "
            "needs both. Add it, or name one column for both with --column, or give --exposures."
        )


def sheets_of(table: Table, lent: list[float], owed: list[float]) -> list[Sheet]:
    """Return the balance sheet of each bank, given what it has `lent` to banks and `owed` them.

    External assets and liabilities are in the table, or are what the interbank ones leave.
    """
    if "external_assets" in table:
        assets = table.numbers("external_assets")
        return list(map(Sheet, assets, table.numbers("external_liabilities"), lent, owed))
    equities = table.numbers("equity")
    if "total_assets" in table:
        sizes = table.numbers("total_assets")
    else:  # the smallest balance sheet that has room for the bank's loans, debts and equity
        rows = zip(lent, owed, equities, strict=True)
        sizes = [max(loans, debts + equity, debts) for loans, debts, equity in rows]
    return [
        Sheet(size - loans, size - equity - debts, loans, debts)
        for size, equity, loans, debts in zip(sizes, equities, lent, owed, strict=True)
    ]


def check_sheets(
    table: Table, sheets: list[Sheet], if_reversed: Sequence[Sheet] = (), transpose: bool = False
) -> None:
    """Refuse impossible balance sheets, and give notice where the table contradicts them.

    `if_reversed` are the sheets that would follow if every link ran the other way.
    """
    remedy = ""
    if if_reversed and not any(map(_impossibility, if_reversed)):
        remedy = "Leaving out --transpose" if transpose else "--transpose"
    _check_possible(table, sheets, remedy)
    check_rival_equity(table)
    stated = INTERBANK if has_only_equity(table) else [*_OWN_FIGURES, *INTERBANK]
    notice_contradictions(table, stated, sheets, if_reversed, remedy)


def _impossibility(sheet: Sheet) -> tuple[str, str] | None:
    """If no bank can have this balance sheet, return the column at fault, and the reason."""
    rounding = 1e-9 * sheet.total_assets
    if sheet.external_assets < -rounding:
        lent = sheet.interbank_assets
        return "total_assets", f"has lent other banks {lent:g}, more than its total assets"
    if sheet.external_liabilities < -rounding:
        owed = sheet.interbank_liabilities
        return "equity", f"owes other banks {owed:g}, more than its assets less its equity"
    return None


def _check_possible(table: Table, sheets: list[Sheet], remedy: str) -> None:
    """Raise for the first impossible balance sheet. `remedy` is a flag that would mend them all."""
    for column in _OWN_FIGURES:
        if column.name in table:
            amounts(table, column.name, signed=column is _EQUITY)  # raises for a negative one
    faults = [(row, fault) for row, fault in enumerate(map(_impossibility, sheets)) if fault]
    if not faults:
        return
    row, (column_name, problem) = faults[0]
    advice = "Are the units the same?"
    if sheets[row].total_liabilities < 0:
        problem = "has more equity than total assets"
        advice = "Are the columns the right ones?"
    elif remedy:
        advice = f"{remedy} reconciles the links with the table."
    others = f" In all, {len(faults):,} banks do not add up." if len(faults) > 1 else ""
    bank = table.texts("bank")[row]
    raise InputError(f"{table.place(row, column_name)}: {bank} {problem}.{others} {advice}")
