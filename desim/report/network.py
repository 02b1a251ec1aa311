"""The credit network as a figure, and figures of its structure."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from desim.kernel.formatting import counted, printable
from desim.log.folder import StrPath
from desim.report import network_layout
from desim.report.style import BLUE, GREY, ORANGE, label, literal, panels, saved, share_at_least
from desim.report.tree_layout import ROLES
from desim.tracing.network import structure
from desim.tracing.run import Run

MOST_BANKS, MOST_FIRMS, MOST_LOANS, MOST_NAMED = 120, 3000, 1500, 12


def plot_network(run: Run, at: float | None = None, file: StrPath | None = None) -> Any:
    """A matplotlib figure of who lends to whom, with each firm beside its largest lender."""
    return saved(network_figure(run.network(at)), file)


def plot_structure(run: Run, at: float | None = None, file: StrPath | None = None) -> Any:
    """A matplotlib figure: sizes and degrees at a moment, density and concentration over time."""
    return saved(structure_figure(run, run.network(at)), file)


def network_figure(whole: nx.DiGraph[str]) -> Any:
    size = {name: node["lent"] + node["owed"] for name, node in whole.nodes(data=True)}
    banks, firms = (
        sorted(_of_role(whole, role), key=lambda name: -size[name])[:most]
        for role, most in (("bank", MOST_BANKS), ("firm", MOST_FIRMS))
    )
    graph = whole.subgraph([*banks, *firms])
    places = _places(graph, banks, firms)
    loans = [(*pair, link["amount"]) for pair, link in graph.edges.items()]
    loans = sorted(loans, key=lambda loan: (-loan[2], loan[:2]))[:MOST_LOANS]
    title = f"Who lends to whom at t = {whole.graph['t']:.10g}"
    figure, (axes,) = panels(title, size=(9, 7.5) if len(graph) > 12 else (7, 5))
    axes.set_axis_off()
    axes.set_aspect("equal", "datalim")
    axes.margins(0.06)

    largest, roomy = max([*size.values(), 0]) or 1, len(graph) <= 40
    for between_banks, colour in ((False, GREY), (True, ORANGE)):
        same = [x for x in loans if (graph.nodes[x[1]]["role"] == "bank") == between_banks]
        weights = np.sqrt([amount / loans[0][2] for _, _, amount in same])
        ends = [(places[lender], places[borrower]) for lender, borrower, _ in same]
        if len(same) <= 60 and between_banks:
            for (start, end), weight in zip(ends, weights, strict=True):
                look = {"arrowstyle": "-|>", "color": colour, "linewidth": 0.5 + 3 * weight}
                bend = {"shrinkA": 9, "shrinkB": 12, "connectionstyle": "arc3,rad=0.1"}
                axes.annotate("", end, start, arrowprops=look | bend)
        elif same:
            widths, alphas = 0.4 + 2.5 * weights, 0.25 + 0.5 * weights
            axes.add_collection(
                LineCollection(ends, colors=colour, linewidths=widths, alpha=alphas)
            )
    keys = []
    for role, names in (("firm", firms), ("bank", banks)):
        if names:
            colour, marker = ROLES[role]
            areas = [(40 if roomy else 5) + 260 * size[name] / largest for name in names]
            points = np.array([places[name] for name in names]).T
            axes.scatter(
                *points,
                s=areas,
                color=colour,
                marker=marker,
                edgecolors="white",
                zorder=3,
                linewidths=0.4,
            )
            keys.append(Line2D([], [], color=colour, marker=marker, linestyle="", label=role))
    for name in [*banks, *firms] if roomy else banks[:MOST_NAMED]:
        axes.annotate(
            literal(printable(name)[:30]),
            places[name],
            (0, 10),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.8},
        )
    if any(graph.nodes[borrower]["role"] == "bank" for _, borrower, _ in loans):
        keys.append(Line2D([], [], color=ORANGE, label="a loan to a bank"))
    shown = counted(whole.number_of_edges(), "loan")
    if len(loans) < whole.number_of_edges():
        shown = f"{len(loans):,} of {shown}, among the largest agents"
    keys.append(Line2D([], [], linestyle="", label=f"{shown}. Sizes show amounts"))
    figure.legend(
        handles=keys, loc="outside lower left", ncols=len(keys), frameon=False, fontsize=8
    )
    return figure


def _places(graph: nx.DiGraph[str], banks: list[str], firms: list[str]) -> dict[str, Any]:
    """A disc for each bank and the firms that owe it most, and one for firms that owe nothing."""
    discs: dict[str, list[str]] = defaultdict(lambda: [""])
    discs |= {bank: [bank] for bank in banks}
    near: nx.Graph[str] = nx.Graph()
    near.add_nodes_from(banks)
    near.add_edges_from(sorted(graph.subgraph(banks).edges))
    for firm in firms:
        lenders = [x for x in graph.predecessors(firm) if x in near]
        lenders.sort(key=lambda lender: (-graph[lender][firm]["amount"], lender))
        discs[lenders[0] if lenders else ""].append(firm)
        if len(lenders) > 1:
            near.add_edge(*lenders[:2])
    if not discs:
        return {}
    near.add_nodes_from(discs)
    radii = np.sqrt([len(discs[each]) + 2 for each in near]) + 1.5
    centres = (
        network_layout.by_distance(near) if near.edges else network_layout.sunflower(len(near))
    )
    centres *= 0.9 * np.sqrt((radii**2).sum()) / (np.hypot(*centres.T).max() or 1)
    places: dict[str, Any] = {}
    for bank, centre in zip(near, network_layout.pushed_apart(centres, radii), strict=True):
        around = np.delete(network_layout.sunflower(len(discs[bank]) + 2), [1, 2], axis=0)
        places |= {x: centre + point for x, point in zip(discs[bank], around, strict=True) if x}
    return places


def structure_figure(run: Run, graph: nx.DiGraph[str]) -> Any:
    over_time = run.analysis.manifest.periods > 1
    figure, axes = panels(
        "The structure of the credit network", 2, 1 + over_time, size=(9, 3.4 * (1 + over_time))
    )
    for role, (colour, marker) in ROLES.items():
        names, look = (
            _of_role(graph, role),
            {"color": colour, "marker": marker, "label": f"{role}s"},
        )
        share_at_least(axes[0], [graph.nodes[name]["equity"] for name in names], **look)
        share_at_least(axes[1], [graph.degree[name] for name in names], **look)
    moment = f"at t = {graph.graph['t']:.10g}"
    label(axes[0], "equity, if above zero", "share with at least so much", f"Sizes {moment}")
    label(
        axes[1], "lenders and borrowers, if any", "share with at least so many", f"Degrees {moment}"
    )
    if over_time:
        series = structure(run.analysis)
        for panel, column, meaning in (
            (axes[2], "density", "share of possible links"),
            (axes[3], "concentration", "Herfindahl index of banks' loans"),
        ):
            panel.plot(series[column], color=BLUE, linewidth=0.9)
            panel.set_ylim(0, 1.1 * series[column].fillna(0).max() or 1)
            label(panel, "period", meaning, column.capitalize())
    return figure


def _of_role(graph: nx.DiGraph[str], role: str) -> list[str]:
    return [name for name, node in graph.nodes.items() if node["role"] == role]
