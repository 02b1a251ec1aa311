"""The tables that sum up a stress test, which the terminal and the page both show."""

from collections.abc import Collection
from typing import Any, NamedTuple

from desim.kernel.formatting import format_cell, format_exact_percent
from desim.models.exposures.result_tables import Rows
from desim.stress_tests.results import Results
from desim.stress_tests.sentences import MEANINGS, format_share, reason_for_default, was_in_breach


class Table(NamedTuple):
    """Rows whose keys are the headings."""

    rows: Rows
    shares: Collection[str] = ()
    """The columns to show as percentages."""

    def text_of(self, column: str, value: Any) -> str:
        """Write one of the table's values for people to read."""
        if value is None or isinstance(value, str) or column not in self.shares:
            return value if isinstance(value, str) else format_cell(value)
        return format_exact_percent(value) if column == "size" else format_share(value)


def losses(results: Results) -> Table:
    """The banks' losses by kind, their income if they have any, and the sum."""
    amounts = {MEANINGS[kind]: results.losses[kind] for kind in results.channels}
    if income := results.sum_of("income"):
        amounts["less income"] = -income
    amounts["in all"] = results.lost
    rows = [
        {"from": name, "loss": loss, "of equity": results.share_of_equity(loss)}
        for name, loss in amounts.items()
    ]
    return Table(rows, ["of equity"])


def breaches(results: Results) -> Table:
    """The banks that fall below their capital requirement, the largest shortfall first."""
    rows = []
    for bank in results.breaches:
        row = {
            "bank": bank["bank"],
            "opening ratio": bank["capital_ratio_before"],
            "lowest": bank["lowest_ratio"],
            "requirement": bank["requirement"],
            "shortfall": bank["capital_shortfall"],
        }
        if was_in_breach(bank):
            row["first breach"] = "before the test"
        else:
            row["first breach"] = results.period_name(bank["breach_period"])
        rows.append(row)
    return Table(rows, ["opening ratio", "lowest", "requirement"])


def defaults(results: Results) -> Table:
    """The banks that default, the earliest first, with the reason."""
    rows = []
    for bank in results.defaults:
        row = {"bank": bank["bank"]}
        if results.periods > 1:
            row["defaults in"] = results.period_name(bank["period"])
        rows.append(row | {"why": reason_for_default(bank)})
    return Table(rows)


def by_period(results: Results) -> Table:
    """The state of all the banks together at the end of each period, if there are several."""
    rows = []
    for figures in results.by_period if results.periods > 1 else ():
        row = {"end of": results.period_name(figures["period"]), "equity": figures["equity"]}
        if results.has_capital:
            row["capital ratio"] = figures["capital_ratio"]
            row["breaches"] = figures["breaches"]
        row["in default"] = figures["in_default"]
        if results.has_runs:
            row["run on"] = figures["run_on"]
            row["cash"] = figures["cash"]
            row["withdrawn"] = figures["withdrawn"]
            row["called in"] = figures["called_in"]
        if results.lender_from is not None:
            row["borrowed"] = figures["borrowed"]
        rows.append(row)
    return Table(rows, ["capital ratio"])


def central_bank_loans(results: Results) -> Table:
    """What each bank owes the central bank at the end, the largest debt first."""
    rows = []
    for bank in results.banks:
        path = results.paths_by_bank.get(bank["bank"], [])
        periods_in_debt = [row["period"] for row in path if row["borrowed"] > 0]
        if periods_in_debt:
            rows.append(
                {
                    "bank": bank["bank"],
                    "borrows from": results.period_name(periods_in_debt[0]),
                    "owes at the end": bank["borrowed"],
                    "default": bank["cause"],
                }
            )
    return Table(sorted(rows, key=lambda row: -row["owes at the end"]))


def spread_evenly(periods: int, at_most: int) -> list[int]:
    """Choose `at_most` periods of a test, evenly spaced from the first to the last."""
    return sorted({round(step * (periods - 1) / (at_most - 1)) for step in range(at_most)})


def likeliest_defaults(results: Results) -> Rows:
    """The rows of the ensemble, the highest probability of default first."""
    ensemble = results.studies.get("ensemble", [])
    return sorted(ensemble, key=lambda row: (-row["default_probability"], -row["loss_p50"]))
