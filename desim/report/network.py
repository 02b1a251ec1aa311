"""Figures of the credit network: who lends to whom, and the network's structure."""

from __future__ import annotations

from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from desim.kernel.formatting import counted, printable
from desim.log.folder import StrPath
from desim.report import network_layout
from desim.report.style import (
    BLUE,
    GREY,
    ORANGE,
    label,
    literal,
    panels,
    saved,
    shade_burn_in,
    share_at_least,
)
from desim.report.tree_layout import role_styles
from desim.tracing.network import structure
from desim.tracing.run import Run

MAX_BANKS = 120
MAX_OTHER_AGENTS = 3000
MAX_LOANS = 1500
MAX_ARROWS = 60
"""Up to so many loans to banks are drawn as arrows, and more as plain lines."""
ALL_NAMED = 40
"""Up to so many agents are all named. A larger network names its `MAX_NAMED_BANKS` largest."""
MAX_NAMED_BANKS = 12

_NO_BANK = ""
"""Stands for the main lender of those who owe nothing to any bank."""


class _Loan(NamedTuple):
    lender: str
    borrower: str
    amount: float


def plot_network(run: Run, at: float | None = None, file: StrPath | None = None) -> Any:
    """A matplotlib figure of who lends to whom, with each firm beside its largest lender."""
    return saved(network_figure(run.network(at)), file)


def plot_structure(run: Run, at: float | None = None, file: StrPath | None = None) -> Any:
    """A matplotlib figure: sizes and degrees at a moment, density and concentration over time."""
    return saved(structure_figure(run, run.network(at)), file)


def network_figure(whole: nx.DiGraph[str]) -> Any:
    """Draw a network from `Run.network`. Of a large one, draw the largest agents and loans."""
    volumes = {name: node["lent"] + node["owed"] for name, node in whole.nodes(data=True)}
    by_volume = sorted(whole, key=lambda name: -volumes[name])
    banks = [name for name in by_volume if _role(whole, name) == "bank"][:MAX_BANKS]
    others = [name for name in by_volume if _role(whole, name) != "bank"][:MAX_OTHER_AGENTS]
    graph = whole.subgraph([*banks, *others])
    places = _places(graph, banks, others)
    loans = [
        _Loan(lender, borrower, link["amount"]) for lender, borrower, link in graph.edges.data()
    ]
    loans.sort(key=lambda loan: (-loan.amount, loan.lender, loan.borrower))
    loans = loans[:MAX_LOANS]

    title = f"Who lends to whom at t = {whole.graph['t']:.10g}"
    figure, (axes,) = panels(title, size=(9, 7.5) if len(graph) > 12 else (7, 5))
    axes.set_axis_off()
    axes.set_aspect("equal", "datalim")
    axes.margins(0.06)
    loan_keys = _draw_loans(axes, graph, loans, places)
    role_keys = _draw_agents(axes, graph, [*others, *banks], volumes, places)
    named = [*banks, *others] if len(graph) <= ALL_NAMED else banks[:MAX_NAMED_BANKS]
    _name_agents(axes, named, places)

    shown = counted(whole.number_of_edges(), "loan")
    if len(loans) < whole.number_of_edges():
        shown = f"{len(loans):,} of {shown}, among the largest agents"
    remark = Line2D([], [], linestyle="", label=f"{shown}. Sizes show amounts")
    keys = [*role_keys, *loan_keys, remark]
    figure.legend(
        handles=keys, loc="outside lower left", ncols=len(keys), frameon=False, fontsize=8
    )
    return figure


def _draw_loans(
    axes: Any, graph: nx.DiGraph[str], loans: list[_Loan], places: dict[str, Any]
) -> list[Line2D]:
    """Draw the `loans`, of which the largest comes first. Returns their keys for the legend."""
    to_banks = [loan for loan in loans if _role(graph, loan.borrower) == "bank"]
    to_others = [loan for loan in loans if _role(graph, loan.borrower) != "bank"]
    for group, colour in ((to_others, GREY), (to_banks, ORANGE)):
        weights = np.sqrt([loan.amount / loans[0].amount for loan in group])
        ends = [(places[loan.lender], places[loan.borrower]) for loan in group]
        if group is to_banks and len(group) <= MAX_ARROWS:
            for (start, end), weight in zip(ends, weights, strict=True):
                look = {"arrowstyle": "-|>", "color": colour, "linewidth": 0.5 + 3 * weight}
                bend = {"shrinkA": 9, "shrinkB": 12, "connectionstyle": "arc3,rad=0.1"}
                axes.annotate("", end, start, arrowprops=look | bend)
        elif group:
            widths, opacities = 0.4 + 2.5 * weights, 0.25 + 0.5 * weights
            axes.add_collection(
                LineCollection(ends, colors=colour, linewidths=widths, alpha=opacities)
            )
    return [Line2D([], [], color=ORANGE, label="a loan to a bank")] if to_banks else []


