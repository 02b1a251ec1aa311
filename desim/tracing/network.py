"""The credit network: who lends to whom at a moment, and over time."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import networkx as nx
import numpy as np
import pandas as pd

from desim.kernel.errors import InputError
from desim.kernel.parameters import Declaration
from desim.log.reader import RunFolder
from desim.tracing import books
from desim.tracing.panel import first_struck, panel, stretches

_TIME = Declaration(0.0, "")
_BUSINESSES = ("firm", "bank")
_PAIR = ["lender", "borrower"]


def network_at(folder: RunFolder, at: float | None, event: int | None) -> nx.DiGraph[str]:
    """A whole number is a period, at the moment when its losses strike. By default, the last."""
    folder.require("journal", "full")
    last = folder.manifest.last_period
    if last < 0:
        raise InputError(f"{folder.path} has no whole period, and so no network")
    if at is not None or event is None:
        at = float(last) if at is None else _TIME.read("at", at)
        if at.is_integer() and 0 <= at <= last:
            at += folder.manifest.phases["shocks"]
    found = books.books_at(folder, at, event)
    sheets, loans = found.balance_sheets, found.loans
    linked = sheets.index.isin(loans["lender"]) | sheets.index.isin(loans["borrower"])
    graph: nx.DiGraph[str] = nx.DiGraph(t=found.t)
    graph.add_nodes_from(sheets[sheets["role"].isin(_BUSINESSES) | linked].to_dict("index").items())
    graph.add_weighted_edges_from(loans.itertuples(index=False), weight="amount")
    return graph


def spells(folder: RunFolder, end: int, agents: Collection[str] = ()) -> Iterator[pd.DataFrame]:
    """Each `amount` that a `lender` is owed by a `borrower`, in the periods `first` to `last`.

    A period's loans are those when its losses strike. With `agents`, only theirs are sure to come.
    """
    running = pd.DataFrame()
    for first, last, segment in stretches(folder, end):
        rows = books.posted(books.involving(segment, agents) if agents else segment)
        changes = books.loan_changes(rows, books.moves_of(rows)[1])
        changes = changes.assign(first=first_struck(changes["t"], folder.manifest.phases["shocks"]))
        if agents:
            changes = changes[changes["lender"].isin(agents) | changes["borrower"].isin(agents)]
        changes = pd.concat([running.assign(first=first), changes]) if len(running) else changes
        steps = changes.groupby([*_PAIR, "first"], sort=False)[["amount", "turnover"]].sum()
        steps = steps.reset_index()
        pairs = steps.groupby(_PAIR, sort=False)
        steps["last"] = pairs["first"].shift(-1, fill_value=last + 2) - 1
        steps[["amount", "turnover"]] = pairs[["amount", "turnover"]].cumsum()
        steps = steps[steps["amount"] > books.ROUNDING * steps["turnover"]]
        running = steps.loc[steps["last"] > last, [*_PAIR, "amount", "turnover"]]
        steps = steps[steps["first"] <= last]
        yield steps.assign(last=steps["last"].clip(upper=last)).drop(columns="turnover")


def loans_of(folder: RunFolder, moments: Collection[tuple[str, int]]) -> pd.DataFrame:
    """For each `agent` and `period`, the loans that it has made or taken."""
    wanted = pd.DataFrame(moments, columns=["agent", "period"])
    found = []
    for part in spells(folder, int(wanted["period"].max()), set(wanted["agent"])):
        now = wanted[wanted["period"].between(part["first"].min(), part["last"].max())]
        for party in _PAIR:
            theirs = now.merge(part, left_on="agent", right_on=party)
            found.append(theirs[theirs["period"].between(theirs["first"], theirs["last"])])
    return pd.concat(found)[["agent", "period", *_PAIR, "amount"]]


def structure(folder: RunFolder) -> pd.DataFrame:
    """By period: the `links` from banks, their `density`, and the `concentration` of lending.

    Density is links over the pairs of a bank and a firm, and of two banks if those ever lend to
    each other. Concentration is the Herfindahl index of the banks' loans.
    """
    end = folder.manifest.last_period
    banks = panel(folder, ["bank"], (), 0, end)
    names, steps, interbank = banks["agent"].unique(), np.zeros(end + 2), False
    for part in spells(folder, end):
        part = part[part["lender"].isin(names)]
        interbank |= bool(part["borrower"].isin(names).any())
        np.add.at(steps, part["first"], 1)
        np.add.at(steps, part["last"] + 1, -1)
    # The series counts those in business as a period ends, who are the next one's lenders.
    counts = pd.DataFrame(folder.rows)[["firms", "banks"]].shift()
    opening = [x.role for x in folder.records.values() if x.event == "entry" and not x.t]
    counts.loc[0] = opening.count("firm"), opening.count("bank")
    pairs = counts["banks"] * (counts["firms"] + interbank * (counts["banks"] - 1))
    shares = banks["lent"] / banks.groupby("period")["lent"].transform("sum")
    links = steps[:-1].cumsum()
    return pd.DataFrame(
        {
            "links": links,
            "density": links / pairs.where(pairs > 0),
            "concentration": (shares**2).groupby(banks["period"]).sum(min_count=1),
        }
    ).rename_axis("period")
