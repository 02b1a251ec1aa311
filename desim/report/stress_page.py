"""The parts with which the page of a stress test leads. The explorer's own follow them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from desim.kernel.formatting import counted, format_amount, some_of
from desim.models.exposures.parameters import Parameters
from desim.report import stress_charts
from desim.report.stress_charts import Charts
from desim.report.stress_tables import Table, tables
from desim.report.style import inline_svg, panels
from desim.stress_tests import text_report
from desim.stress_tests.percentages import as_percent
from desim.stress_tests.results import Results
from desim.tracing.analysis import RunAnalysis
from desim.tracing.headlines import describe_blame

MOST_ROWS = 10_000
"""Of a table on the page. The workbook has them all."""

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


class Part(NamedTuple):
    title: str
    sentences: list[str]
    charts: Charts
    tables: list[str]
    note: str = ""


class StressReport:
    def __init__(self, results: Results, analysis: RunAnalysis) -> None:
        self.results, self.analysis = results, analysis
        self.tables = tables(results, analysis)
        self.title = f"Stress test of {text_report.the_system(results)}"

    def summary(self) -> list[str]:
        results = self.results
        return [
            " ".join(self._scenario()),
            f"{text_report.on_losses(results)} {text_report.describe_defaults(results)}",
            describe_blame(self.analysis),
        ]

    def warnings(self) -> list[str]:
        found = [text_report.on_estimate(self.results), *text_report.cautions(self.results)]
        found += self._placeholders()
        if count := len(self.results.inputs.notices):
            found.append(f"Reading the tables gave {counted(count, 'notice')}: see the inputs.")
        return list(filter(None, found))

    def _placeholders(self) -> Iterator[str]:
        """The values that the result rests on, and that nobody has estimated."""
        setting, usual = self.results.parameters, Parameters.declared()
        deep = {asset for asset, _, depth in setting.get("assets", ()) if depth}
        used = {
            "price_impact": any(x[1] not in deep for x in setting.get("holdings", ())),
            "lgd": any(x[4] is None for x in setting.get("loans", ())),
        }
        for name in filter(used.get, used):
            if setting[name] == usual[name].default:
                yield (
                    f"{name} is {as_percent(setting[name])}, desim's placeholder and no estimate. "
                    f"It is {usual[name].meaning}."
                )

    def method(self) -> list[str]:
        setting = self.results.parameters
        ratio, channels = setting.get("default_ratio"), setting.get("channels", "both")
        limit = f"falls to {as_percent(ratio)} of its assets" if ratio else "is gone"
        said = [f"A bank defaults when its equity {limit}."]
        if setting["exposures"] and channels != "fire_sales":
            said.append(_METHODS[setting["method"]])
        if setting.get("loans"):
            said.append("The lenders of a failed firm write off a share of their loans.")
        if setting.get("holdings") and channels != "interbank":
            said.append(
                f"A bank whose capital ratio is below {as_percent(setting['sale_ratio'])} repays "
                f"debt and sells, to get back to {as_percent(setting['target_ratio'])}. One in "
                "default sells all that it holds. Sales lower prices, and every holder's "
                "loss from that is a markdown."
            )
        if setting.get("holdings") and setting["exposures"] and channels == "both":
            said.append("Interbank losses and fire sales together have no outside reference.")
        return said

    def data(self) -> dict[str, Any]:
        """What it changes in the explorer's data, and what it adds."""
        return {
            "title": self.title,
            "figures": self._figures(),
            "verdict": self.summary(),
            "warnings": self.warnings(),
            "settings": None,
            "parts": [
                part._asdict()
                | {"charts": list(part.charts), "tables": [self._shown(x) for x in part.tables]}
                for part in self.parts()
            ],
            "notices": self.results.inputs.notices,
        }

    def drawings(self) -> str:
        """Every chart, in the order of the parts. The script moves each to its place."""
        found = []
        for chart in (chart for part in self.parts() for chart in part.charts.values()):
            figure, (axes,) = panels("", size=(5.6, 3.2))
            chart(axes)
            found.append(inline_svg(figure))
        return "".join(found)

    def parts(self) -> Iterator[Part]:
        results, has = self.results, self.tables
        yield Part("Where the equity went", [], stress_charts.of_losses(results), ["Losses"])
        if "Curve" in has:
            note = "The rest of this page shows the largest of these shocks."
            if "interbank only" in has["Curve"].rows[0]:
                note += " Two columns count the defaults with only one channel at work."
            found = list(text_report.on_reverse_test(results))
            yield Part(
                "A curve over shocks", found, stress_charts.of_curve(results), ["Curve"], note
            )
        if "Ranking" in has:
            note = "The defaults and the losses that each bank's failure adds among the others. "
            note += "They are means over the networks. " * ("Networks" in has)
            note += "The rest of this page shows the failure of the first."
            yield Part("If each bank failed", [], {}, ["Ranking"], note)
        if "Networks" in has:
            note = "The probabilities, and the 5th, 50th and 95th percentiles of each bank's loss, "
            note += "reflect only that the links are unknown."
            yield Part("Over all the networks", [], {}, ["Networks"], note)
        note = "A capital ratio is equity over total assets. The hardest hit come first."
        yield Part("The banks", [], {}, ["Banks"], note)
        yield self._causes()
        if "Prices" in has:
            charts = stress_charts.of_prices(results)
            yield Part("Prices", ["No price fell."] * (not charts), charts, ["Prices"], _PRICES)
        yield Part("Inputs and method", [" ".join(self.method())], {}, ["Inputs", "Parameters"])

    def _causes(self) -> Part:
        title, logged = "Who caused the losses", self.analysis.logged
        note = (
            "Each loss is attributed to the borrower or the seller from which it came directly, "
            "and markdowns include the seller's own. This is where losses flowed, not what a "
            "rescue would have saved."
            if logged
            else "Without a cascade log, only markdowns can be attributed to anyone."
        )
        if table := self.tables.get("Causes"):
            return Part(title, [], stress_charts.of_causes(table.rows), ["Causes"], note)
        nothing = self.results.lost <= self.results.losses["shock"]
        return Part(title, ["No loss spread beyond the shock." if nothing else note], {}, [])

    def _scenario(self) -> Iterator[str]:
        setting, manifest = self.results.parameters, self.analysis.manifest
        steps = []
        if share := setting["shock_share"]:
            steps.append(f"every bank loses {as_percent(share)} of its external assets")
        if hit := setting["shock"]:
            loss, names = (
                format_amount(sum(x for _, x in hit)),
                some_of([bank for bank, _ in hit], 3),
            )
            steps.append(f"a loss of {loss}{' in all' * (len(hit) > 1)} strikes {names}")
        if falls := [f"{x} ({as_percent(y)})" for x, y, _ in setting.get("assets", ()) if y]:
            steps.append(f"there is a fall in the price of {some_of(falls, 3)}")
        if sectors := setting.get("failed_sectors"):
            steps.append(f"all firms in {some_of(sectors, 3)} fail")
        if firms := setting.get("failed_firms"):
            steps.append(f"{some_of(firms, 3)} fail{'s' * (len(firms) == 1)}")
        if plan := [str(x).removesuffix(" in period 0") for x in manifest.interventions]:
            steps.append(f"we {some_of([x.removesuffix(' from period 0') for x in plan], 5)}")
        yield f"In this test, {'; '.join(steps) or 'there is no shock'}."

    def _figures(self) -> list[list[str]]:
        results, worst = self.results, self.results.hardest_hit[0]
        lost = results.share_of_equity(results.lost)
        fallen = sum(row["defaulted"] for row in results.banks)
        figures = [
            [format_amount(results.lost), "lost"]
            if lost is None
            else [text_report.share(lost), "of equity lost"],
            [f"{fallen:,} of {len(results.banks):,}", "banks in default"],
        ]
        if worst["equity_lost"]:
            figures.append([text_report.share(worst["equity_lost"]), f"lost by {worst['bank']}"])
        return figures

    def _shown(self, title: str) -> dict[str, Any]:
        table = self.tables[title]
        rows = table.rows[:MOST_ROWS]
        return {
            "id": f"table-{title.lower()}",
            "columns": list(rows[0]),
            "values": [[_rounded(x) for x in row.values()] for row in rows],
            "texts": [[_text(table, *cell) for cell in row.items()] for row in rows],
            "total": len(table.rows),
        }


_PRICES = "Every price was 1 before the shock. The workbook has each one after every clearing."


def _rounded(value: Any) -> Any:
    return float(f"{value:.7g}") if isinstance(value, float) else value


def _text(table: Table, column: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if column in table.shares:
        return as_percent(value) if column == "size" else text_report.share(value)
    return format_amount(value)
