"""Checks of the further columns in a table of banks against the balance sheets built from it."""

import math
import re
import shlex
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from desim.inputs.columns import Column, key_of
from desim.inputs.notices import notify
from desim.inputs.table import Table
from desim.inputs.units import differ, is_ratio, split_unit
from desim.kernel.errors import InputError

ROUNDING = 0.005
"""Two figures agree if they differ by less than this share of the larger."""

_REGULATORY_CAPITAL = re.compile(r"tier(1|i(?!i)|one)|cet1|ownfunds|^capital$")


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
    table: Table,
    columns: list[Column],
    sheets: list[Sheet],
    if_reversed: Sequence[Sheet],
    remedy: str,
) -> None:
    """Give notice of each of `columns` that the table has, does not use, and that `sheets` belie.

    `if_reversed` are the sheets if every link ran the other way. `remedy` is the flag that would
    reverse the links, or is empty if that cannot help.
    """
    contradictions = []
    reversal_leaves_gaps = False
    for column in columns:
        if column.name in table:
            continue
        for index in _comparable(table, column.places(table.header, table.reading)):
            stated = table.numbers_at(index)
            gaps = _gaps(stated, sheets, column.name)
            gaps_if_reversed = _gaps(stated, if_reversed, column.name)
            depends_on_links = bool(if_reversed) and gaps_if_reversed != gaps
            if depends_on_links and gaps_if_reversed:
                reversal_leaves_gaps = True
            if not gaps:
                continue
            is_about_links = depends_on_links or column.name.startswith("interbank")
            row = max(gaps, key=gaps.__getitem__)
            message = (
                f"{table.name}: {'the links' if is_about_links else 'its other columns'} "
                f"contradict {table.header[index]!r} for {len(gaps):,} of {len(table):,} banks. "
                f"The worst is {table.texts('bank')[row]}, in row {table.row_numbers[row]}: the "
                f"table says {stated[row]:g}, but {getattr(sheets[row], column.name):g} follows, "
                "and is used."
            )
            contradictions.append((message, not gaps_if_reversed))
    for message, is_mended_by_reversal in contradictions:
        if remedy and is_mended_by_reversal and not reversal_leaves_gaps:
            message += f" {remedy} reconciles them."
        notify(message)


def check_rival_equity(table: Table) -> None:
    """Give notice if a column of regulatory capital differs from the column taken for equity.

    Regulatory capital is never much more than own funds. If it is so here, then `equity` means
    something else, and this raises. In the EBA's tables it means the shares that a bank holds.
    """
    if "equity" not in table or "equity" in table.reading.columns:
        return
    chosen = table.heading("equity")
    equities = table.numbers("equity")
    for index in _comparable(table, range(len(table.header))):
        rival = table.header[index]
        key = key_of(split_unit(rival)[0])
        if rival == chosen or not _REGULATORY_CAPITAL.search(key):
            continue
        pairs = zip(equities, table.numbers_at(index), strict=True)
        known = [(equity, capital) for equity, capital in pairs if not math.isnan(capital)]
        if all(equity == capital for equity, capital in known):
            continue
        chosen_sum, rival_sum = map(math.fsum, zip(*known, strict=True))
        flag = f"--column {shlex.quote(f'equity={rival}')}"
        if rival_sum > 3 * chosen_sum > 0 and re.search("capital|funds", key) and key != "capital":
            raise InputError(
                f"{table.name}: {chosen!r} sums to {chosen_sum:g} and {rival!r} to {rival_sum:g}, "
                f"so they are not both own funds. Say which is: {flag}, or --column "
                f"{shlex.quote(f'equity={chosen}')}"
            )
        notify(
            f"{table.name}: the banks' equity is taken from {chosen!r}, which sums to "
            f"{chosen_sum:g}. {rival!r} sums to {rival_sum:g}. If that is what can absorb losses: "
            f"{flag}"
        )


def _comparable(table: Table, indexes: Iterable[int]) -> list[int]:
    """Return those of these columns that are amounts, in the same unit as the columns in use."""
    used = [heading for _, heading in table.amount_headings()]
    return [
        index
        for index in indexes
        if not is_ratio(table.header[index])
        and not any(differ(table.header[index], other) for other in used)
    ]


def _gaps(stated: list[float], sheets: Sequence[Sheet], figure: str) -> dict[int, float]:
    """Return by how much `stated` differs from the sheets' `figure`, for each row where it does."""
    gaps = {}
    for row, (said, sheet) in enumerate(zip(stated, sheets, strict=False)):
        found = getattr(sheet, figure)
        negligible = 1e-9 * abs(sheet.total_assets)
        agrees = math.isclose(said, found, rel_tol=ROUNDING, abs_tol=negligible)
        if not (math.isnan(said) or agrees):
            gaps[row] = round(abs(said - found), 6)
    return gaps
