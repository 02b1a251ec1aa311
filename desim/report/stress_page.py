"""The report of a stress test: its first page, and the sections of the annex that follows it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from markupsafe import Markup

from desim.kernel.formatting import format_exact_percent
from desim.report import stress_charts
from desim.report.stress_charts import Charts
from desim.report.stress_first_page import MAX_BANKS, FirstPage
from desim.report.stress_tables import figure_of_paths, tables
from desim.report.style import chart_svg
from desim.stress_tests import sentences
from desim.stress_tests.results import Results
from desim.tracing.analysis import RunAnalysis

MAX_ROWS = 10_000
"""The most rows of a table on the page. The workbook has them all."""

_METHODS = {
    "eisenberg_noe": "A bank in default pays all its creditors the same share of their claims "
    "(Eisenberg and Noe 2001).",
    "eisenberg_noe_senior": "A bank in default pays its external creditors first, and other banks "
    "share what is left (after Eisenberg and Noe 2001).",
    "rogers_veraart": "A default destroys part of a bank's assets, and its creditors share the "
    "rest (Rogers and Veraart 2013).",
    "furfine": "The creditors of a bank in default recover a fixed share (Furfine 2003).",
    "linear_debtrank": "A bank's debt loses value in step with its equity, and is worth nothing "
    "in default (Bardoscia and others 2015).",
}


class Section(NamedTuple):
    """A section of the annex."""

    title: str
    sentences: list[str]
    charts: Charts
    tables: list[str]
    """The titles of its tables."""
    note: str = ""


class StressReport:
    """All that the page and the workbook of a stress test say."""

    def __init__(self, results: Results, analysis: RunAnalysis) -> None:
        self.results = results
        self.analysis = analysis
        self.tables = tables(results, analysis)
        self.first_page = FirstPage(results, analysis)
        self.sections = list(self._sections())

    def data(self) -> dict[str, Any]:
        """What the test changes in the explorer's data, and adds for the script `stress.js`."""
        parts = [
            section._asdict()
            | {
                "charts": list(section.charts),
                "tables": list(map(self._table_data, section.tables)),
            }
            for section in self.sections
        ]
        notices = self.results.inputs.notices
        return {"title": self.first_page.title, "parts": parts, "notices": notices}

    def template_values(self) -> dict[str, Any]:
        """What the template `stress_test.html` needs beyond the explorer's values."""
        leading = stress_charts.leading_chart(self.results)
        annex_charts = [chart for section in self.sections for chart in section.charts.values()]
        return {
            "first_page": self.first_page,
            "max_banks": MAX_BANKS,
            "chart_caption": leading[0] if leading else "",
            "chart": chart_svg(leading[1], size=(8.6, 2.9)) if leading else None,
            "drawings": Markup().join(chart_svg(chart, size=(5.6, 3.2)) for chart in annex_charts),
        }

    def method(self) -> str:
        """The rules of this test, in a paragraph."""
        return " ".join(self._rules())

    def _rules(self) -> Iterator[str]:
        results = self.results
        params = results.parameters
        yield f"The test covers {sentences.describe_system(results)}."
        if params["default_ratio"]:
            limit = format_exact_percent(params["default_ratio"])
            yield f"A bank defaults when its equity falls to {limit} of its assets."
        else:
            yield "A bank defaults when its equity is gone."
        if params["exposures"] and params["channels"] != "fire_sales":
            yield _METHODS[params["method"]]
        if params["loans"]:
            yield "The lenders of a failed firm write off a share of their loans."
        if params["holdings"] and params["channels"] != "interbank":
            trigger = format_exact_percent(params["sale_ratio"])
            target = format_exact_percent(params["target_ratio"])
            yield (
                f"A bank whose leverage ratio is below {trigger} repays debt and sells, to get "
                f"back to {target}. A bank in default sells all its holdings. Sales lower prices, "
                "and every holder takes a mark-to-market loss."
            )
        if results.has_runs:
            yield (
                "A bank pays withdrawals and called loans out of its cash. If that is not enough, "
                "it borrows from the central bank where it can, then sells its holdings, and last "
                "of all its illiquid assets. If it still cannot pay, it defaults, solvent or not. "
                "Banks call in their loans to a bank that is run on. A bank calls in all its loans "
                "if it is in default, run on, or low on cash."
            )
        if results.has_capital:
            yield "A breach of a capital requirement changes no bank's behaviour."

    def _sections(self) -> Iterator[Section]:
        """Yield the sections of the annex that have anything to show."""
        results = self.results
        yield from self._sections_over_time()
        if any(results.losses.values()):
            yield Section(
                "Where the equity went", [], stress_charts.loss_charts(results), ["Losses"]
            )
        yield from self._sections_of_studies()
        note = "A leverage ratio is equity over total assets. The hardest hit come first."
        yield Section("The banks", [], {}, ["Banks"], note)
        if "Causes" in self.tables:
            note = (
                "Each loss is listed under the borrower or the seller from which it came directly. "
                "Mark-to-market losses include the seller's own. This shows where losses flowed, "
                "not who is to blame or what a rescue would have saved."
            )
            if not self.analysis.logged:
                note += " Without a cascade log, only mark-to-market losses have a known source."
            charts = stress_charts.source_charts(self.tables["Causes"].rows)
            yield Section("Where the losses came from", [], charts, ["Causes"], note)
        if charts := stress_charts.price_charts(results):
            note = "Every price was 1 before the shock. The workbook has each after every clearing."
            yield Section("Prices", [], charts, ["Prices"], note)
        yield Section("Inputs and method", [self.method()], {}, ["Inputs", "Parameters"])

    def _sections_over_time(self) -> Iterator[Section]:
        """Yield the sections on capital, defaults, runs and paths."""
        results = self.results
        if "Breaches" in self.tables:
            note = (
                "A capital ratio is equity over risk-weighted assets. A bank's shortfall is the "
                "most equity that it lacks at the end of any period."
            )
            charts = self._unless_leading(stress_charts.capital_charts(results))
            yield Section("Capital breaches", [], charts, ["Breaches"], note)
        if "Defaults" in self.tables:
            yield Section("Defaults", [], {}, ["Defaults"])
        if "Liquidity" in self.tables:
            note = (
                "A bank survives until the period of its default. "
                "Loans called in are those that other banks have repaid to it."
            )
            charts = self._unless_leading(stress_charts.run_charts(results))
            yield Section("Withdrawals and cash", [], charts, ["Liquidity"], note)
        if "Lender" in self.tables:
            note = "Its loans bear no interest, and do not fall due within the test."
            yield Section("The central bank's loans", [], {}, ["Lender"], note)
        if "Paths" in self.tables:
            figure = figure_of_paths(results).replace("_", " ")
            note = (
                "The first table is for all the banks together, and counts breaches so far. "
                f"The second gives each bank's {figure}. The workbook has every figure."
            )
            charts = self._unless_leading(stress_charts.path_charts(results))
            yield Section("Period by period", [], charts, ["Periods", "Paths"], note)

    def _sections_of_studies(self) -> Iterator[Section]:
        """Yield the sections on the curve, the ranking and the ensemble."""
        if "Curve" in self.tables:
            note = "The other sections show the largest of these shocks."
            if "interbank only" in self.tables["Curve"].rows[0]:
                note += " Two columns count the defaults with only one channel at work."
            thresholds = list(sentences.describe_reverse_test(self.results))
            charts = stress_charts.curve_charts(self.results)
            yield Section("A curve over shocks", thresholds, charts, ["Curve"], note)
        if "Ranking" in self.tables:
            note = "The defaults and the losses that each bank's failure adds among the others."
            if "Networks" in self.tables:
                note += " They are means over the networks."
            note += " The other sections show the failure of the first."
            yield Section("If each bank failed", [], {}, ["Ranking"], note)
        if "Networks" in self.tables:
            note = (
                "The probabilities, and the 5th, 50th and 95th percentiles of each bank's loss, "
                "reflect only that the links are unknown."
            )
            yield Section("Over all the networks", [], {}, ["Networks"], note)

    def _unless_leading(self, charts: Charts) -> Charts:
        """Leave out the chart that the first page shows."""
        leading = stress_charts.leading_chart(self.results)
        return {name: chart for name, chart in charts.items() if not leading or name != leading[0]}

    def _table_data(self, title: str) -> dict[str, Any]:
        """A table for the script: its values, by which it sorts, and their texts."""
        table = self.tables[title]
        rows = table.rows[:MAX_ROWS]
        return {
            "id": f"table-{title.lower()}",
            "columns": list(rows[0]),
            "values": [[_rounded(value) for value in row.values()] for row in rows],
            "texts": [[table.text_of(*cell) for cell in row.items()] for row in rows],
            "total": len(table.rows),
        }


def _rounded(value: Any) -> Any:
    """Round a number to the digits that sorting needs, which keeps the page small."""
    return float(f"{value:.7g}") if isinstance(value, float) else value
