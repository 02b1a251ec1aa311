"""The tables of a stress test's report. The page's annex and the workbook show the same ones."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from desim.models.exposures.parameter_readers import UNLIMITED
from desim.models.exposures.parameters import Parameters
from desim.stress_tests import summary_tables
from desim.stress_tests.results import Results
from desim.stress_tests.sentences import NAMES
from desim.stress_tests.summary_tables import Table
from desim.tracing.analysis import RunAnalysis

MAX_PERIODS = 10
"""The table of paths has a column for so many periods, spread evenly over the test."""

_CONTAGION_LOSSES = ("write_offs", "write_downs", "markdowns")


def tables(results: Results, analysis: RunAnalysis) -> dict[str, Table]:
    """Return the tables that have rows, by title."""
    ranking = results.studies.get("each", ())
    ensemble = summary_tables.likeliest_defaults(results)
    found = {
        "Breaches": summary_tables.breaches(results),
        "Defaults": summary_tables.defaults(results) if results.paths else Table([]),
        "Periods": summary_tables.by_period(results),
        "Paths": _paths(results),
        "Liquidity": _liquidity(results),
        "Lender": summary_tables.central_bank_loans(results),
        "Losses": summary_tables.losses(results),
        "Curve": _curve(results),
        "Ranking": Table([_with_headings(row, loss="loss to others") for row in ranking]),
        "Networks": Table([_with_headings(row) for row in ensemble], ["default probability"]),
        "Banks": _banks(results),
        "Causes": _sources_of_losses(results, analysis),
        "Prices": _prices(results),
        "Inputs": Table(list(_inputs(results))),
        "Parameters": Table(list(_parameters(results))),
    }
    return {title: table for title, table in found.items() if table.rows}


def figure_of_paths(results: Results) -> str:
    """The column of `equity_by_period.csv` that the table of paths shows."""
    if results.has_runs:
        return "cash"
    return "capital_ratio" if results.has_capital else "equity"


def _with_headings(row: dict[str, Any], **headings: str) -> dict[str, Any]:
    """Turn a row's keys into headings: those given, or the keys with spaces for underscores."""
    return {headings.get(key, key.replace("_", " ")): value for key, value in row.items()}


def _paths(results: Results) -> Table:
    """One figure for each bank at the end of each period."""
    if results.periods == 1 or not results.paths:
        return Table([])
    periods = summary_tables.spread_evenly(results.periods, MAX_PERIODS)
    headings = {period: f"end of {results.period_name(period)}" for period in periods}
    figure = figure_of_paths(results)
    rows = []
    for bank in (row["bank"] for row in results.hardest_hit):
        path = results.paths_by_bank[bank]
        rows.append({"bank": bank} | {headings[period]: path[period][figure] for period in periods})
    return Table(rows, headings.values() if figure == "capital_ratio" else ())


def _liquidity(results: Results) -> Table:
    """How each bank has fared in a run, the first to fail at the top."""
    if not results.has_runs:
        return Table([])
    runnable = {bank: amount for bank, amount, _, _ in results.parameters["funding"]}
    opening_cash = dict(results.parameters["cash"])
    rows = []
    for row in sorted(results.banks, key=lambda row: (row["periods_survived"], -row["withdrawn"])):
        run_period = row["run_period"]
        rows.append(
            {
                "bank": row["bank"],
                "periods survived": int(row["periods_survived"]),
                "run on from": None if run_period is None else results.period_name(run_period),
                "runnable": runnable.get(row["bank"], 0.0),
                "withdrawn": row["withdrawn"],
                "called in": row["called_in"],
                "cash before": opening_cash.get(row["bank"], 0.0),
                "cash after": row["cash"],
            }
        )
    return Table(rows)


def _curve(results: Results) -> Table:
    """Defaults and losses at each size of the shock."""
    further_counts = {
        "breaches": "breaches",
        "defaults_interbank_only": "interbank only",
        "defaults_fire_sales_only": "fire sales only",
    }
    rows = [
        {
            "size": row["shock_share"],
            "defaults": row["defaults"],
            "by contagion": row["by_contagion"],
            **{heading: row[key] for key, heading in further_counts.items() if key in row},
            "equity lost": row["equity_lost"],
            **{NAMES[kind]: row[kind] for kind in results.channels},
        }
        for row in results.studies.get("curve", ())
    ]
    return Table(rows, ["size", "equity lost"])


