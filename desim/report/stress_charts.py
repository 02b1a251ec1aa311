"""The charts of a stress test. One that would have nothing to show is not offered."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from desim.kernel.formatting import format_amount, printable
from desim.models.exposures.result_tables import Rows
from desim.report.style import BLUE, COLOURS, GREY, VERMILION
from desim.report.tree_layout import CHANNELS
from desim.stress_tests.results import Results
from desim.stress_tests.text_report import NAMES, share

Charts = dict[str, Callable[[Any], None]]

MOST_BARS, MOST_LINES = 12, 6
_LONGEST_NAME = 22
_COLOURS = {"shock": GREY} | CHANNELS


def of_losses(results: Results) -> Charts:
    found: Charts = {}
    if results.lost > 0:
        found["Losses, by channel"] = partial(_split, results)
    if hit := [row for row in results.hardest_hit[:MOST_BARS] if row["equity_lost"]]:
        found["Hit hardest: the share of equity lost"] = partial(_hit, results, hit)
    return found


def of_curve(results: Results) -> Charts:
    found: Charts = {}
    curve = results.studies.get("curve", [])
    if any(row["equity_lost"] for row in curve):
        found["Equity lost, by the size of the shock"] = partial(_curve_of_losses, results, curve)
    if any(row["defaults"] for row in curve):
        found["Defaults, by the size of the shock"] = partial(_curve_of_defaults, curve)
    return found


def of_causes(rows: Rows) -> Charts:
    return {"The largest sources of losses": partial(_causes, rows[:MOST_BARS])} if rows else {}


def of_prices(results: Results) -> Charts:
    fallen = sorted((x for x in results.final_prices if x["price"] < 1), key=lambda x: x["price"])
    title = "Prices, by round" + f": the {MOST_LINES} that fall most" * (len(fallen) > MOST_LINES)
    assets = [row["asset"] for row in fallen[:MOST_LINES]]
    return {title: partial(_prices, results, assets)} if assets else {}


def _split(results: Results, axes: Any) -> None:
    names, losses = (
        [NAMES[x] for x in results.channels],
        [results.losses[x] for x in results.channels],
    )
    bars = axes.barh(names, losses, height=0.6, color=[_COLOURS[name] for name in names])
    shares = [share(results.share_of_equity(loss)) or format_amount(loss) for loss in losses]
    axes.bar_label(bars, shares, padding=3)
    axes.set(xlim=(0, 1.2 * max(losses)), ylim=(max(len(names), 3) - 0.5, -0.5))
    axes.set_xlabel("loss" + ", and its share of the banks' equity" * (results.equity_before > 0))
    _along_amounts(axes)


def _hit(results: Results, rows: Rows, axes: Any) -> None:
    parts = {NAMES[x]: [row[x] / row["equity_before"] for row in rows] for x in results.channels}
    _stack([row["bank"] for row in rows], parts, axes)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    if rows[0]["equity_lost"] > 0.8:
        axes.axvline(1, color="black", linewidth=0.8, linestyle="--")


def _causes(rows: Rows, axes: Any) -> None:
    parts = {name: [row[name] for row in rows] for name in _COLOURS if name in rows[0]}
    _stack([row["name"] for row in rows], parts, axes)


def _stack(names: list[str], parts: dict[str, list[float]], axes: Any) -> None:
    left = np.zeros(len(names))
    for name, values in parts.items():
        if any(values):
            axes.barh(range(len(names)), values, 0.7, left, color=_COLOURS[name], label=name)
            left = left + values
    axes.set_yticks(range(len(names)), map(_short, names), parse_math=False)
    axes.set(xlim=(0, 1.04 * left.max()), ylim=(max(len(names), 3) - 0.5, -0.5))
    _along_amounts(axes)
    _legend(axes)


def _along_amounts(axes: Any) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if axes.get_xlim()[1] >= 1e4:
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(axis="y", visible=False)


def _curve_of_losses(results: Results, curve: Rows, axes: Any) -> None:
    names = [name for name in results.channels if any(row[name] for row in curve)]
    axes.stackplot(
        [row["shock_share"] for row in curve],
        [[row[name] / results.equity_before for row in curve] for name in names],
        labels=[NAMES[name] for name in names],
        colors=[_COLOURS[NAMES[name]] for name in names],
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _along_shocks(axes)


def _curve_of_defaults(curve: Rows, axes: Any) -> None:
    sizes = [row["shock_share"] for row in curve]
    for column, name, look in (
        ("defaults", "in all", {"color": "black", "marker": "o", "markersize": 3}),
        ("by_contagion", "by contagion", {"color": VERMILION, "marker": "s", "markersize": 3}),
        (
            "defaults_interbank_only",
            "interbank alone",
            {"color": CHANNELS["write-downs"], "ls": "--"},
        ),
        ("defaults_fire_sales_only", "fire sales alone", {"color": BLUE, "ls": ":"}),
    ):
        if column in curve[0]:
            axes.plot(sizes, [row[column] for row in curve], label=name, clip_on=False, **look)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    _along_shocks(axes)


def _along_shocks(axes: Any) -> None:
    axes.margins(x=0)
    axes.xaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(lambda value, _: f"{value * 100:.6g}%")
    axes.set_xlabel("shock, as a share of external assets")
    _legend(axes)


def _prices(results: Results, assets: list[str], axes: Any) -> None:
    paths: dict[str, list[float]] = defaultdict(lambda: [1.0])
    for row in sorted(results.prices, key=lambda row: row["sale_round"]):
        paths[row["asset"]].append(row["price"])
    lines = [
        axes.plot(range(-1, len(paths[x]) - 1), paths[x], color=colour, marker=mark, markersize=4)[
            0
        ]
        for x, colour, mark in zip(assets, COLOURS, "os^vDx", strict=False)
    ]
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.xaxis.set_major_formatter(lambda x, _: {-1: "before", 0: "shock"}.get(x, f"{x:.0f}"))
    axes.set_xlabel("rounds of sales")
    _legend(axes, lines, list(map(_short, assets)))


def _legend(axes: Any, *entries: Any) -> None:
    """Above the chart, where it hides nothing."""
    names = entries[1] if entries else axes.get_legend_handles_labels()[1]
    legend = axes.legend(
        *entries,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=4 if sum(map(len, names)) < 45 else 3 if len(names) > 4 else 2,
        frameon=False,
        fontsize=8,
        handlelength=1.4,
        columnspacing=1,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
