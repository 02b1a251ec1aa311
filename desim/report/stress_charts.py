"""The charts of a stress test, by caption. One that would have nothing to show is left out."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from desim.kernel.formatting import format_amount, printable
from desim.models.exposures.result_tables import Rows
from desim.report.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    LIGHT_GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    Chart,
    literal,
)
from desim.stress_tests.results import Results
from desim.stress_tests.sentences import NAMES, format_share

Charts = dict[str, Chart]

MAX_BARS = 12
MAX_COLUMNS = 24
MAX_LINES = 6
MAX_GREY_LINES = 100
_LONGEST_NAME = 22

_LOSS_COLOURS = {
    NAMES["shock"]: GREY,
    NAMES["write_offs"]: ORANGE,
    NAMES["write_downs"]: PURPLE,
    NAMES["markdowns"]: SKY,
    NAMES["book_losses"]: GREEN,
}
_STATE_COLOURS = {
    "calm": LIGHT_GREY,
    "calls in its loans": SKY,
    "run on": VERMILION,
    "owes the central bank": GREEN,
}


def overview_charts(results: Results) -> Charts:
    """All the charts that need no cascade log."""
    parts = (capital_charts, run_charts, path_charts, loss_charts, curve_charts, price_charts)
    return {caption: chart for part in parts for caption, chart in part(results).items()}


def leading_chart(results: Results) -> tuple[str, Chart] | None:
    """The one chart that says most about this test, with its caption."""
    parts = [curve_charts, capital_charts, run_charts, path_charts, _hardest_hit_chart, loss_charts]
    if results.total("illiquid_defaults") or results.sum_of("borrowed") or not results.breaches:
        parts.insert(1, run_charts)
    for part in parts:
        if charts := part(results):
            return next(iter(charts.items()))
    return None


def capital_charts(results: Results) -> Charts:
    """Each bank's capital ratio against its requirement."""
    banks = [row for row in results.hardest_hit if "requirement" in row]
    if not banks:
        return {}
    banks.sort(key=lambda row: row["lowest_ratio"] - row["requirement"])
    caption = "Capital ratios against requirements"
    if len(banks) > MAX_COLUMNS:
        caption += f": the {MAX_COLUMNS} weakest banks"
    return {caption: partial(_draw_capital_ratios, banks[:MAX_COLUMNS])}


def run_charts(results: Results) -> Charts:
    """How long each bank that a run reaches survives, and the cash of all the banks together."""
    if not results.has_runs:
        return {}
    charts: Charts = {}
    paths = results.paths_by_bank
    reached = [
        row
        for row in results.banks
        if row["defaulted"] or any(_state_of(step) != "calm" for step in paths[row["bank"]])
    ]
    reached.sort(key=lambda row: (row["periods_survived"], _periods_of_calm(paths[row["bank"]])))
    reached.sort(key=lambda row: row["bank"] not in results.parameters["run_on"])
    if reached:
        caption = "How the run spreads, bank by bank"
        if len(reached) > MAX_BARS:
            caption += f": {MAX_BARS} of the {len(reached):,} that it reaches"
        charts[caption] = partial(_draw_survival, results, reached[:MAX_BARS])
    if results.periods > 1:
        charts["Cash and withdrawals of all the banks"] = partial(_draw_liquidity, results)
    return charts


def path_charts(results: Results) -> Charts:
    """Each bank's capital ratio over time, or else its equity."""
    if results.periods == 1 or not any(row["lost"] for row in results.hardest_hit):
        return {}
    paths = {}
    for row in results.hardest_hit:
        steps = results.paths_by_bank.get(row["bank"], [])
        if "requirement" in row:
            ratios = [step["capital_ratio"] for step in steps]
            paths[row["bank"]] = [row["capital_ratio_before"], *ratios]
        elif steps and not results.has_capital and row["equity_before"] > 0:
            paths[row["bank"]] = [1.0, *(step["equity"] / row["equity_before"] for step in steps)]
    if not paths:
        return {}
    what = "capital ratio" if results.has_capital else "equity, as a share of what it began with"
    return {f"Each bank's {what}": partial(_draw_paths, results, paths)}


def loss_charts(results: Results) -> Charts:
    """The losses by kind, and the banks that lose the largest share of their equity."""
    if not any(results.losses.values()):
        return {}
    return {"Losses, by channel": partial(_draw_losses, results)} | _hardest_hit_chart(results)


