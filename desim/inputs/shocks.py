"""The shock table of a stress test: each bank's loss and income, in one period or in several."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from desim.inputs.checked_columns import amounts, each_once
from desim.inputs.columns import BANK, Column
from desim.inputs.date_formats import DAY_AND_MONTH
from desim.inputs.names import not_among
from desim.inputs.period_order import sort_keys
from desim.inputs.reader import read_table
from desim.inputs.repeated_rows import explain_repeats
from desim.inputs.table import Table
from desim.inputs.units import check_same_unit
from desim.kernel.errors import InputError

LossRows = tuple[tuple[str, float], ...]
"""Each bank that is hit, and its loss."""
PeriodRows = tuple[tuple[str, int, float], ...]
"""Each bank, a period counted from 0, and an amount."""

_LOSSES = [BANK, Column("loss", "shock", "amount", numeric=True)]
_INCOME = Column("income", numeric=True, may_be_empty=True)
_PERIOD = Column("period")
_PERIOD_BY_ANY_NAME = Column("period", "year", "quarter", "month", "week", "day", "date")
COLUMNS = [*_LOSSES, _INCOME, _PERIOD]


class Shocks(NamedTuple):
    """A shock table, as the parameters of the same names take it."""

    shock: LossRows = ()
    """The losses of period 0."""
    later_shocks: PeriodRows = ()
    income: PeriodRows = ()
    period_names: tuple[str, ...] = ()
    """What the table calls each period. It is empty if the table has no periods."""

    def total_losses(self) -> dict[str, float]:
        """Each bank's losses over all the periods, with any negative income."""
        totals = defaultdict(float, self.shock)
        for bank, _, loss in self.later_shocks:
            totals[bank] += loss
        for bank, _, income in self.income:
            totals[bank] += max(-income, 0.0)
        return totals


def open_shock_table(given: Any) -> Table:
    """Find the shock table and its columns, in a file, a `TableFile` or a Python object.

    A column headed `period` always counts as the period. One such as `year` does so only if a bank
    has several rows. Otherwise it may just say when each bank's figure was reported.
    """
    table = read_table(given, _LOSSES, what="shock")
    banks_repeat = len(set(table.texts("bank"))) < len(table)
    table.include(_PERIOD_BY_ANY_NAME if banks_repeat else _PERIOD, _INCOME)
    return table


def read_shocks(
    table: Table, banks: Table, assets: Mapping[str, float], liquid: Mapping[str, float]
) -> Shocks:
    """Read the shock table, and check it against each bank's external and liquid assets."""
    check_same_unit([*banks.amount_headings(), *table.amount_headings()])
    if "period" in table:
        names = table.texts("bank")
        periods, period_names = _read_periods(table)
    else:
        names = each_once(table, "bank", ". If the rows are periods: --column period=NAME")
        periods, period_names = [0] * len(table), []
    for row, name in enumerate(names):
        if name not in assets:
            raise not_among("bank", name, assets, table.place(row, "bank"), banks.name)
    if period_names:
        _check_each_bank_in_each_period(table, list(zip(names, periods, strict=True)), period_names)
    losses = amounts(table, "loss")
    income = [0.0] * len(table)
    if "income" in table:
        earned = amounts(table, "income", signed=True)
        income = [0.0 if math.isnan(amount) else amount for amount in earned]

    rows = sorted(range(len(table)), key=periods.__getitem__)
    lost_so_far: dict[str, float] = defaultdict(float)
    for row in rows:
        name = names[row]
        lost_so_far[name] += losses[row] - income[row]
        if lost_so_far[name] + liquid.get(name, 0.0) > assets[name] * (1 + 1e-9):
            raise _too_large(table, row, lost_so_far[name], assets[name], liquid.get(name, 0.0))
    hit = [row for row in rows if losses[row]]
    return Shocks(
        shock=tuple((names[row], losses[row]) for row in hit if periods[row] == 0),
        later_shocks=tuple((names[row], periods[row], losses[row]) for row in hit if periods[row]),
        income=tuple((names[row], periods[row], income[row]) for row in rows if income[row]),
        period_names=tuple(period_names),
    )


def _too_large(table: Table, row: int, lost: float, assets: float, liquid: float) -> InputError:
    """The error for a bank that has `lost` more than its illiquid assets by this row."""
    loss = f"{lost:g}"
    if "period" in table:
        loss += f" up to {table.texts('period')[row]}"
    if "income" in table:
        loss += ", net of income"
    less = " less its cash and holdings" if liquid else ""
    return InputError(
        f"{table.place(row, 'loss')}: {table.texts('bank')[row]} cannot lose {loss}, "
        f"as its external assets{less} are {assets - liquid:g}. Are the units the same?"
    )


def _check_each_bank_in_each_period(
    table: Table, keys: list[tuple[str, int]], period_names: list[str]
) -> None:
    """Raise unless each bank in the table has one row in every period. `keys` has each row's."""
    rows: dict[tuple[str, int], int] = {}
    for row, (bank, period) in enumerate(keys):
        first = rows.setdefault((bank, period), row)
        if first != row:
            raise InputError(
                f"{table.place(row, 'period')}: {bank} has {period_names[period]} in row "
                f"{table.row_numbers[first]} already{explain_repeats(table, keys)}"
            )
    for bank in dict.fromkeys(bank for bank, _ in keys):
        for period, name in enumerate(period_names):
            if (bank, period) not in rows:
                raise InputError(
                    f"{table.name}: {bank} has no row for {table.heading('period')} {name}, "
                    "though it has other rows. Add one, with a loss of 0 if it loses nothing then."
                )


def _read_periods(table: Table) -> tuple[list[int], list[str]]:
    """Return each row's period, counted from 0 in rising order, and the periods' names."""
    texts = table.texts("period")
    distinct = list(dict.fromkeys(texts))
    if len(distinct) == 1:
        return [0] * len(texts), distinct
    times = sort_keys(distinct)
    for text in distinct:
        if text not in times:
            problem = "is no number or date of the same kind as the others"
            if DAY_AND_MONTH.fullmatch(text):
                problem = "does not show which is the day and which the month"
            raise InputError(
                f"{table.place(texts.index(text), 'period')}: {text[:40]!r} {problem}. "
                "Write the periods as 1, 2, 3, or as 2027, 2027Q1 or 2027-03-31."
            )
    names = {times[text]: text for text in reversed(distinct)}
    periods = {time: period for period, time in enumerate(sorted(names))}
    return [periods[times[text]] for text in texts], [names[time] for time in periods]
