"""The banks' risk-weighted assets and capital requirements, from the table of banks."""

import math

from desim.inputs.checked_columns import amounts, fractions, has_percent_heading
from desim.inputs.columns import Column
from desim.inputs.notices import notify
from desim.inputs.table import Table
from desim.inputs.units import check_same_unit, is_ratio
from desim.kernel.errors import InputError

CapitalRows = tuple[tuple[str, float, float | None], ...]
"""Each bank whose risk-weighted assets are known, those assets, and its own requirement."""

RWA = Column(
    "rwa",
    "rwas",
    "risk weighted assets",
    "total risk exposure amount",
    numeric=True,
    may_be_empty=True,
)
REQUIREMENT = Column(
    "requirement", "capital requirement", numeric=True, may_be_empty=True, percent=True
)
COLUMNS = [RWA, REQUIREMENT]


class AmbiguousRequirementError(InputError):
    """A requirement such as 8, which may stand for 8%."""


def read_capital(banks: Table, required: bool) -> CapitalRows:
    """Read the columns `rwa` and `requirement`, if the table has them.

    A table may have such columns for some other purpose. So one that cannot be read is left out
    with a notice, unless the user has named it, or the test has `required` it.
    """
    try:
        rwa = _read_rwa(banks)
    except InputError as error:
        _leave_out(banks, RWA, error, required, "No capital ratio is worked out.")
        return ()
    if not rwa:
        return ()
    try:
        requirements = _read_requirements(banks)
    except AmbiguousRequirementError:
        raise
    except InputError as error:
        _leave_out(banks, REQUIREMENT, error, False, "The parameter requirement holds for all.")
        requirements = [math.nan] * len(banks)
    return tuple(
        (bank, assets, None if math.isnan(requirement) else requirement)
        for bank, assets, requirement in zip(banks.texts("bank"), rwa, requirements, strict=True)
        if not math.isnan(assets)
    )


def _read_rwa(banks: Table) -> list[float]:
    """Return the column `rwa`, with NaN for an empty cell, or an empty list if there is none."""
    banks.include(RWA)
    if "rwa" not in banks:
        return []
    if is_ratio(banks.description("rwa")):
        raise InputError(
            f"{banks.name}: {banks.description('rwa')!r} is a ratio, and not an amount."
        )
    check_same_unit(banks.amount_headings())
    rwa = amounts(banks, "rwa")
    if 0 in rwa:
        raise InputError(
            f"{banks.place(rwa.index(0), 'rwa')}: risk-weighted assets must be above 0. "
            "Leave the cell empty if they are unknown."
        )
    return rwa


def _read_requirements(banks: Table) -> list[float]:
    """Return each bank's own requirement as a fraction, or NaN where it has none."""
    banks.include(REQUIREMENT)
    if "requirement" not in banks:
        return [math.nan] * len(banks)
    if not has_percent_heading(banks, "requirement"):
        cells = banks.cells("requirement")
        for row, value in enumerate(banks.numbers("requirement")):
            if 1 <= value <= 100 and "%" not in str(cells[row]):
                raise AmbiguousRequirementError(
                    f"{banks.place(row, 'requirement')}: a requirement of {value:g} may mean "
                    f"{value:g}%. If so, write it as {value:g}% or as {value / 100:g}, or put a % "
                    "in the heading."
                )
    return fractions(banks, "requirement")


def _leave_out(banks: Table, column: Column, error: InputError, required: bool, so: str) -> None:
    """Drop a column that could not be read, and say what follows. Raise if it is needed."""
    if required or column.name in banks.reading.columns:
        raise error
    banks.columns.pop(column.name, None)
    notify(f"{str(error).removesuffix('.')}. So the column {column.name} is left out. {so}")