def _hardest_hit_chart(results: Results) -> Charts:
    hit = [row for row in results.hardest_hit[:MAX_BARS] if (row["equity_lost"] or 0) > 0]
    caption = "Hit hardest: the share of equity lost"
    if results.sum_of("income"):
        caption += ", before income"
    return {caption: partial(_draw_hardest_hit, results, hit)} if hit else {}


def curve_charts(results: Results) -> Charts:
    """Losses and defaults against the size of the shock."""
    charts: Charts = {}
    curve = results.studies.get("curve", [])
    if any(row["equity_lost"] for row in curve):
        draw = partial(_draw_curve_of_losses, results, curve)
        charts["Equity lost, by the size of the shock"] = draw
    if any(row["defaults"] or row.get("breaches") for row in curve):
        what = "Breaches and defaults" if results.has_capital else "Defaults"
        charts[f"{what}, by the size of the shock"] = partial(_draw_curve_of_defaults, curve)
    return charts


def source_charts(sources: Rows) -> Charts:
    """The largest sources of contagion losses. `sources` are the rows of the table of them."""
    if not sources:
        return {}
    return {"The largest sources of losses": partial(_draw_sources, sources[:MAX_BARS])}


def price_charts(results: Results) -> Charts:
    """The prices that fall most, after each clearing."""
    fallen = [row for row in results.final_prices if row["price"] < 1]
    if not fallen:
        return {}
    fallen.sort(key=lambda row: row["price"])
    caption = "Prices, by round"
    if len(fallen) > MAX_LINES:
        caption += f": the {MAX_LINES} that fall most"
    return {caption: partial(_draw_prices, results, [row["asset"] for row in fallen[:MAX_LINES]])}


# Capital and runs


def _draw_capital_ratios(banks: Rows, axes: Any) -> None:
    """Draw each bank's capital ratio before the test and at its lowest, and its requirement."""
    places = np.arange(len(banks))
    before, lowest, required = (
        np.array([row[column] for row in banks])
        for column in ("capital_ratio_before", "lowest_ratio", "requirement")
    )
    breached = np.array([row["breach"] for row in banks])
    axes.vlines(places, before, lowest, color=LIGHT_GREY, linewidth=2, zorder=1)
    axes.scatter(places, before, 26, "white", edgecolors=GREY, label="before", zorder=2)
    for chosen, colour, marker, name in (
        (~breached, BLUE, "o", "lowest"),
        (breached, VERMILION, "v", "lowest, in breach"),
    ):
        if chosen.any():
            axes.scatter(
                places[chosen], lowest[chosen], 30, colour, marker=marker, label=name, zorder=3
            )
    axes.hlines(required, places - 0.35, places + 0.35, "black", linewidth=1.3, label="requirement")
    names = [_label(row["bank"]) for row in banks]
    axes.set_xticks(places, names, rotation=35, ha="right", rotation_mode="anchor", fontsize=8)
    axes.set_xlim(-0.7, len(banks) - 0.3)
    axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
    _as_percentages(axes.yaxis)
    axes.grid(axis="x", visible=False)
    _add_legend(axes)


def _state_of(step: dict[str, Any]) -> str:
    """What a survivor is going through in one period of a run: a key of `_STATE_COLOURS`."""
    if step["borrowed"] > 0:
        return "owes the central bank"
    if step["run_on"]:
        return "run on"
    return "calls in its loans" if step.get("hoards") else "calm"


def _periods_of_calm(path: Rows) -> int:
    return sum(_state_of(step) == "calm" for step in path)


def _draw_survival(results: Results, banks: Rows, axes: Any) -> None:
    """Draw each bank's state in each period as a bar, with a cross at its default."""
    states: set[str] = set()
    crosses = []
    for place, row in enumerate(banks):
        survived = int(row["periods_survived"])
        spans = defaultdict(list)
        for step in results.paths_by_bank[row["bank"]][:survived]:
            spans[_state_of(step)].append((step["period"] - 0.5, 1))
        for state, periods in spans.items():
            axes.broken_barh(
                periods, (place - 0.3, 0.6), color=_STATE_COLOURS[state], linewidth=0.3
            )
        states |= spans.keys()
        if row["defaulted"]:
            axes.hlines(place, survived - 0.5, survived, GREY, linewidth=0.8)
            crosses.append((survived, place))
    entries = [
        Patch(color=colour, label=name) for name, colour in _STATE_COLOURS.items() if name in states
    ]
    if crosses:
        periods_of_default, places = zip(*crosses, strict=True)
        entries.append(
            axes.scatter(periods_of_default, places, 36, "black", marker="x", label="defaults")
        )
    _label_bars(axes, [row["bank"] for row in banks])
    axes.set_xlim(-0.5, results.periods - 0.5)
    axes.grid(visible=False)
    _along_periods(results, axes)
    _add_legend(axes, entries)


