"""The contagion window of Gai and Kapadia (2010): python contagion_window.py [FIGURE.png]

Banks lend to each other at random. One fails, and its lenders recover nothing. A large cascade
needs enough links to carry it, and few enough that one bad loan can still fail a lender.
This script measures how often that happens, and how far it goes, and compares both with theory.
"""

import math
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.stats import binom, poisson

import desim

TOTAL_ASSETS = 100.0
INTERBANK_ASSETS = 20.0
EQUITY = 4.1  # at 4 exactly, rounding would decide whether one bad loan in five fails a bank
LARGE = 0.05  # a cascade is large if it fails more than this share of the banks
DEGREES = [0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5, 7, 8, 9]


def random_system(banks, degree, seed):
    """Tables of banks and of loans, in which a bank makes `degree` equal loans on average."""
    graph = nx.fast_gnp_random_graph(banks, degree / (banks - 1), seed, directed=True)
    for lender, _, loan in graph.edges(data=True):
        loan["amount"] = INTERBANK_ASSETS / graph.out_degree(lender)
    # The rare bank that has borrowed more than a whole balance sheet gets more external assets.
    sheets = [
        {"bank": bank, "total_assets": max(TOTAL_ASSETS, owed + EQUITY), "equity": EQUITY}
        for bank, owed in graph.in_degree(weight="amount")
    ]
    return sheets, nx.to_pandas_edgelist(graph, source="lender", target="borrower")


def simulate(degree, banks=1000, networks=5):
    """Fail each bank of each network in turn. Return the frequency and extent of large cascades."""
    shares = []
    for seed in range(networks):
        sheets, loans = random_system(banks, degree, seed)
        with TemporaryDirectory() as folder:
            test = desim.stress(
                sheets, loans, method="furfine", recovery=0, each=True, out=folder, log="none"
            )
            shares += list((test.ranking.defaults + 1) / banks)
    large = [share for share in shares if share > LARGE]
    return {"frequency": len(large) / len(shares), "extent": np.mean(large) if large else math.nan}


def reproduction_number(degree):
    """How many lenders a failure brings down on average, while failures are still rare."""
    most_loans = math.floor(INTERBANK_ASSETS / EQUITY)  # at which one loss still fails a bank
    return degree * poisson.cdf(most_loans - 1, degree)


def window():
    """The two mean degrees between which the reproduction number exceeds 1."""
    peak = max(DEGREES, key=reproduction_number)
    sides = [(0, peak), (peak, 100)]
    return [brentq(lambda degree: reproduction_number(degree) - 1, *side) for side in sides]


def theory(degree):
    """The frequency and the extent of large cascades among infinitely many banks."""
    offspring = reproduction_number(degree)
    if offspring <= 1:
        return {"frequency": 0.0, "extent": math.nan}
    # The frequency is the chance that a branching process with Poisson offspring never dies out.
    frequency = brentq(lambda chance: 1 - math.exp(-offspring * chance) - chance, 1e-9, 1)
    # A bank fails if enough of its borrowers have. Repeat that step from a small start.
    loans = np.arange(1, 100)
    bearable_losses = np.floor(loans * EQUITY / INTERBANK_ASSETS)
    weights = poisson.pmf(loans, degree)
    extent, before = 1e-3, 0.0
    while abs(extent - before) > 1e-9:
        extent, before = weights @ binom.sf(bearable_losses, loans, extent), extent
    return {"frequency": frequency, "extent": extent}


def draw(simulated):
    """A figure of the simulated points, the theory's curves and its window."""
    low, high = window()
    curves = pd.DataFrame({z: theory(z) for z in np.linspace(low + 0.01, high - 0.01, 60)}).T
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(low, high, color="0.92", label=f"window in theory, {low:.2f} to {high:.2f}")
    for name, colour, marker in (("frequency", "#0072B2", "o"), ("extent", "#D55E00", "s")):
        axes.plot(100 * simulated[name], marker, color=colour, label=f"{name}, simulated")
        axes.plot(100 * curves[name], color=colour, label=f"{name}, in theory")
    axes.set_title(f"Cascades that fail more than {LARGE:.0%} of the banks", loc="left")
    axes.set_xlabel("mean degree: loans to other banks, per bank")
    axes.set_ylabel("frequency: % of first failures\nextent: % of banks")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="center right", frameon=False, fontsize=8)
    return figure


if __name__ == "__main__":
    file = Path(sys.argv[1] if len(sys.argv) > 1 else "contagion_window.png")
    if file.exists():
        sys.exit(f"{file} exists already. Name another file.")
    print("In theory, large cascades need a mean degree from {:.2f} to {:.2f}.".format(*window()))
    simulated = pd.DataFrame({degree: simulate(degree) for degree in DEGREES}).T
    expected = pd.DataFrame({degree: theory(degree) for degree in DEGREES}).T
    table = simulated.join(expected.add_suffix(" in theory")).rename_axis("mean degree")
    print(table.to_string(float_format="{:.1%}".format, na_rep="-"))
    draw(simulated).savefig(file, dpi=150)
    print(f"The figure is in {file}")
