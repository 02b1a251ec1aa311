"""`Run`: a run folder as the Python API shows it. Each method imports its own heavy libraries."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from desim.kernel.errors import unknown
from desim.log.cascade_log import Record
from desim.log.folder import StrPath
from desim.tracing import stopped_credit
from desim.tracing.analysis import RunAnalysis
from desim.tracing.cascades import cascade_row
from desim.tracing.crises import Crisis
from desim.tracing.event_selection import EventSelection, Names, as_list
from desim.tracing.failures import Failure
from desim.tracing.tolls import Toll
from desim.tracing.why import Explanation

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from desim.tracing.audit import Audit
    from desim.tracing.books import Books

_BLANK_FAILURE = Failure(Record(0, 0.0, 0, "default", "", "", 0.0, ()))
"""Its rows give a table its columns, even if the table is empty."""


class Run:
    """The run folder at `path`, or else the newest in `logs/`."""

    def __init__(self, path: StrPath | None = None) -> None:
        self.analysis = RunAnalysis(path)
        """What the rest of desim reads a run through. It is no part of the public API."""

    @property
    def path(self) -> Path:
        return self.analysis.path

    @property
    def status(self) -> str:
        """`running`, `complete`, `interrupted` or `failed`."""
        return self.analysis.manifest.status

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter's value at the start."""
        return dict(self.analysis.manifest.parameters)

    @property
    def series(self) -> pd.DataFrame:
        """A row a period, indexed by period."""
        rows = self.analysis.rows
        return _frame(rows, rows[0] if rows else {"period": 0}).set_index("period")

    def summary(self) -> dict[str, Any]:
        """The run in a few figures, from its series alone."""
        manifest = self.analysis.manifest
        totals = dict.fromkeys(("firm_defaults", "bank_defaults", "induced_defaults"), 0.0)
        last_bank_fell = None
        for row in self.analysis.each_row():
            for name in totals:
                totals[name] += row[name]
            if last_bank_fell is None and totals["bank_defaults"] and not row["banks"]:
                last_bank_fell = row["period"]
        return {
            "path": str(self.path),
            "status": self.status,
            "model": manifest.model,
            "seed": manifest.seed,
            "periods": manifest.last_period + 1,
            "events": manifest.event_count,
            **{name: int(total) for name, total in totals.items()},
            "last_bank_fell": last_bank_fell,
        }

    def crises(self) -> pd.DataFrame:
        """A row for each crisis, the worst first, with its culprit if it has one."""
        rows = [crisis.row() for crisis in self.analysis.crises]
        return _frame(rows, Crisis(0, 0, 0, 0, 0, 0, 0).row())

    def culprits(self) -> pd.DataFrame:
        """A row for each default without which others would not have failed then.

        The largest toll comes first.
        """
        rows = [toll.row() for toll in self.analysis.attribution.tolls.by_id.values()]
        return _frame(rows, Toll(_BLANK_FAILURE, []).row())

    def defaults(self) -> pd.DataFrame:
        """A row for each default, with its toll, its parent and its cascade."""
        rows = [failure.row() for failure in self.analysis.forest.failures.values()]
        return _frame(rows, _BLANK_FAILURE.row())

    def cascades(self, min_size: int = 2) -> pd.DataFrame:
        """A row for each cascade, the largest first."""
        rows = [cascade_row(root) for root in self.analysis.forest.roots(min_size)]
        return _frame(rows, cascade_row(_BLANK_FAILURE))

    def tree(
        self, cascade: int | None = None, most: int | None = None, *, culprit: str | None = None
    ) -> str:
        """A culprit's victims or a cascade as text, with at most `most` members.

        The id of a regulator's order, in place of a cascade's, gives the credit that it stopped.
        """
        order = stopped_credit.find_order(self.analysis.forest, cascade) if not culprit else None
        if order:
            return stopped_credit.order_tree(self.analysis.forest, order, most)
        return self.analysis.tree(cascade, culprit).text(most)

    def trace(self, cascade: int | None = None, *, culprit: str | None = None) -> nx.DiGraph[str]:
        """A culprit's victims or a cascade as a graph, with edges from parent to child."""
        from desim.tracing.graph_export import tree_graph

        return tree_graph(self.analysis.tree(cascade, culprit))

    def cause_graph(self) -> nx.DiGraph[str]:
        """All defaults, with an edge for every share of an induced default's contagion losses."""
        from desim.tracing.graph_export import cause_graph

        return cause_graph(self.analysis.forest)

    def why(self, agent: str) -> Explanation:
        """The chain of causes behind an agent's default, and the arithmetic of that default."""
        return Explanation(self.analysis.forest, agent, self.analysis.arithmetic_of)

    def blame(self, agent: str) -> pd.DataFrame:
        """What share of an agent's default goes back to each root, by all paths together.

        The share of an `induced` row goes on back to the distress of survivors.
        """
        forest = self.analysis.forest
        shares = forest.blame(forest.default_of(agent))
        rows = []
        for event_id in sorted(shares, key=lambda root: -shares[root]):
            root = forest.records[event_id]
            rows.append(
                {
                    "id": event_id,
                    "agent": root.sender,
                    "period": root.period,
                    "induced": root.induced,
                    "share": shares[event_id],
                }
            )
        return _frame(rows, rows[0])

    def stopped_credit(self, cause: int | None = None) -> pd.DataFrame:
        """The loans recalled or refused because of a cascade or an order, or because of any."""
        return _frame(stopped_credit.rows(self.analysis.forest, cause), stopped_credit.COLUMNS)

    def events(
        self,
        kind: Names = None,
        agent: Names = None,
        start: int | None = None,
        end: int | None = None,
    ) -> pd.DataFrame:
        """Events of these kinds, to or from these agents (`*` is a wildcard), in these periods."""
        return EventSelection(self.analysis, kind, agent, start, end).frame()

    def state(self, at: float | None = None, *, event: int | None = None) -> Books:
        """Balance sheets and loans at a time, or just after an event, or else at the end."""
        from desim.tracing.books import books_at, hint_at_loans

        books = books_at(self.analysis, at, event)
        hint = hint_at_loans(self.analysis, books)
        if hint and at is not None:
            warnings.warn(f"nobody owes anything at t = {books.t:g}. {hint}", stacklevel=2)
        return books

    def network(self, at: float | None = None, *, event: int | None = None) -> nx.DiGraph[str]:
        """Loans from lender to borrower, at a time or just after an event.

        A whole number is a period, at the moment when its losses strike. By default, the last.
        """
        from desim.tracing.network import network_at

        return network_at(self.analysis, at, event)

    def panel(
        self,
        role: Names = None,
        agent: Names = None,
        start: int | None = None,
        end: int | None = None,
    ) -> pd.DataFrame:
        """A row for each agent and period, of these roles, these agents and these periods.

        Equity is at the period's end or the agent's default. Loans are as in `network`.
        """
        from desim.tracing.panel import panel

        self.analysis.require("journal", "full")
        selection = EventSelection(self.analysis, None, agent, start, end)
        roles = as_list(role)
        entries = (event for event in self.analysis.records.values() if event.event == "entry")
        known = dict.fromkeys(["firm", "bank", *(entry.role for entry in entries)])
        for name in roles:
            if name not in known:
                raise unknown("role", name, known)
        last = min(selection.end, self.analysis.manifest.last_period)
        return panel(self.analysis, roles, selection.agents, selection.start, last)

    def equity(self, agent: str) -> pd.Series:
        """An agent's equity by time, from its entry to its default or the end of the run."""
        from desim.tracing.books import equity_paths

        self.analysis.require("journal", "full")
        failure = self.analysis.forest.failure_of(agent)
        until = {agent: failure.event.t if failure else math.inf}
        return equity_paths(self.analysis, until)[agent].rename(agent).rename_axis("t")

    def verify(self) -> Audit:
        """Audit the rows, the books and the causes."""
        from desim.tracing.audit import audit

        return audit(self.analysis)

    def _repr_html_(self) -> str:
        from desim.report.notebook import run_html

        return run_html(self)

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.analysis.manifest.model}, {self.status}>"


def _frame(rows: list[dict[str, Any]], columns: Iterable[str]) -> pd.DataFrame:
    """Make a DataFrame that has these columns even if it has no rows."""
    import pandas as pd

    return pd.DataFrame(rows, columns=list(columns))