def _draw_liquidity(results: Results, axes: Any) -> None:
    """Draw the banks' cash, the withdrawals so far, and their debt to the central bank."""
    opening_cash = sum(cash for _, cash in results.parameters["cash"])
    lines = {
        "cash": [opening_cash, *(row["cash"] for row in results.by_period)],
        "withdrawn so far": np.cumsum([0, *(row["withdrawn"] for row in results.by_period)]),
    }
    if results.lender_from is not None:
        lines["owed to the central bank"] = [0, *(row["borrowed"] for row in results.by_period)]
    looks = zip((GREY, VERMILION, GREEN), ("-", "--", ":"), strict=True)
    for (name, amounts), (colour, style) in zip(lines.items(), looks, strict=False):
        axes.plot(range(-1, results.periods), amounts, color=colour, linestyle=style, label=name)
    axes.set_ylim(bottom=0)
    _along_periods(results, axes)
    _add_legend(axes)


def _draw_paths(results: Results, paths: dict[str, list[float]], axes: Any) -> None:
    """Draw each bank's path, which starts before the test. Those that go lowest are named."""
    periods = range(-1, results.periods)
    lowest_first = sorted(paths, key=lambda bank: min(paths[bank]))
    for bank in lowest_first[MAX_LINES : MAX_LINES + MAX_GREY_LINES]:
        axes.plot(periods, paths[bank], color=LIGHT_GREY, linewidth=0.8)
    lines = []
    for bank, colour, marker in zip(lowest_first, COLOURS, "os^vDx", strict=False):
        look = {"color": colour, "marker": marker, "markersize": 3, "label": _label(bank)}
        lines += axes.plot(periods, paths[bank], **look)
    _as_percentages(axes.yaxis)
    _along_periods(results, axes)
    _add_legend(axes, lines)


