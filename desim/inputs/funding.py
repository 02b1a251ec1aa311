"""The columns of the table of banks that decide how a bank fares in a run."""

import math
from collections.abc import Mapping

from desim.inputs.checked_columns import amounts, fractions
from desim.inputs.columns import Column
from desim.inputs.table import Table
from desim.inputs.units import check_same_unit
from desim.kernel.errors import InputError

FundingRows = tuple[tuple[str, float, float | None, float | None], ...]
"""Each bank, its runnable funding, its collateral if limited, and its own book price if any."""

COLUMNS = [
    Column("runnable", "runnable funding", "uninsured deposits", numeric=True, may_be_empty=True),
    Column("collateral", "eligible collateral", numeric=True, may_be_empty=True),
    Column("book_price", numeric=True, may_be_empty=True, percent=True),
]


def read_funding(
    banks: Table, liabilities: Mapping[str, float], illiquid_assets: Mapping[str, float]
) -> FundingRows:
    """Read `runnable`, `collateral` and `book_price`, for a test that has outflows.

    `liabilities` and `illiquid_assets` give each bank's limits for the first two.
    """
    banks.include(*COLUMNS)
    if "runnable" not in banks:
        raise InputError(
            f"this test has outflows, but {banks.name} has no column runnable, so no money can "
            "leave. Add the part of each bank's external liabilities that can leave, such as its "
            "uninsured deposits. Or say which column that is: --column runnable=NAME"
        )
    check_same_unit(banks.amount_headings())
    runnable = _read_part(banks, "runnable", liabilities, "external liabilities")
    collateral = _read_part(
        banks, "collateral", illiquid_assets, "external assets less its cash and holdings"
    )
    prices: list[float | None] = [None] * len(banks)
    if "book_price" in banks:
        prices = [None if math.isnan(price) else price for price in fractions(banks, "book_price")]
    rows = zip(banks.texts("bank"), runnable, collateral, prices, strict=True)
    return tuple((bank, leaving or 0.0, pledge, price) for bank, leaving, pledge, price in rows)


def _read_part(
    banks: Table, column: str, wholes: Mapping[str, float], whole_in_words: str
) -> list[float | None]:
    """Read a column whose amounts are a part of `wholes`. None stands for a missing amount."""
    if column not in banks:
        return [None] * len(banks)
    parts = amounts(banks, column)
    for row, (bank, part) in enumerate(zip(banks.texts("bank"), parts, strict=True)):
        if part > wholes[bank] * (1 + 1e-9):
            raise InputError(
                f"{banks.place(row, column)}: {bank} cannot have {part:g} of {column}, as its "
                f"{whole_in_words} are {wholes[bank]:g}. Are the units the same?"
            )
    return [None if math.isnan(part) else part for part in parts]
