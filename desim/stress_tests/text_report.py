"""A stress test in words: sentences that the page shares, and the terminal's text."""

from collections import Counter
from collections.abc import Iterator

from desim.kernel.formatting import (
    counted,
    first_of,
    format_amount,
    paragraph,
    printable,
    some_of,
    table,
)
from desim.models.exposures.result_tables import LOSSES, Rows
from desim.stress_tests.percentages import as_percent
from desim.stress_tests.results import Results

SHOWN = 10

NAMES = {name: name.replace("_", "-") for name in LOSSES}
MEANINGS = {
    "shock": "the shock",
    "write_offs": "write-offs on failed firms",
    "write_downs": "write-downs on other banks",
    "markdowns": "markdowns from fire sales",
}


def share(value: float | None) -> str:
    return "" if value is None else f"{value:,.1%}"


def the_system(results: Results) -> str:
    setting = results.parameters
    parts = [counted(len(results.banks), "bank"), counted(len(setting["exposures"]), "link")]
    for name, noun in (("holdings", "asset"), ("loans", "firm")):
        if rows := setting.get(name):
            parts.append(counted(len({row[1] for row in rows}), noun))
    return f"{some_of(parts, 4)} under {setting['method']}"


def on_estimate(results: Results) -> str:
    inputs = results.inputs
    if not results.parameters["estimated"]:
        return ""
    if inputs.estimate != "minimum_density":
        source = "come from maximum entropy, and so does" if inputs.estimate else "are, and so is"
        return f"ESTIMATED: the links {source} every result."
    return (
        "ESTIMATED: the links come from minimum density, and so does every result. Of "
        f"{counted(inputs.networks or 0, 'random network')}, this is the one with the median loss"
        f"{'' if 'ensemble' in results.studies else ' in the original test'}."
    )


def describe_defaults(results: Results) -> str:
    causes = Counter(row["cause"] for row in results.banks)
    return (
        f"Defaults: {causes['shock']:,} from the shock, and {causes['contagion']:,} by contagion."
    )


def on_losses(results: Results) -> str:
    lost, before = results.lost, results.equity_before
    if before <= 0:
        return f"The banks lose {format_amount(lost)}. Their equity was {format_amount(before)} before the shock."
    said = f"The banks lose {format_amount(lost)}, or {share(lost / before)} of their equity of "
    said += f"{format_amount(before)}."
    if beyond := sum(max(x["lost"] - max(x["equity_before"], 0), 0) for x in results.hardest_hit):
        said += (
            f" Of that, {format_amount(beyond)} goes beyond the equity of the banks that bear it."
        )
    return said


def cautions(results: Results) -> Iterator[str]:
    if broke := [row["bank"] for row in results.banks if row["cause"] == "insolvent before"]:
        yield f"Insolvent before the shock, and not counted above: {first_of(broke, SHOWN)}."
    if results.totals.get("cut_short"):
        yield (
            f"CUT SHORT: sale_rounds stopped the test after "
            f"{counted(int(results.totals['clearings']), 'clearing')}, while banks still had to "
            "sell. More may be lost."
        )
    if short := [x for x in results.studies.get("curve", ()) if x.get("cut_short")]:
        shocks = some_of([as_percent(row["shock_share"]) for row in short], 4)
        yield f"On the curve, sale_rounds stopped the sales at {shocks}."


def on_reverse_test(results: Results) -> Iterator[str]:
    for row in results.studies.get("reverse", ()):
        how = " by contagion" if row["first"] == "contagion" else ""
        if row["shock_share"] is None:
            yield f"No shock was found, up to {share(row['searched_to'])}, that fails a bank{how}."
        else:
            yield f"The first bank to fail{how} is {row['bank']}, at {row['rounded_up']}."


def text(results: Results, path: str) -> str:
    totals, studies = results.totals, results.studies
    lines = [printable(f"{the_system(results)}, in {path}")]
    if said := on_estimate(results):
        lines.append(paragraph(said))
    if ranking := studies.get("each"):
        mean = ", as a mean over the networks" if "ensemble" in studies else ""
        lines += [
            f"The harm that each bank's failure does to others{mean}. each.csv has them all.",
            table(ranking[:SHOWN]),
            "",
            printable(f"The run is the failure of {ranking[0]['bank']}."),
        ]
    if curve := studies.get("curve"):
        lines += [
            "Defaults, and losses as shares of the banks' equity, by shock. curve.csv has amounts.",
            table(_curve(results, curve)),
            *map(printable, on_reverse_test(results)),
            "",
            f"The run is the shock of {as_percent(curve[-1]['shock_share'])}.",
        ]
    spread = [f"{NAMES[x]} of {format_amount(results.losses[x])}" for x in results.channels[1:]]
    lines += [
        paragraph(
            f"A shock of {format_amount(totals['shock'])} leads to "
            f"{some_of(spread, 3) or 'write-downs of 0'}, in {counted(totals['rounds'], 'round')}."
        ),
        describe_defaults(results),
        *map(paragraph, cautions(results)),
        "",
        paragraph(on_losses(results)),
        table(_split(results)),
    ]
    if hit := [row for row in results.hardest_hit[:SHOWN] if row["lost"]]:
        lines += ["", "Hit hardest. equity.csv has them all.", table(_banks(hit))]
    if prices := sorted(results.final_prices, key=lambda row: row["price"]):
        clearings = counted(totals["clearings"], "clearing")
        lines += ["", f"Prices, from 1 before the shock, after {clearings}:", table(prices[:SHOWN])]
    if ensemble := studies.get("ensemble"):
        lines += [
            "",
            "Over all the networks. These chances reflect only that the links are unknown.",
            table(likeliest(ensemble)[:SHOWN]),
        ]
    return "\n".join(lines)


def likeliest(ensemble: Rows) -> Rows:
    return sorted(ensemble, key=lambda row: (-row["default_probability"], -row["loss_p50"]))


def _split(results: Results) -> Rows:
    losses = {MEANINGS[name]: results.losses[name] for name in results.channels}
    return [
        {"from": name, "loss": loss, "of equity": share(results.share_of_equity(loss))}
        for name, loss in losses.items()
    ]


def _banks(rows: Rows) -> Rows:
    return [
        {
            "bank": row["bank"],
            "equity": row["equity_before"],
            "after": row["equity"],
            "lost": share(row["equity_lost"]),
            "capital ratio": share(row["ratio_before"]),
            "ratio after": share(row["ratio"]),
            "lost most to": NAMES[max(LOSSES, key=row.__getitem__)],
            "failed by": row["cause"],
        }
        for row in rows
    ]


def _curve(results: Results, curve: Rows) -> Rows:
    return [
        {
            "size": as_percent(row["shock_share"]),
            "defaults": row["defaults"],
            "by contagion": row["by_contagion"],
            "lost": share(row["equity_lost"]),
            **{NAMES[x]: share(results.share_of_equity(row[x])) for x in results.channels},
        }
        for row in curve
    ]
