"""Reading the results of a stress test back from its run folder."""

import math
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

from desim.inputs.columns import Column
from desim.inputs.grid import text_of
from desim.inputs.notices import INPUTS
from desim.inputs.reader import read_table
from desim.kernel.errors import InputError
from desim.log.manifest import read_json
from desim.log.reader import RunFolder
from desim.models.exposures.result_tables import LOSSES, Rows
from desim.stress_tests.results import Inputs, Results

_STUDIES = {"each": "bank", "ensemble": "bank", "curve": "shock_share", "reverse": "first"}
"""The name of each study, and the column by which the header of its file is found."""
_TEXTS = ("bank", "asset", "cause", "first", "rounded_up")
_SWITCHES = ("defaulted", "cut_short", "illiquid", "breach", "run_on", "hoards")
_ABOUT_SALES = ("repaid", "sold", "markdowns_caused")
_OVER_TIME = ("period", "periods_survived", "illiquid", "run_period", "borrowed", "book_losses")
_ABOUT_CASH = (
    "cash_shortfall",
    "withdrawals_due",
    "calls_due",
    "calls_unpaid",
    "equity_at_default",
)
_ABOUT_CAPITAL = ("capital_ratio", "lowest_ratio", "breach", "breach_period", "capital_shortfall")
_PATHS = ("period", "bank", "equity", "total_assets", "cash", "borrowed", "defaulted", "run_on")


def results_of(folder: RunFolder) -> Results | None:
    """Return the results of a complete stress test, or None for any other run.

    If its tables are damaged, this warns and returns None, so that the run itself can be shown.
    """
    if (folder.manifest.model, folder.manifest.status) != ("exposures", "complete"):
        return None
    try:
        return _read_results(folder)
    except InputError as error:
        warnings.warn(f"the results of the stress test are left out: {error}", stacklevel=2)
        return None


def _read_results(folder: RunFolder) -> Results:
    path = folder.path
    params = folder.manifest.parameters
    names = {text_of(name): name for name, _, _ in params["banks"]}
    has_paths = (
        (path / "equity_by_period.csv").is_file() or params.get("capital") or params.get("funding")
    )
    needed = ["bank", "equity", "equity_before", "defaulted", "cause"]
    if has_paths:
        needed += [*_OVER_TIME, *LOSSES, *_ABOUT_SALES]
    if params.get("capital"):
        needed += _ABOUT_CAPITAL
    if params.get("funding"):
        needed += _ABOUT_CASH
    banks = _read_bank_rows(path / "equity.csv", needed, names, 1)
    if not banks[0].keys() >= {*LOSSES, *_ABOUT_SALES}:
        banks = _with_losses_from_log(banks, folder)
    paths = []
    if has_paths:
        needed = [*_PATHS, "withdrawn", "called_in"]
        if params.get("capital"):
            needed.append("capital_ratio")
        paths = _read_bank_rows(path / "equity_by_period.csv", needed, names, len(folder.rows))
    prices = []
    if params.get("holdings"):
        prices = _read_rows(path / "prices_by_round.csv", ["asset", "sale_round", "price", "sold"])
    studies = {
        name: _read_rows(path / f"{name}.csv", [key])
        for name, key in _STUDIES.items()
        if (path / f"{name}.csv").is_file()
    }
    inputs = read_json(path / INPUTS, Inputs) if (path / INPUTS).is_file() else Inputs()
    return Results(folder.manifest, folder.rows, banks, paths, prices, inputs, studies)


def _read_bank_rows(path: Path, needed: list[str], names: dict[str, str], rows_each: int) -> Rows:
    """Read a table with `rows_each` rows for every bank. `names` restores the banks' spelling."""
    rows = _read_rows(path, needed)
    if sorted(row["bank"] or "" for row in rows) != sorted([*names] * rows_each):
        raise InputError(f"{path} no longer has the banks of the run")
    if rows_each > 1:
        rows.sort(key=lambda row: row["period"])
    return [row | {"bank": names[row["bank"]]} for row in rows]


def _with_losses_from_log(banks: Rows, folder: RunFolder) -> Rows:
    """Add each bank's losses by kind, which the `equity.csv` of an older folder lacks."""
    lost: dict[tuple[str, str], float] = defaultdict(float)
    for event in folder.records.values():
        bank = event.receiver if event.event == "shock" else event.sender
        lost[bank, event.event] += event.amount
    return [
        dict.fromkeys(_ABOUT_SALES, 0.0)
        | row
        | {column: lost[row["bank"], kind] for column, kind in LOSSES.items()}
        for row in banks
    ]


def _read_rows(path: Path, needed: list[str]) -> Rows:
    """Read a table as a user's, since a spreadsheet may have saved it again."""
    table = read_table(path, [_column(name) for name in needed])
    further = [name for name in table.header if name and name not in (*needed, "estimated")]
    table.include(*map(_column, further))
    columns: dict[str, list[Any]] = {}
    for name in table.header:
        if name not in table:
            continue
        if name in _TEXTS:
            columns[name] = [text or None for text in table.texts(name)]
        else:
            convert = bool if name in _SWITCHES else float
            values = table.numbers(name)
            columns[name] = [None if math.isnan(value) else convert(value) for value in values]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _column(name: str) -> Column:
    return Column(name, numeric=name not in _TEXTS, may_be_empty=True, logical=name in _SWITCHES)
