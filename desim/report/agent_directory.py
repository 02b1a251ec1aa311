"""The explorer's directory of agents: every name for the search, and details of as many as fit."""

import math
from typing import Any

from desim.tracing.analysis import RunAnalysis
from desim.tracing.books import equity_paths
from desim.tracing.why import explain_default

MAX_NAMES = 40_000
MAX_DETAILED = 3000
"""So many agents get their details: why they defaulted, the arithmetic, and their equity."""
MAX_EQUITY_POINTS = 60


def added_agents(analysis: RunAnalysis) -> list[str]:
    """The names of the agents that are neither firms nor banks, such as an insurer."""
    roles = analysis.forest.agents()
    return [name for name, role in roles.items() if role not in ("firm", "bank")]


def directory(analysis: RunAnalysis, most_wanted: list[str]) -> list[list[Any]]:
    """A row for each agent, as `explorer/agent.js` reads it. Lists keep the page small.

    A row has the name, the role, the period of entry, and the period and id of the default if
    there was one. The details follow, in the first `MAX_DETAILED` rows. Those rows go to the
    `most_wanted` agents, then to survivors, and then to the defaults with most bad debt.
    """
    entries = {event.sender: event for event in analysis.records.values() if event.event == "entry"}
    failures = analysis.forest.by_agent
    survivors = [name for name in entries if name not in failures]
    by_bad_debt = sorted(failures, key=lambda name: -failures[name].bad_debt)
    ranked = dict.fromkeys([*most_wanted, *survivors, *by_bad_debt])
    names = [name for name in ranked if name in entries][:MAX_NAMES]
    details = _details(analysis, names[:MAX_DETAILED])
    rows = []
    for name in names:
        failure = failures.get(name)
        default = [failure.event.period, failure.event.id] if failure else None
        entry = entries[name]
        rows.append([name, entry.role, entry.period, default, *details.get(name, ())])
    return rows


def _details(analysis: RunAnalysis, names: list[str]) -> dict[str, list[Any]]:
    """For each agent: the paragraph on its default, that default's arithmetic, and its equity.

    Whatever an agent lacks is None. The last two need a journal.
    """
    forest = analysis.forest
    failures = {name: forest.by_agent[name] for name in names if name in forest.by_agent}
    tables = analysis.arithmetic_of(list(failures.values()))
    paths = {}
    if names and analysis.manifest.log == "full":
        ends = {name: failures[name].event.t if name in failures else math.inf for name in names}
        paths = equity_paths(analysis, ends)

    details = {}
    for name in names:
        explanation = arithmetic = equity_at_default = None
        if name in tables:
            table = tables[name]
            equity_at_default = table.equity
            arithmetic = [
                [line.item, row["text"], line.is_change]
                for line, row in zip(table.lines, table.rows(), strict=True)
            ]
        if name in failures:
            explanation = explain_default(forest, failures[name], equity_at_default)
        details[name] = [explanation, arithmetic, _thinned(paths[name]) if name in paths else None]
    return details


def _thinned(equity: Any) -> list[list[float]]:
    """The times and values of an agent's equity. A long path is thinned, except near its end."""
    points = list(equity.items())
    if len(points) > MAX_EQUITY_POINTS:
        recent = MAX_EQUITY_POINTS // 4
        step = math.ceil((len(points) - recent) / (MAX_EQUITY_POINTS - recent))
        points = points[:-recent:step] + points[-recent:]
    times = [round(time, 2) if time % 1 else int(time) for time, _ in points]
    return [times, [float(f"{value:.4g}") for _, value in points]]
