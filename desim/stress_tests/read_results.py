"""The results of a stress test, read back from its folder."""

import math
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

from desim.inputs.cells import text_of
from desim.inputs.columns import Column
from desim.inputs.notices import INPUTS
from desim.inputs.reader import read_table
from desim.kernel.errors import InputError
from desim.log.manifest import read_json
from desim.log.reader import RunFolder
from desim.models.exposures.result_tables import LOSSES, Rows
from desim.stress_tests.results import Inputs, Results

_STUDIES = {"each": "bank", "ensemble": "bank", "curve": "shock_share", "reverse": "first"}
"""Each with the column by which its header is found."""
_TEXTS = ("bank", "asset", "cause", "first", "rounded_up")
_SWITCHES = ("defaulted", "cut_short")


def results_of(folder: RunFolder) -> Results | None:
    """None if it is no whole stress test. Damaged tables cost the results, and not the run."""
    manifest = folder.manifest
    if (manifest.model, manifest.status, manifest.periods) != ("exposures", "complete", 1):
        return None
    try:
        return _read(folder)
    except InputError as error:
        warnings.warn(f"the results of the stress test are left out: {error}", stacklevel=2)
        return None


def _read(folder: RunFolder) -> Results:
    manifest, path = folder.manifest, folder.path
    setting = manifest.parameters | manifest.changes_up_to(0)
    names = {text_of(row[0]): row[0] for row in setting["banks"]}
    banks = _rows(path / "equity.csv", "bank", "equity", "equity_before", "defaulted", "cause")
    if sorted(row["bank"] for row in banks) != sorted(names):
        raise InputError(f"{path / 'equity.csv'} no longer has the banks of the run")
    banks = [row | {"bank": names[row["bank"]]} for row in banks]
    if not banks[0].keys() >= {*LOSSES, "repaid", "sold", "markdowns_caused"}:
        banks = _with_losses(banks, folder)
    prices = []
    if setting.get("holdings"):
        prices = _rows(path / "prices_by_round.csv", "asset", "sale_round", "price", "sold")
    studies = {
        name: _rows(path / f"{name}.csv", key)
        for name, key in _STUDIES.items()
        if (path / f"{name}.csv").is_file()
    }
    inputs = read_json(path / INPUTS, Inputs) if (path / INPUTS).is_file() else Inputs()
    return Results(setting, folder.rows[0], banks, prices, inputs, studies)


def _with_losses(banks: Rows, folder: RunFolder) -> Rows:
    """Where `equity.csv` does not split each bank's loss, as in older folders, the log does."""
    lost: Counter[tuple[str, str]] = Counter()
    for event in folder.records.values():
        lost[event.receiver if event.event == "shock" else event.sender, event.event] += (
            event.amount
        )  # type: ignore[assignment]
    nothing = dict.fromkeys(("repaid", "sold", "markdowns_caused"), 0.0)
    return [
        nothing | row | {name: float(lost[row["bank"], kind]) for name, kind in LOSSES.items()}
        for row in banks
    ]


def _rows(path: Path, *needed: str) -> Rows:
    """Through the reader of users' tables, since a spreadsheet may have saved the file again."""
    table = read_table(path, [_column(name) for name in needed])
    table.include(*(_column(x) for x in table.header if x and x not in (*needed, "estimated")))
    columns: dict[str, list[Any]] = {}
    for name in filter(table.__contains__, table.header):
        if name in _TEXTS:
            columns[name] = [text or None for text in table.texts(name)]
        else:
            kind = bool if name in _SWITCHES else float
            columns[name] = [None if math.isnan(x) else kind(x) for x in table.numbers(name)]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _column(name: str) -> Column:
    return Column(name, numeric=name not in _TEXTS, may_be_empty=True, logical=name in _SWITCHES)