def _banks(results: Results) -> Table:
    """Each bank's equity and losses, the hardest hit first."""
    further = [name for name in ("income", "rescue") if results.sum_of(name)]
    if results.prices:
        further = ["sold", "repaid", *further]
    rows = [
        {
            "bank": row["bank"],
            "default": row["cause"],
            "equity before": row["equity_before"],
            "equity after": row["equity"],
            "equity lost": row["equity_lost"],
            "leverage ratio before": row["leverage_before"],
            "leverage ratio after": row["leverage_after"],
            **{NAMES[kind]: row[kind] for kind in results.channels},
            **{name: row[name] for name in further},
        }
        for row in results.hardest_hit
    ]
    return Table(rows, ["equity lost", "leverage ratio before", "leverage ratio after"])


def _sources_of_losses(results: Results, analysis: RunAnalysis) -> Table:
    """Each contagion loss, under the borrower or the seller from which it came at first hand."""
    all_contagion = sum(results.losses[kind] for kind in _CONTAGION_LOSSES)
    if all_contagion <= 0:
        return Table([])
    caused: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for row in results.banks:
        caused[row["bank"]]["markdowns"] = row["markdowns_caused"]
    banks = set(caused)
    kinds = [kind for kind in results.channels if kind == "markdowns"]
    tolls = {}
    if analysis.logged:
        kinds = [kind for kind in results.channels if kind in _CONTAGION_LOSSES]
        for toll in analysis.attribution.tolls.by_id.values():
            tolls[toll.culprit.agent] = len(toll.victims)
        for event in analysis.records.values():
            if event.event in ("write_off", "write_down"):
                caused[event.receiver][f"{event.event}s"] += event.amount
    rows = []
    for name, losses in caused.items():
        total = sum(losses.values())
        if not total:
            continue
        row = {"name": name, "role": "bank" if name in banks else "firm", "caused": total}
        row["share"] = total / all_contagion
        row |= {NAMES[kind]: losses[kind] for kind in kinds}
        if analysis.logged:
            row["toll"] = tolls.get(name, 0)
        rows.append(row)
    return Table(sorted(rows, key=lambda row: -row["caused"]), ["share"])


def _prices(results: Results) -> Table:
    """Each asset's price after the shock and at the end, the largest fall first."""
    after_shock = {row["asset"]: row["price"] for row in results.prices if not row["sale_round"]}
    rows = [
        {
            "asset": row["asset"],
            "after the shock": after_shock[row["asset"]],
            "at the end": row["price"],
            "fall": 1 - row["price"],
            "units sold": row["sold"],
        }
        for row in results.final_prices
    ]
    return Table(sorted(rows, key=lambda row: -row["fall"]), ["fall"])


def _inputs(results: Results) -> Iterator[dict[str, Any]]:
    """Each of the user's tables, with the number of its rows that count, and its source."""
    params = results.parameters
    sources = results.inputs.sources
    for name in ("banks", "exposures", "holdings", "assets", "loans", "shock"):
        rows = len(params[name])
        if name == "shock":
            rows += len(params["later_shocks"])
        if rows or name in sources:
            is_estimated = name == "exposures" and params["estimated"]
            source = sources.get(name, "estimated" if is_estimated else "the scenario")
            yield {"table": name, "rows": rows, "from": source}


def _parameters(results: Results) -> Iterator[dict[str, Any]]:
    """The parameters that bear on this test, with any values that they take later."""
    params = results.parameters
    tables_in_use = [name for name, value in params.items() if value]
    left_out = {*Parameters.idle(params["method"], tables_in_use), "window", "estimated"}
    if not results.has_runs:
        left_out |= {"outflow", "run_ratio"}
    for name, declared in Parameters.declared().items():
        if isinstance(declared.default, tuple) or name in left_out:
            continue
        stages = []
        for period, value in results.values_of(name).items():
            shown = "no limit" if value == UNLIMITED else str(value)
            stages.append(f"{shown} from period {period}" if period else shown)
        yield {"parameter": name, "value": ", ".join(stages), "meaning": declared.meaning}