def _along_periods(results: Results, axes: Any) -> None:
    """Label the x axis with the periods' names. The place before period 0 is the opening state."""

    def name(period: float, _: Any) -> str:
        if period < 0:
            return "before"
        return literal(results.period_name(period).removeprefix("period "))

    has_names = results.period_name(0) != "period 0"
    axes.xaxis.set_major_locator(MaxNLocator(5 if has_names else 12, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(name)
    if not has_names:
        axes.set_xlabel("period")


# Losses


def _draw_losses(results: Results, axes: Any) -> None:
    """Draw a bar for each kind of loss."""
    names = [NAMES[kind] for kind in results.channels]
    losses = [results.losses[kind] for kind in results.channels]
    bars = axes.barh(names, losses, height=0.6, color=[_LOSS_COLOURS[name] for name in names])
    labels = [format_share(results.share_of_equity(loss)) or format_amount(loss) for loss in losses]
    axes.bar_label(bars, labels, padding=3)
    axes.set(xlim=(0, 1.2 * max(losses)), ylim=(max(len(names), 3) - 0.5, -0.5))
    has_shares = results.equity_before > 0
    axes.set_xlabel("loss, and its share of the banks' equity" if has_shares else "loss")
    _along_amounts(axes)


def _draw_hardest_hit(results: Results, banks: Rows, axes: Any) -> None:
    """Draw each bank's losses as shares of its opening equity. A dashed line marks all of it."""
    shares = {
        NAMES[kind]: [row[kind] / row["equity_before"] for row in banks]
        for kind in results.channels
    }
    _draw_stacked_bars([row["bank"] for row in banks], shares, axes)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    if banks[0]["equity_lost"] > 0.8:
        axes.axvline(1, color="black", linewidth=0.8, linestyle="--")


def _draw_sources(sources: Rows, axes: Any) -> None:
    losses = {name: [row[name] for row in sources] for name in _LOSS_COLOURS if name in sources[0]}
    _draw_stacked_bars([row["name"] for row in sources], losses, axes)


def _draw_stacked_bars(names: list[str], losses: dict[str, list[float]], axes: Any) -> None:
    """Draw a bar for each name, with a part for each kind of loss."""
    left = np.zeros(len(names))
    for kind, values in losses.items():
        if any(values):
            axes.barh(range(len(names)), values, 0.7, left, color=_LOSS_COLOURS[kind], label=kind)
            left = left + values
    _label_bars(axes, names)
    axes.set_xlim(0, 1.04 * left.max())
    _along_amounts(axes)
    _add_legend(axes)


def _label_bars(axes: Any, names: list[str]) -> None:
    """Name horizontal bars from the top down, with room for at least three."""
    axes.set_yticks(range(len(names)), map(_label, names))
    axes.set_ylim(max(len(names), 3) - 0.5, -0.5)


def _along_amounts(axes: Any) -> None:
    """Set up the x axis for amounts of money."""
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if axes.get_xlim()[1] >= 1e4:
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(axis="y", visible=False)


# The curve, and prices


def _draw_curve_of_losses(results: Results, curve: Rows, axes: Any) -> None:
    kinds = [kind for kind in results.channels if any(row[kind] for row in curve)]
    axes.stackplot(
        [row["shock_share"] for row in curve],
        [[row[kind] / results.equity_before for row in curve] for kind in kinds],
        labels=[NAMES[kind] for kind in kinds],
        colors=[_LOSS_COLOURS[NAMES[kind]] for kind in kinds],
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _along_shocks(axes)


def _draw_curve_of_defaults(curve: Rows, axes: Any) -> None:
    sizes = [row["shock_share"] for row in curve]
    for column, name, look in (
        ("breaches", "breaches", {"color": ORANGE, "marker": "^", "markersize": 3}),
        ("defaults", "all defaults", {"color": "black", "marker": "o", "markersize": 3}),
        ("by_contagion", "by contagion", {"color": VERMILION, "marker": "s", "markersize": 3}),
        ("defaults_interbank_only", "interbank alone", {"color": PURPLE, "linestyle": "--"}),
        ("defaults_fire_sales_only", "fire sales alone", {"color": BLUE, "linestyle": ":"}),
    ):
        if column in curve[0]:
            axes.plot(sizes, [row[column] for row in curve], label=name, clip_on=False, **look)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    _along_shocks(axes)


def _along_shocks(axes: Any) -> None:
    """Set up the x axis for the size of the shock, and add the legend."""
    axes.margins(x=0)
    _as_percentages(axes.xaxis, ticks=9)
    axes.set_xlabel("shock, as a share of external assets")
    _add_legend(axes)


def _draw_prices(results: Results, assets: list[str], axes: Any) -> None:
    """Draw the price of each of these assets: before the shock, and after each clearing."""
    paths: dict[str, list[float]] = defaultdict(lambda: [1.0])
    for row in sorted(results.prices, key=lambda row: row["sale_round"]):
        paths[row["asset"]].append(row["price"])
    lines = []
    for asset, colour, marker in zip(assets, COLOURS, "os^vDx", strict=False):
        prices = paths[asset]
        look = {"color": colour, "marker": marker, "markersize": 4, "label": _label(asset)}
        lines += axes.plot(
            range(-1, len(prices) - 1), prices, markevery=1 + len(prices) // 25, **look
        )
    first_ticks = {-1: "before", 0: "shock"}
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.xaxis.set_major_formatter(lambda number, _: first_ticks.get(number, f"{number:.0f}"))
    axes.set_xlabel("rounds of sales")
    _add_legend(axes, lines)


def _as_percentages(axis: Any, ticks: int = 6) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: f"{round(value * 100, 9):.6g}%")


def _add_legend(axes: Any, entries: list[Any] | None = None) -> None:
    """Put a legend above the chart, where it hides nothing. `entries` are labelled artists."""
    if entries is None:
        entries, _ = axes.get_legend_handles_labels()
    names = [entry.get_label() for entry in entries]
    letters_in_a_line = 45 if axes.figure.get_figwidth() < 6 or len(axes.figure.axes) > 1 else 75
    columns = len(names)
    if sum(map(len, names)) >= letters_in_a_line:
        columns = 3 if len(names) > 4 else 2
    axes.legend(
        entries,
        names,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=columns,
        frameon=False,
        fontsize=8,
        handlelength=1.4,
        columnspacing=1,
    )


def _label(name: str) -> str:
    """A user's name for a chart, drawn as written. A long name loses its middle."""
    name = printable(name)
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 9]}…{name[-8:]}"
    return literal(name)
