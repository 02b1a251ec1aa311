"""What a stress test found, as the terminal, the page and the workbook all give it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from msgspec import Struct

from desim.inputs.notices import INPUTS
from desim.log.manifest import FORMAT_VERSION, encode
from desim.log.spreadsheet import as_csv
from desim.models.exposures.result_tables import LOSSES, Rows


class Inputs(Struct, kw_only=True):
    """Where the tables came from, and what reading them had to say."""

    format_version: int = FORMAT_VERSION
    sources: dict[str, str] = {}
    estimate: str | None = None
    networks: int | None = None
    """How many were drawn, under minimum density."""
    network: int | None = None
    """The number of the one in this run, from 0."""
    notices: list[str] = []


@dataclass
class Results:
    parameters: dict[str, Any]
    totals: dict[str, Any]
    """The row of the series."""
    banks: Rows
    prices: Rows
    """By round."""
    inputs: Inputs
    studies: dict[str, Rows] = field(default_factory=dict)
    """What was solved with arrays: `each`, `ensemble`, `curve`, `reverse`."""

    @cached_property
    def equity_before(self) -> float:
        return float(sum(row["equity_before"] for row in self.banks))

    @cached_property
    def channels(self) -> list[str]:
        """The shock, and those kinds of loss that this test can have."""
        setting = self.parameters
        possible = {
            "shock": True,
            "write_offs": self.losses["write_offs"],
            "write_downs": setting["exposures"],
            "markdowns": setting.get("holdings"),
        }
        return [name for name in LOSSES if possible[name]]

    @cached_property
    def losses(self) -> dict[str, float]:
        return {name: float(sum(row[name] for row in self.banks)) for name in LOSSES}

    @property
    def lost(self) -> float:
        return sum(self.losses.values())

    @property
    def final_prices(self) -> Rows:
        last = {row["asset"]: row for row in self.prices}
        return [{x: row[x] for x in ("asset", "price", "sold")} for row in last.values()]

    def share_of_equity(self, loss: float) -> float | None:
        return _share(loss, self.equity_before)

    @cached_property
    def hardest_hit(self) -> Rows:
        """Every bank, with its capital ratios. The largest loss, against its equity, is first."""
        assets = {bank: external for bank, external, _ in self.parameters["banks"]}
        for lender, _, amount in self.parameters["exposures"]:
            assets[lender] += amount
        rows = []
        for row in self.banks:
            before, after, opening = row["equity_before"], row["equity"], assets[row["bank"]]
            closing, lost = opening - (before - after) - row["repaid"], sum(map(row.get, LOSSES))  # type: ignore[arg-type]
            rows.append(
                row
                | {
                    "lost": lost,
                    "equity_lost": _share(lost, before),
                    "ratio_before": _share(before, opening),
                    "ratio": _share(after, closing) if closing > 1e-9 * opening else None,
                }
            )
        return sorted(rows, key=lambda row: (-(row["equity_lost"] or 0), -row["lost"]))


def files_of(inputs: Inputs, studies: dict[str, Rows], estimated: bool) -> dict[str, bytes]:
    marks = {"estimated": True} if estimated else {}
    files = {f"{name}.csv": as_csv([x | marks for x in rows]) for name, rows in studies.items()}
    return files | {INPUTS: encode(inputs)}


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None
