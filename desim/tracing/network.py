"""The credit network: who lends to whom at a moment, and its density and concentration over time.

A period's network is taken when its losses strike: loans have been made, and nobody has yet failed.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import networkx as nx
import numpy as np
import pandas as pd

from desim.kernel.errors import InputError
from desim.kernel.events import CENTRAL_BANK, MARKET, OUTSIDE, SCENARIO
from desim.kernel.parameters import Declaration
from desim.log.reader import RunFolder
from desim.tracing import books
from desim.tracing.panel import first_network_period, panel, segments_with_periods

_TIME = Declaration(0.0, "")
_PARTIES = ["lender", "borrower"]

_INSTITUTIONS = (CENTRAL_BANK, MARKET, OUTSIDE, SCENARIO)
"""These have accounts too, but are part of the network only while they lend or borrow."""


def network_at(folder: RunFolder, at: float | None, event: int | None) -> nx.DiGraph[str]:
    """Build the graph of loans at a time, or just after an event, or else in the last period.

    A whole number for `at` means that period's network.
    """
    folder.require("journal", "full")
    last = folder.manifest.last_period
    if last < 0:
        raise InputError(f"{folder.path} has no whole period, and so no network")
    if at is None and event is None:
        at = last
    if at is not None:
        at = float(_TIME.read("at", at))
        if at.is_integer() and 0 <= at <= last:
            at += folder.manifest.phases["shocks"]
    state = books.books_at(folder, at, event)
    sheets, loans = state.balance_sheets, state.loans
    has_loans = sheets.index.isin(loans["lender"]) | sheets.index.isin(loans["borrower"])
    nodes = sheets[has_loans | ~sheets["role"].isin(_INSTITUTIONS)]
    graph: nx.DiGraph[str] = nx.DiGraph(t=state.t)
    graph.add_nodes_from(nodes.to_dict("index").items())
    graph.add_weighted_edges_from(loans.itertuples(index=False), weight="amount")
    return graph


def loan_spells(
    folder: RunFolder, end: int, agents: Collection[str] = ()
) -> Iterator[pd.DataFrame]:
    """Yield a table of spells for each segment of the journal, up to the period `end`.

    In a spell, a `borrower` owes a `lender` one `amount` in the networks of the periods `first` to
    `last`. With `agents`, only the loans that they make or take are listed.
    """
    shock_phase = folder.manifest.phases["shocks"]
    outstanding = pd.DataFrame()
    for first, last, segment in segments_with_periods(folder, end):
        if agents:
            segment = books.involving(segment, agents)
        changes = books.loan_changes(books.postings(segment))
        changes = changes.assign(first=first_network_period(changes["t"], shock_phase))
        if agents:
            changes = changes[changes["lender"].isin(agents) | changes["borrower"].isin(agents)]
        if len(outstanding):
            changes = pd.concat([outstanding.assign(first=first), changes])
        spells = _spells_between(changes, open_until=last + 1)
        outstanding = spells.loc[spells["last"] > last, [*_PARTIES, "amount", "turnover"]]
        spells = spells[spells["first"] <= last]
        yield spells.assign(last=spells["last"].clip(upper=last)).drop(columns="turnover")


def _spells_between(changes: pd.DataFrame, open_until: int) -> pd.DataFrame:
    """Add up changes to loans into balances, each of which lasts until its pair's next change."""
    figures = ["amount", "turnover"]
    spells = changes.groupby([*_PARTIES, "first"], sort=False)[figures].sum().reset_index()
    by_pair = spells.groupby(_PARTIES, sort=False)
    spells["last"] = by_pair["first"].shift(-1, fill_value=open_until + 1) - 1
    spells[figures] = by_pair[figures].cumsum()
    return spells[spells["amount"] > books.ROUNDING * spells["turnover"]]


def loans_of(folder: RunFolder, moments: Collection[tuple[str, int]]) -> pd.DataFrame:
    """For each pair of an `agent` and a `period`, list the loans that it had made or taken."""
    wanted = pd.DataFrame(moments, columns=["agent", "period"])
    parts = []
    for spells in loan_spells(folder, int(wanted["period"].max()), set(wanted["agent"])):
        in_segment = wanted[wanted["period"].between(spells["first"].min(), spells["last"].max())]
        for party in _PARTIES:
            loans = in_segment.merge(spells, left_on="agent", right_on=party)
            parts.append(loans[loans["period"].between(loans["first"], loans["last"])])
    return pd.concat(parts)[["agent", "period", *_PARTIES, "amount"]]


def structure(folder: RunFolder) -> pd.DataFrame:
    """Return the `links` from banks, their `density` and the `concentration` of lending, by period.

    Density is links over the pairs of a bank and a firm, and of two banks if banks ever lend to
    each other. Concentration is the Herfindahl index of the banks' loans.
    """
    end = folder.manifest.last_period
    banks = panel(folder, ["bank"], (), 0, end)
    bank_names = banks["agent"].unique()
    link_changes = np.zeros(end + 2)
    banks_lend_to_banks = False
    for spells in loan_spells(folder, end):
        spells = spells[spells["lender"].isin(bank_names)]
        if spells["borrower"].isin(bank_names).any():
            banks_lend_to_banks = True
        np.add.at(link_changes, spells["first"], 1)
        np.add.at(link_changes, spells["last"] + 1, -1)
    links = link_changes[:-1].cumsum()

    counts = _opening_counts(folder)
    possible_borrowers = counts["firms"]
    if banks_lend_to_banks:
        possible_borrowers = possible_borrowers + counts["banks"] - 1
    possible_links = counts["banks"] * possible_borrowers
    market_shares = banks["lent"] / banks.groupby("period")["lent"].transform("sum")
    return pd.DataFrame(
        {
            "links": links,
            "density": links / possible_links.where(possible_links > 0),
            "concentration": (market_shares**2).groupby(banks["period"]).sum(min_count=1),
        }
    ).rename_axis("period")


def _opening_counts(folder: RunFolder) -> pd.DataFrame:
    """Count the `firms` and `banks` as each period opens. The series counts them as it ends."""
    counts = pd.DataFrame(folder.rows)[["firms", "banks"]].shift()
    entries = [event for event in folder.records.values() if event.event == "entry"]
    first_roles = [entry.role for entry in entries if entry.t == 0]
    counts.loc[0] = first_roles.count("firm"), first_roles.count("bank")
    return counts
