"""The tables of a stress test's report. The page and the workbook show the same ones."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from desim.models.exposures.parameters import UNLIMITED, Parameters
from desim.models.exposures.result_tables import Rows
from desim.stress_tests.results import Results
from desim.stress_tests.text_report import MEANINGS, NAMES, likeliest
from desim.tracing.analysis import RunAnalysis


class Table(NamedTuple):
    rows: Rows
    """Their keys are the headings."""
    shares: tuple[str, ...] = ()
    """The columns to show as percentages."""


def tables(results: Results, analysis: RunAnalysis) -> dict[str, Table]:
    """By title, and only those that have rows."""
    studies = results.studies
    found = {
        "Losses": _losses(results),
        "Curve": _curve(results),
        "Ranking": Table([_named(row, loss="loss to others") for row in studies.get("each", ())]),
        "Networks": Table(
            [_named(row) for row in likeliest(studies.get("ensemble", []))],
            ("default probability",),
        ),
        "Banks": _banks(results),
        "Causes": _causes(results, analysis),
        "Prices": _prices(results),
        "Inputs": Table(list(_inputs(results))),
        "Parameters": Table(list(_parameters(results))),
    }
    return {title: table for title, table in found.items() if table.rows}


def _named(row: dict[str, Any], **headings: str) -> dict[str, Any]:
    return {headings.get(name, name.replace("_", " ")): value for name, value in row.items()}


def _losses(results: Results) -> Table:
    losses = {MEANINGS[name]: results.losses[name] for name in results.channels}
    rows = [
        {"from": name, "loss": loss, "of equity": results.share_of_equity(loss)}
        for name, loss in (losses | {"in all": results.lost}).items()
    ]
    return Table(rows, ("of equity",))


def _curve(results: Results) -> Table:
    rows = [
        {
            "size": row["shock_share"],
            "defaults": row["defaults"],
            "by contagion": row["by_contagion"],
            **_named({x[9:]: count for x, count in row.items() if x.startswith("defaults_")}),
            "equity lost": row["equity_lost"],
            **{NAMES[name]: row[name] for name in results.channels},
        }
        for row in results.studies.get("curve", ())
    ]
    return Table(rows, ("size", "equity lost"))


def _banks(results: Results) -> Table:
    further = ["sold", "repaid"] * bool(results.prices) + ["rescue"] * (
        "rescue" in results.banks[0]
    )
    rows = [
        {
            "bank": row["bank"],
            "default": row["cause"],
            "equity before": row["equity_before"],
            "equity after": row["equity"],
            "equity lost": row["equity_lost"],
            "ratio before": row["ratio_before"],
            "ratio after": row["ratio"],
            **{NAMES[name]: row[name] for name in results.channels},
            **{name: row[name] for name in further},
        }
        for row in results.hardest_hit
    ]
    return Table(rows, ("equity lost", "ratio before", "ratio after"))


def _causes(results: Results, analysis: RunAnalysis) -> Table:
    """Each passed loss, under the borrower or the seller from which it came at first hand."""
    caused: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for row in results.banks:
        caused[row["bank"]]["markdowns"] = row["markdowns_caused"]
    banks, tolls = set(caused), dict[str, int]()
    if analysis.logged:
        tolls = {x.culprit.agent: len(x.victims) for x in analysis.attribution.tolls.by_id.values()}
        for event in analysis.records.values():
            if event.event in ("write_off", "write_down"):
                caused[event.receiver][f"{event.event}s"] += event.amount
    known = [x for x in results.channels[1:] if analysis.logged or x == "markdowns"]
    passed = results.lost - results.losses["shock"]
    rows = [
        {
            "name": name,
            "role": "bank" if name in banks else "firm",
            "caused": total,
            "share": total / passed,
            **{NAMES[kind]: losses[kind] for kind in known},
            **({"toll": tolls.get(name, 0)} if analysis.logged else {}),
        }
        for name, losses in caused.items()
        if (total := sum(losses.values())) and passed > 0
    ]
    return Table(sorted(rows, key=lambda row: -row["caused"]), ("share",))


def _prices(results: Results) -> Table:
    start = {row["asset"]: row["price"] for row in results.prices if not row["sale_round"]}
    rows = [
        {
            "asset": row["asset"],
            "after the shock": start[row["asset"]],
            "at the end": row["price"],
            "fall": 1 - row["price"],
            "units sold": row["sold"],
        }
        for row in results.final_prices
    ]
    return Table(sorted(rows, key=lambda row: -row["fall"]), ("fall",))


def _inputs(results: Results) -> Iterator[dict[str, Any]]:
    setting, sources = results.parameters, results.inputs.sources
    for name in ("banks", "exposures", "holdings", "assets", "loans", "shock"):
        if (rows := setting.get(name)) or name in sources:
            estimated = name == "exposures" and setting["estimated"]
            source = sources.get(name, "estimated" if estimated else "the scenario")
            yield {"table": name, "rows": len(rows or ()), "from": source}


def _parameters(results: Results) -> Iterator[dict[str, Any]]:
    """Those that bear on this test."""
    setting = results.parameters
    idle = Parameters.idle(setting["method"], [x for x, rows in setting.items() if rows])
    for name, declared in Parameters.declared().items():
        value = setting.get(name, declared.default)
        if not (isinstance(declared.default, tuple) or name in (*idle, "window", "estimated")):
            shown = "no limit" if value == UNLIMITED else str(value)
            yield {"parameter": name, "value": shown, "meaning": declared.meaning}
