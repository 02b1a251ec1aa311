"""Every firm and bank of a run, for the explorer's search, and the stories of as many as fit."""

from typing import Any

from desim.tracing.analysis import RunAnalysis
from desim.tracing.books import equity_paths
from desim.tracing.why import explain_default

MOST_NAMES = 40_000
MOST_STORIES = 3000
LIFE_POINTS = 60


def directory(analysis: RunAnalysis, first: list[str]) -> list[list[Any]]:
    """Each is its name, its role, its period of entry, its default, and perhaps its story.

    Those in `first` have the first claim to a story, then survivors, then the largest bad debts.
    """
    entries = {x.sender: x for x in analysis.records.values() if x.event == "entry"}
    fallen = analysis.forest.by_agent
    survivors = [name for name in entries if name not in fallen]
    worst = sorted(fallen, key=lambda name: -fallen[name].bad_debt)
    names = [x for x in dict.fromkeys([*first, *survivors, *worst]) if x in entries][:MOST_NAMES]
    ends = {x: fallen[x].event.t if x in fallen else float("inf") for x in names[:MOST_STORIES]}
    lives = equity_paths(analysis, ends) if ends and analysis.manifest.log == "full" else {}
    equities = {name: float(path.iloc[-1]) for name, path in lives.items()}
    rows = []
    for name in names:
        failure = fallen.get(name)
        default = failure and [failure.event.period, failure.event.id]
        row = [name, entries[name].role, entries[name].period, default]
        if name in ends:
            row += [
                failure and explain_default(analysis.forest, failure, equities.get(name)),
                _life(lives.get(name)),
            ]
        rows.append(row)
    return rows


def _life(path: Any) -> list[list[float]] | None:
    """Times and equities. A long life is thinned, but for its last periods."""
    if path is None:
        return None
    times, equities, recent = path.index.tolist(), path.tolist(), LIFE_POINTS // 4
    kept = list(range(len(times)))
    if len(kept) > LIFE_POINTS:
        step = -(-(len(kept) - recent) // (LIFE_POINTS - recent))
        kept = kept[:-recent:step] + kept[-recent:]
    return [
        [round(times[i], 2) if times[i] % 1 else int(times[i]) for i in kept],
        [float(f"{equities[i]:.4g}") for i in kept],
    ]
