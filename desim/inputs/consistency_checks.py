"""What a table of banks says twice, checked against the balance sheets that were built from it."""

import math
import re
import shlex
from typing import NamedTuple

from desim.inputs.columns import Column, key_of
from desim.inputs.notices import notify
from desim.inputs.table import Table
from desim.inputs.units import differ, is_ratio, split_unit
from desim.kernel.errors import InputError

ROUNDING = 0.005
"""Two figures agree if they differ by less than this share of the larger."""

_REGULATORY = re.compile(r"tier(1|i(?!i)|one)|cet1|ownfunds|^capital$")


class Sheet(NamedTuple):
    """A bank's balance sheet. Each of its figures has the name of the column that may state it."""

    external_assets: float
    external_liabilities: float
    interbank_assets: float
    interbank_liabilities: float

    @property
    def total_assets(self) -> float:
        return self.external_assets + self.interbank_assets

    @property
    def total_liabilities(self) -> float:
        return self.external_liabilities + self.interbank_liabilities

    @property
    def equity(self) -> float:
        return self.total_assets - self.total_liabilities


def notice_contradictions(
    table: Table, columns: list[Column], sheets: list[Sheet], turned: list[Sheet], remedy: str
) -> None:
    """`turned` are the sheets if every link ran the other way, as `remedy` would make it."""
    names, found, left = table.texts("bank"), [], 0
    for column in (column for column in columns if column.name not in table):
        for index in _comparable(table, column.places(table.header, table.reading)):
            stated = table.aside(index)
            gaps, gaps_if_turned = (_gaps(stated, x, column.name) for x in (sheets, turned))
            left += len(gaps_if_turned) if gaps_if_turned != gaps else 0
            if gaps:
                row = max(gaps, key=gaps.__getitem__)
                by_links = column.name.startswith("interbank") or (
                    gaps_if_turned != gaps and turned
                )
                message = (
                    f"{table.name}: {'the links' if by_links else 'its other columns'} contradict "
                    f"{table.header[index]!r} for {len(gaps):,} of {len(names):,} banks. The worst "
                    f"is {names[row]}, in row {table.row_numbers[row]}: the table says "
                    f"{stated[row]:g}, but {getattr(sheets[row], column.name):g} follows, "
                    "and is used."
                )
                found.append((message, bool(turned and remedy) and not gaps_if_turned))
    for message, reconciled in found:
        notify(f"{message} {remedy} reconciles them." if reconciled and not left else message)


def check_rival_equity(table: Table) -> None:
    """Regulatory capital may be what the user means by equity, so it gets a notice.

    It is never much more than own funds. If it is here, `equity` is something else: in the EBA's
    tables, the shares that a bank holds.
    """
    if "equity" not in table or "equity" in table.reading.columns:
        return
    chosen, equity = table.heading("equity"), table.numbers("equity")
    for index in _comparable(table, list(range(len(table.header)))):
        heading = table.header[index]
        key = key_of(split_unit(heading)[0])
        if heading == chosen or not _REGULATORY.search(key):
            continue
        pairs = [(x, y) for x, y in zip(equity, table.aside(index), strict=True) if y == y]
        if all(x == y for x, y in pairs):
            continue
        ours, theirs = map(math.fsum, zip(*pairs, strict=True))
        flag = f"--column {shlex.quote(f'equity={heading}')}"
        if theirs > 3 * ours > 0 and re.search("capital|funds", key) and key != "capital":
            raise InputError(
                f"{table.name}: {chosen!r} sums to {ours:g} and {heading!r} to {theirs:g}, so they "
                f"are not both own funds. Say which is: {flag}, or --column "
                f"{shlex.quote(f'equity={chosen}')}"
            )
        notify(
            f"{table.name}: the banks' equity is taken from {chosen!r}, which sums to {ours:g}. "
            f"{heading!r} sums to {theirs:g}. If that is what can absorb losses: {flag}"
        )


def _comparable(table: Table, indexes: list[int]) -> list[int]:
    """Those that are amounts, and in no other unit than the columns in use."""
    used = [heading for _, heading in table.amount_headings()]
    return [
        index
        for index in indexes
        if not is_ratio(table.header[index])
        and not any(differ(table.header[index], other) for other in used)
    ]


def _gaps(stated: list[float], sheets: list[Sheet], figure: str) -> dict[int, float]:
    """By row, where there is one."""
    gaps = {}
    for row, (said, sheet) in enumerate(zip(stated, sheets, strict=False)):
        found, dust = getattr(sheet, figure), 1e-9 * abs(sheet.total_assets)
        if not math.isnan(said) and not math.isclose(said, found, rel_tol=ROUNDING, abs_tol=dust):
            gaps[row] = round(abs(said - found), 6)
    return gaps
