"""The first page of a stress test's report: one sheet of A4 that a board can read on its own."""

import datetime
from collections.abc import Iterator
from typing import Any

from desim.kernel.formatting import counted, format_amount, format_exact_percent
from desim.stress_tests import sentences
from desim.stress_tests.results import Results
from desim.stress_tests.sentences import format_share
from desim.stress_tests.summary_tables import Table
from desim.tracing.analysis import RunAnalysis
from desim.tracing.headlines import describe_blame

MAX_BANKS = 20
"""The most banks that the page lists. On paper, it lists only as many as fit the sheet."""


class FirstPage:
    """What the first page says. The template `stress_test.html` lays it out."""

    def __init__(self, results: Results, analysis: RunAnalysis) -> None:
        self.results = results
        self.analysis = analysis
        self.title = results.inputs.title or f"Stress test of {counted(len(results.banks), 'bank')}"

    def dateline(self) -> str:
        """The day of the test, and the unit of its amounts, as far as the folder records them."""
        inputs = self.results.inputs
        parts = []
        if inputs.date:
            parts.append(_in_words(inputs.date))
        if inputs.currency:
            parts.append(f"Amounts in {inputs.currency}")
        return " · ".join(parts)

    def scenario(self) -> str:
        """What the test does to the banks."""
        results = self.results
        said = sentences.describe_scenario(results)
        if "curve" in results.studies:
            said.append("That is the largest of a range of shocks.")
        if "each" in results.studies:
            said.append("Of all the banks, its failure does the others most harm.")
        return " ".join(said)

    def figures(self) -> list[tuple[str, str]]:
        """The few figures that matter, each with its caption."""
        results = self.results
        figures = []
        if results.has_capital:
            tested = len(results.parameters["capital"])
            figures.append((f"{len(results.breaches):,} of {tested:,}", "banks below requirement"))
        if results.breaches:
            shortfall = format_amount(results.sum_of("capital_shortfall"))
            figures.append((shortfall, "capital shortfall"))
        figures.append((f"{len(results.defaults):,} of {len(results.banks):,}", "banks in default"))
        if results.has_runs:
            figures.append((format_amount(results.sum_of("withdrawn")), "withdrawn by depositors"))
        if results.lender_from is not None:
            figures.append((format_amount(results.sum_of("borrowed")), "owed to the central bank"))
        share_lost = results.share_of_equity(abs(results.lost))
        verb = "gained" if results.lost < 0 else "lost"
        if share_lost is None:
            figures.append((format_amount(abs(results.lost)), verb))
        else:
            figures.append((format_share(share_lost), f"of equity {verb}"))
        worst = results.hardest_hit[0]
        if len(figures) < 3 and (worst["equity_lost"] or 0) > 0:
            figures.append((format_share(worst["equity_lost"]), f"lost by {worst['bank']}"))
        return figures[:5]

    def findings(self) -> list[str]:
        """The results in sentences. A culprit is named only if the log shows one."""
        results = self.results
        said = [*sentences.headlines(results), sentences.describe_losses(results)]
        said += sentences.describe_reverse_test(results)
        if self.analysis.logged and self.analysis.attribution.tolls.largest:
            said.append(describe_blame(self.analysis))
        return said

    def warnings(self) -> list[str]:
        """What a reader must know before relying on any figure."""
        found = [sentences.describe_estimate(self.results), *sentences.cautions(self.results)]
        return [warning for warning in found if warning]

    def banks(self) -> Table:
        """Every bank that fails or breaches, and why. Those that fail come first."""
        results = self.results
        only_in_breach = [bank for bank in results.breaches if not bank["defaulted"]]
        rows = [self._row_of(bank) for bank in (*results.defaults, *only_in_breach)]
        return Table(rows, ["opening ratio", "lowest", "required"])

    def _row_of(self, bank: dict[str, Any]) -> dict[str, Any]:
        """One bank's row in the table of those that fail or breach."""
        results = self.results
        if bank["defaulted"]:
            outcome, period = "defaults", bank.get("period")
            reason = sentences.reason_for_default(bank)
        else:
            outcome, period = "breaches", bank["breach_period"]
            reason = sentences.reason_for_breach(results, bank)
        if outcome == "breaches" and sentences.was_in_breach(bank):
            outcome = "in breach already"
        elif results.periods > 1 and period is not None:
            outcome += f" in {results.period_name(period)}"
        row = {"bank": bank["bank"], "outcome": outcome}
        if results.breaches:
            row["opening ratio"] = bank.get("capital_ratio_before")
            row["lowest"] = bank["lowest_ratio"]
            row["required"] = bank.get("requirement")
            row["shortfall"] = bank["capital_shortfall"] or None
        else:
            row["equity before"] = bank["equity_before"]
            row["after"] = bank["equity"]
        return row | {"why": reason}

    def placeholders(self) -> list[str]:
        """The assumptions that the result rests on, and that nobody has estimated."""
        results = self.results
        return [
            f"{sentences.describe_placeholder(results, name)}."
            for name in sentences.placeholders(results)
        ]

    def limits(self) -> str:
        """Further assumptions, and what has not been checked."""
        return " ".join(self._limits())

    def _limits(self) -> Iterator[str]:
        results = self.results
        params = results.parameters
        if any(own is None for _, _, own in params["capital"]):
            requirement = format_exact_percent(params["requirement"])
            yield f"A bank without a requirement of its own is held to {requirement}."
        if results.has_capital:
            yield "Risk-weighted assets stay as they are."
        if results.has_runs and not (
            params["book_price"] or any(row[3] for row in params["funding"])
        ):
            yield "Illiquid assets cannot be sold."
        if not params["exposures"]:
            yield "The test has no loans between banks."
        if validation := sentences.describe_validation(results):
            yield validation
        if notices := results.inputs.notices:
            yield f"Reading the tables gave {counted(len(notices), 'notice')}: see the annex."


def _in_words(date: str) -> str:
    """Write 2027-03-31 as `31 March 2027`. Anything else stays as it is."""
    try:
        day = datetime.date.fromisoformat(date)
    except ValueError:
        return date
    return f"{day.day} {day:%B %Y}"