def _draw_agents(
    axes: Any,
    graph: nx.DiGraph[str],
    names: list[str],
    volumes: dict[str, float],
    places: dict[str, Any],
) -> list[Line2D]:
    """Draw each agent, sized by what it has lent and borrowed. Returns keys for the legend."""
    largest_volume = max(volumes.values(), default=0) or 1
    smallest_area = 40 if len(graph) <= ALL_NAMED else 5
    keys = []
    for role, (colour, marker) in role_styles(_role(graph, name) for name in names).items():
        of_role = [name for name in names if _role(graph, name) == role]
        xs, ys = np.array([places[name] for name in of_role]).T
        areas = [smallest_area + 260 * volumes[name] / largest_volume for name in of_role]
        axes.scatter(
            xs, ys, areas, color=colour, marker=marker, edgecolors="white", zorder=3, linewidths=0.4
        )
        keys.append(Line2D([], [], color=colour, marker=marker, linestyle="", label=literal(role)))
    return keys


def _name_agents(axes: Any, names: list[str], places: dict[str, Any]) -> None:
    for name in names:
        axes.annotate(
            literal(printable(name)[:30]),
            places[name],
            (0, 10),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.8},
        )


def _places(graph: nx.DiGraph[str], banks: list[str], others: list[str]) -> dict[str, Any]:
    """Place each bank in the centre of a disc that holds the agents whose main lender it is.

    Two discs lie near each other if their banks lend to each other, or share a borrower.
    """
    customers: dict[str, list[str]] = {bank: [] for bank in banks}
    nearness: nx.Graph[str] = nx.Graph()
    nearness.add_nodes_from(banks)
    nearness.add_edges_from(sorted(graph.subgraph(banks).edges))
    for borrower in others:
        lenders = [lender for lender in graph.predecessors(borrower) if lender in customers]
        lenders.sort(key=lambda lender: (-graph[lender][borrower]["amount"], lender))
        customers.setdefault(lenders[0] if lenders else _NO_BANK, []).append(borrower)
        if len(lenders) > 1:
            nearness.add_edge(lenders[0], lenders[1])
    if not customers:
        return {}
    nearness.add_nodes_from(customers)

    radii = np.sqrt([len(customers[bank]) + 3 for bank in nearness]) + 1.5
    if nearness.edges:
        centres = network_layout.kamada_kawai(nearness)
    else:
        centres = network_layout.sunflower(len(nearness))
    centres *= 0.9 * np.linalg.norm(radii) / (np.linalg.norm(centres, axis=1).max() or 1)
    places: dict[str, Any] = {}
    for bank, centre in zip(nearness, network_layout.pushed_apart(centres, radii), strict=True):
        places[bank] = centre
        # The three innermost points are left out, to make room for the bank.
        offsets = network_layout.sunflower(len(customers[bank]) + 3)[3:]
        places |= dict(zip(customers[bank], centre + offsets, strict=True))
    return places


def structure_figure(run: Run, graph: nx.DiGraph[str]) -> Any:
    """Draw the distributions of equity and degree in `graph`, and the run's network over time."""
    has_time = run.analysis.manifest.periods > 1
    rows = 2 if has_time else 1
    figure, axes = panels("The structure of the credit network", 2, rows, size=(9, 3.4 * rows))
    sizes, degrees, *over_time = axes
    for role, (colour, marker) in role_styles(_role(graph, name) for name in graph).items():
        names = [name for name in graph if _role(graph, name) == role]
        look = {"color": colour, "marker": marker, "label": literal(f"{role}s")}
        share_at_least(sizes, [graph.nodes[name]["equity"] for name in names], **look)
        share_at_least(degrees, [graph.degree[name] for name in names], **look)
    when = f"at t = {graph.graph['t']:.10g}"
    label(sizes, "equity, if above zero", "share with at least so much", f"Sizes {when}")
    label(
        degrees, "lenders and borrowers, if any", "share with at least so many", f"Degrees {when}"
    )
    if has_time:
        series = structure(run.analysis)
        meanings = {
            "density": "share of possible links",
            "concentration": "Herfindahl index of banks' loans",
        }
        for panel, (column, meaning) in zip(over_time, meanings.items(), strict=True):
            panel.plot(series[column], color=BLUE, linewidth=0.9)
            panel.set_ylim(0, 1.1 * series[column].fillna(0).max() or 1)
            shade_burn_in(panel, run.analysis.burn_in, len(series))
            label(panel, "period", meaning, column.capitalize())
    return figure


def _role(graph: nx.DiGraph[str], name: str) -> str:
    return str(graph.nodes[name]["role"])
