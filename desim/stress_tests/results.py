"""`Results`: what a stress test found, for the terminal, the page and the workbook alike."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from msgspec import Struct

from desim.inputs.notices import INPUTS
from desim.kernel.interventions import Change, Intervention
from desim.log.manifest import FORMAT_VERSION, ScenarioRecord, encode
from desim.log.spreadsheet import as_csv
from desim.models.exposures import Parameters
from desim.models.exposures.parameter_readers import UNLIMITED
from desim.models.exposures.result_tables import ALL_LOSSES, LOSSES, Rows, mark_estimated
from desim.tracing.event_text import label_of_period


class Inputs(Struct, kw_only=True):
    """`inputs.json`: where a test's tables came from, and what reading them had to say."""

    format_version: int = FORMAT_VERSION
    sources: dict[str, str] = {}
    estimate: str | None = None
    networks: int | None = None
    """How many networks were drawn, under minimum density."""
    network: int | None = None
    """The number of the network in this run, counted from 0."""
    notices: list[str] = []
    title: str = ""
    currency: str = ""
    """The unit of all amounts, in the user's words, such as `EUR million`."""
    date: str = ""
    """The day on which the test was made, as in 2027-03-31."""


@dataclass
class Results:
    """The tables of a finished test, and the figures that follow from them."""

    scenario: ScenarioRecord
    series: Sequence[Mapping[str, Any]]
    banks: Rows
    """The rows of `equity.csv`."""
    paths: Rows
    """The rows of `equity_by_period.csv`, or none if the test has no such table."""
    prices: Rows
    """The rows of `prices_by_round.csv`."""
    inputs: Inputs
    studies: dict[str, Rows] = field(default_factory=dict)
    """The tables that took many runs, by name: `each`, `ensemble`, `curve` and `reverse`."""

    # The scenario

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The parameters in period 0. Those that an older folder lacks have their defaults."""
        defaults = {name: declared.default for name, declared in Parameters.declared().items()}
        return defaults | self.scenario.parameters | self.scenario.changes_up_to(0)

    @property
    def periods(self) -> int:
        return len(self.series)

    @property
    def interventions(self) -> list[Intervention]:
        """The interventions that came in time to take effect."""
        return [step for step in self.scenario.interventions if step.at < self.periods]

    def values_of(self, parameter: str) -> dict[int, Any]:
        """Each value that a parameter takes, by the period from which it holds."""
        changes = [step for step in self.interventions if isinstance(step, Change)]
        later = {step.at: step.value for step in changes if step.parameter == parameter}
        return dict(sorted(({0: self.parameters[parameter]} | later).items()))

    def is_at_default(self, parameter: str) -> bool:
        """Whether a parameter has its default value at the start."""
        return bool(self.parameters[parameter] == Parameters.declared()[parameter].default)

    @property
    def has_callable_loans(self) -> bool:
        """Whether any loan between the banks has a maturity, so that it can be called."""
        if not self.parameters["exposures"]:
            return False
        maturities = self.values_of("interbank_maturity").values()
        return bool(self.parameters["maturities"]) or min(maturities) < UNLIMITED

    @property
    def lender_from(self) -> int | None:
        """The first period with a lender of last resort, if there is one."""
        switches = self.values_of("lender_of_last_resort")
        return next((period for period, lends in switches.items() if lends), None)

    @property
    def has_capital(self) -> bool:
        return bool(self.parameters["capital"])

    @property
    def has_runs(self) -> bool:
        return bool(self.parameters["funding"])

    def period_name(self, period: float) -> str:
        """A period as the shock table names it, such as `2028`, or else as `period 1`."""
        label = label_of_period(self.parameters["period_names"], int(period))
        return label or f"period {period:.0f}"

    # The system as a whole

    def total(self, column: str) -> Any:
        """The sum of a column of the series over all periods, or 0 if there is no such column."""
        return sum(row.get(column, 0) for row in self.series)

    @property
    def clearings(self) -> int:
        return int(self.series[-1].get("clearings", 0))

    @cached_property
    def equity_before(self) -> float:
        return self.sum_of("equity_before")

    def sum_of(self, column: str) -> float:
        """The sum of a column of `equity.csv` over the banks that have a figure in it."""
        return float(sum(row.get(column) or 0.0 for row in self.banks))

    @cached_property
    def losses(self) -> dict[str, float]:
        """The banks' losses, by kind."""
        return {kind: self.sum_of(kind) for kind in (ALL_LOSSES if self.has_runs else LOSSES)}

    @cached_property
    def channels(self) -> list[str]:
        """The kinds of loss to show: those that this test can have, or over time, those it has."""
        if self.paths:
            points = [self.losses, *self.studies.get("curve", ())]
            return [kind for kind in self.losses if any(point[kind] for point in points)]
        is_possible = {
            "shock": True,
            "write_offs": self.losses["write_offs"],
            "write_downs": self.parameters["exposures"],
            "markdowns": self.parameters["holdings"],
        }
        return [kind for kind in LOSSES if is_possible[kind]]

    @property
    def lost(self) -> float:
        """All the banks' losses, less their income."""
        return sum(self.losses.values()) - self.sum_of("income")

    def share_of_equity(self, loss: float) -> float | None:
        """A loss as a share of the banks' opening equity, or None if they had none."""
        return _share(loss, self.equity_before)

    @property
    def final_prices(self) -> Rows:
        last = {row["asset"]: row for row in self.prices}
        return [{name: row[name] for name in ("asset", "price", "sold")} for row in last.values()]

    @cached_property
    def by_period(self) -> Rows:
        """A row for each period: the state of all the banks together at its end."""
        rwa = sum(assets for _, assets, _ in self.parameters["capital"])
        banks_by_period = defaultdict(list)
        for row in self.paths:
            banks_by_period[int(row["period"])].append(row)
        rows = []
        for period, banks in banks_by_period.items():
            row = {"period": period, "in_default": sum(bank["defaulted"] for bank in banks)}
            for name in ("equity", "total_assets", "cash", "withdrawn", "called_in", "borrowed"):
                row[name] = sum(bank[name] for bank in banks)
            row["run_on"] = sum(bank["run_on"] for bank in banks)
            if rwa:
                weighted = [bank for bank in banks if bank["capital_ratio"] is not None]
                row["capital_ratio"] = sum(bank["equity"] for bank in weighted) / rwa
                row["breaches"] = int(self.series[period]["breaches"])
            rows.append(row)
        return rows

    @property
    def capital_ratio_before(self) -> float:
        """The opening equity of the banks whose risk-weighted assets are known, over those."""
        rwa = {bank: assets for bank, assets, _ in self.parameters["capital"]}
        equity = sum(row["equity_before"] for row in self.banks if row["bank"] in rwa)
        return float(equity / sum(rwa.values()))

    # Bank by bank

    @cached_property
    def hardest_hit(self) -> Rows:
        """Every bank's row, with its ratios added. The largest share of equity lost is first."""
        opening_assets = {bank: external for bank, external, _ in self.parameters["banks"]}
        for lender, _, amount in self.parameters["exposures"]:
            opening_assets[lender] += amount
        closing_assets = {row["bank"]: row["total_assets"] for row in self.paths}
        capital = {bank: (rwa, own) for bank, rwa, own in self.parameters["capital"]}
        rows = []
        for row in self.banks:
            bank, before, after = row["bank"], row["equity_before"], row["equity"]
            opening = opening_assets[bank]
            closing = closing_assets.get(bank, opening - (before - after) - row["repaid"])
            lost = sum(row[kind] for kind in self.losses) - row.get("income", 0.0)
            further = {
                "lost": lost,
                "equity_lost": _share(lost, before),
                "leverage_before": _share(before, opening),
                "leverage_after": _share(after, closing) if closing > 1e-9 * opening else None,
            }
            if bank in capital:
                rwa, own_requirement = capital[bank]
                further["capital_ratio_before"] = before / rwa
                general = list(self.values_of("requirement").values())
                requirements = general if own_requirement is None else [own_requirement]
                further["opening_requirement"] = requirements[0]
                # A requirement may change. This is the one that explains the bank's outcome.
                further["requirement"] = max(requirements) if row["breach"] else min(requirements)
            rows.append(row | further)
        return sorted(rows, key=lambda row: (-(row["equity_lost"] or 0), -row["lost"]))

    @cached_property
    def defaults(self) -> Rows:
        """The banks in default, the earliest first."""
        failed = [row for row in self.hardest_hit if row["defaulted"]]
        return sorted(failed, key=lambda row: row.get("period") or 0)

    @cached_property
    def breaches(self) -> Rows:
        """The banks that fall below their capital requirement, the largest shortfall first."""
        in_breach = [row for row in self.hardest_hit if row.get("breach")]
        return sorted(in_breach, key=lambda row: -row["capital_shortfall"])

    @cached_property
    def paths_by_bank(self) -> dict[str, Rows]:
        """Each bank's rows of `equity_by_period.csv`, in the order of time."""
        found = defaultdict(list)
        for row in self.paths:
            found[row["bank"]].append(row)
        return found

    def largest_loss(self, bank: Mapping[str, Any]) -> str:
        """The kind of loss that cost a bank most."""
        return max(self.losses, key=bank.__getitem__)


def files_of(inputs: Inputs, studies: dict[str, Rows], estimated: bool) -> dict[str, bytes]:
    """Return the files that a test adds to its run folder before it starts, by name."""
    files = {
        f"{name}.csv": as_csv(mark_estimated(rows, estimated)) for name, rows in studies.items()
    }
    return files | {INPUTS: encode(inputs)}


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None
