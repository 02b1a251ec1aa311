"""The report of a stress test as the terminal shows it."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from desim.kernel.formatting import (
    counted,
    format_exact_percent,
    format_list,
    format_table,
    paragraph,
    printable,
)
from desim.stress_tests import sentences, summary_tables
from desim.stress_tests.results import Results
from desim.stress_tests.sentences import NAMES
from desim.stress_tests.summary_tables import Table

MAX_ROWS = 10


def text(results: Results, path: str) -> str:
    """Return the whole report of the test whose folder is `path`."""
    heading = f"{sentences.describe_system(results)} under {results.parameters['method']}"
    lines = [printable(f"{heading}, in {path}")]
    if estimate := sentences.describe_estimate(results):
        lines.append(paragraph(estimate))
    lines += [*_ranking(results), *_curve(results)]
    lines += _test_over_time(results) if results.paths else _single_shock(results)
    if ensemble := summary_tables.likeliest_defaults(results):
        lines += [
            "",
            "Over all the networks. These chances reflect only that the links are unknown.",
            format_table(ensemble[:MAX_ROWS]),
        ]
    return "\n".join(lines)


def _single_shock(results: Results) -> Iterator[str]:
    """The lines for one period without capital or runs: the losses, the banks and the prices."""
    yield paragraph(sentences.describe_spread(results))
    yield sentences.describe_defaults(results)
    yield from map(paragraph, sentences.cautions(results))
    yield from _losses(results)
    if any(row["lost"] for row in results.hardest_hit[:MAX_ROWS]):
        yield "\nHit hardest. equity.csv has them all."
        yield _format(_hardest_hit(results))
    if prices := sorted(results.final_prices, key=lambda row: row["price"]):
        yield f"\nPrices, from 1 before the shock, after {counted(results.clearings, 'clearing')}:"
        yield format_table(prices[:MAX_ROWS])


def _test_over_time(results: Results) -> Iterator[str]:
    """The lines for a test with capital, periods or runs: who breaches, who fails, and when."""
    yield paragraph(" ".join(sentences.describe_scenario(results)))
    yield ""
    yield from map(paragraph, [*sentences.headlines(results), *sentences.cautions(results)])
    yield from _list_of_banks("Capital breaches", summary_tables.breaches(results))
    yield from _list_of_banks("Defaults", summary_tables.defaults(results))
    yield from _list_of_banks("Central bank loans", summary_tables.central_bank_loans(results))
    if results.periods > 1:
        table = _without_repeats(summary_tables.by_period(results))
        shown = summary_tables.spread_evenly(len(table.rows), MAX_ROWS)
        yield "\nAll the banks together. equity_by_period.csv has each bank in every period."
        yield _format(table._replace(rows=[table.rows[row] for row in shown]))
    if any(results.losses.values()):
        yield from _losses(results)
    assumed = [
        f"{name} ({format_exact_percent(results.parameters[name])})"
        for name in sentences.placeholders(results)
    ]
    notes = [f"Placeholders, not estimates: {format_list(assumed)}."] if assumed else []
    if validation := sentences.describe_validation(results):
        notes.append(validation)
    if notes:
        yield f"\n{paragraph(' '.join(notes))}"


def _without_repeats(by_period: Table) -> Table:
    """Merge consecutive periods whose figures read the same into one row: `period 5 to 9`."""

    def figures(row: dict[str, Any]) -> list[str]:
        return [by_period.text_of(*cell) for cell in row.items()][1:]

    rows = []
    for _, same in groupby(by_period.rows, figures):
        first, *later = same
        if later:
            last_name = later[-1]["end of"].removeprefix("period ")
            first = first | {"end of": f"{first['end of']} to {last_name}"}
        rows.append(first)
    return by_period._replace(rows=rows)


def _list_of_banks(title: str, table: Table) -> Iterator[str]:
    """The first rows of a table under its title, or nothing if it is empty."""
    if not table.rows:
        return
    if len(table.rows) > MAX_ROWS:
        yield f"\n{title}: the first {MAX_ROWS} of {len(table.rows):,}. equity.csv has them all."
    else:
        yield f"\n{title}:"
    yield _format(table)


def _ranking(results: Results) -> Iterator[str]:
    """The lines on the harm that each bank's failure does, if the test has ranked them."""
    ranking = results.studies.get("each")
    if not ranking:
        return
    mean = ", as a mean over the networks" if "ensemble" in results.studies else ""
    yield f"The harm that each bank's failure does to others{mean}. each.csv has them all."
    yield format_table(ranking[:MAX_ROWS])
    yield ""
    yield printable(f"The run is the failure of {ranking[0]['bank']}.")


def _curve(results: Results) -> Iterator[str]:
    """The lines on the curve over shocks and on the reverse test, if there is a curve."""
    curve = results.studies.get("curve")
    if not curve:
        return
    rows = []
    for point in curve:
        row = {"size": point["shock_share"]}
        if "breaches" in point:
            row["breaches"] = point["breaches"]
        row["defaults"] = point["defaults"]
        row["by contagion"] = point["by_contagion"]
        row["lost"] = point["equity_lost"]
        for kind in results.channels:
            row[NAMES[kind]] = results.share_of_equity(point[kind])
        rows.append(row)
    yield "Defaults, and losses as shares of the banks' equity, by shock. curve.csv has amounts."
    yield _format(Table(rows, ["size", "lost", *NAMES.values()]), len(rows))
    yield from map(paragraph, sentences.describe_reverse_test(results))
    yield ""
    yield f"The run is the shock of {format_exact_percent(curve[-1]['shock_share'])}."


def _losses(results: Results) -> Iterator[str]:
    """The lines on how much equity the banks lose, and to what."""
    table = summary_tables.losses(results)
    yield f"\n{paragraph(sentences.describe_losses(results))}"
    yield _format(table, len(table.rows) - 1)  # the sentence has given the last row, the sum


def _hardest_hit(results: Results) -> Table:
    """The banks that lose the largest share of their equity."""
    rows = [
        {
            "bank": row["bank"],
            "equity": row["equity_before"],
            "after": row["equity"],
            "lost": row["equity_lost"],
            "leverage ratio": row["leverage_before"],
            "ratio after": row["leverage_after"],
            "lost most to": NAMES[results.largest_loss(row)],
            "failed by": row["cause"],
        }
        for row in results.hardest_hit[:MAX_ROWS]
        if row["lost"]
    ]
    return Table(rows, ["lost", "leverage ratio", "ratio after"])


def _format(table: Table, max_rows: int = MAX_ROWS) -> str:
    """Lay out the first rows of a table, with its shares as percentages."""
    return format_table(
        [
            {
                column: table.text_of(column, value) if column in table.shares else value
                for column, value in row.items()
            }
            for row in table.rows[:max_rows]
        ]
    )
