"""The tables that the folder of a stress test keeps."""

from collections.abc import Iterable
from typing import Any

from desim.models.exposures.balance_sheets import Sheet
from desim.models.exposures.parameters import Parameters

Rows = list[dict[str, Any]]

LOSSES = {
    "shock": "shock",
    "write_offs": "write_off",
    "write_downs": "write_down",
    "markdowns": "markdown",
}
"""The columns that add up to the fall in a bank's equity, each with its kind of event."""


def clean_copies(setting: Parameters, sheets: list[Sheet]) -> dict[str, Rows]:
    """The user's tables, in a form that `desim stress` reads again."""
    marks, cash = {"estimated": True} if setting.estimated else {}, dict(setting.cash)
    banks = _rows("bank external_assets external_liabilities", setting.banks)
    further = {
        "holdings.csv": _rows("bank asset amount", setting.holdings),
        "assets.csv": _rows("asset fall depth", [(a, x, y or None) for a, x, y in setting.assets]),
        "loans.csv": _rows("bank firm amount sector lgd", setting.loans),
    }
    return {
        "banks.csv": [x | {"cash": cash.get(x["bank"], 0.0)} for x in banks] if cash else banks,
        "exposures.csv": [x | marks for x in _rows("lender borrower amount", setting.exposures)],
        "shock.csv": [{"bank": sheet.bank, "loss": sheet.loss} for sheet in sheets],
        **{name: rows for name, rows in further.items() if rows},
    }


def _rows(header: str, rows: Iterable[tuple[Any, ...]]) -> Rows:
    columns = header.split()
    return [dict(zip(columns, row, strict=True)) for row in rows]
