"""The set of rescues that avoids most defaults for a budget. Every figure comes from a replay."""

from __future__ import annotations

import heapq
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

from desim.kernel.errors import InputError
from desim.kernel.events import Default
from desim.kernel.formatting import counted, format_amount, paragraph, periods, some_of
from desim.kernel.interventions import Protect
from desim.kernel.simulation import branch
from desim.kernel.snapshot import Snapshot
from desim.tracing.analysis import RunAnalysis
from desim.tracing.cascades import CascadeForest
from desim.whatif.baseline import watch
from desim.whatif.comparison import Comparison, Outcome, total

MOST_CANDIDATES = 10
MOST_EVENTS = 20_000_000
"""Every set is tried if there are no more candidates, and their replays have no more events."""

SHORTLIST = 12
"""A greedy search weighs so many of the largest tolls, and so many of the best for their cost."""

Rescues = frozenset[str]


class Candidate(NamedTuple):
    period: int
    shortfall: float
    victims: int


def candidates_in(forest: CascadeForest, first: int, last: int) -> dict[str, Candidate]:
    """The defaults of these periods, and earlier ones with victims in them."""
    victims = {
        number: sum(first <= each.event.period <= last for each in toll.victims)
        for number, toll in forest.attribution.tolls.by_id.items()
    }
    return {
        x.agent: Candidate(x.event.period, x.event.shortfall, victims.get(number, 0))
        for number, x in forest.failures.items()
        if first <= x.event.period <= last or victims.get(number)
    }


def span_of(analysis: RunAnalysis, period: int | None) -> tuple[int, int]:
    """The first and the last period of the crisis that `period` is in, or else of the worst."""
    for crisis in analysis.crises:
        if period is None or crisis.start <= period <= crisis.end:
            return crisis.start, crisis.end
    if period is not None:
        raise InputError(f"there is no crisis in period {period}. `desim crises` lists them.")
    if toll := analysis.attribution.tolls.largest:
        span = toll.culprit.event.period, toll.end
        warnings.warn(
            f"this run has no crisis, so the search covers its largest toll, in {periods(*span)}",
            stacklevel=3,
        )
        return span
    if analysis.manifest.periods > 1:
        raise InputError("this run has no crisis and no culprit, so there is nothing to stop")
    return 0, 0


class Trial(NamedTuple):
    rescues: Rescues
    outcome: Outcome
    shortfalls: dict[str, float]
    """Of those who still default."""
    cost: float

    @property
    def merit(self) -> tuple[int, float, int]:
        """Defaults avoided less new ones is the fall in their number. Then cheaper, then fewer."""
        return -len(self.outcome.defaults), -self.cost, -len(self.rescues)


class Search:
    def __init__(
        self,
        snapshot: Snapshot,
        end: int,
        candidates: dict[str, Candidate],
        budget: float,
        on_replay: Callable[[], object] = lambda: None,
    ) -> None:
        self.snapshot, self.end, self.candidates, self.budget = snapshot, end, candidates, budget
        self._on_replay, self._trials, self._events = on_replay, dict[Rescues, Trial](), 0
        self._paid_anyway = 0.0
        self.nothing = self._replay(frozenset())._replace(cost=0.0)
        self._paid_anyway, self._trials[frozenset()] = self.nothing.outcome.rescues, self.nothing

    @property
    def can_try_all(self) -> bool:
        count = len(self.candidates)
        return count <= MOST_CANDIDATES and 2**count * self._events <= MOST_EVENTS

    def steps(self, rescues: Iterable[str]) -> list[Protect]:
        """Each lasts from the period of its default to the end."""
        starts = {name: x.period for name, x in self.candidates.items() if name in rescues}
        return [Protect(name, self.end - at, at=at, optional=True) for name, at in starts.items()]

    def best_of_all(self) -> Trial:
        """A rescue of someone who is safe already changes nothing, and needs no replay."""
        known = {frozenset[str](): self.nothing}
        for size in range(1, len(self.candidates) + 1):
            for names in combinations(self.candidates, size):
                rescues = frozenset(names)
                fewer = ((name, known[rescues - {name}]) for name in names)
                same = next((x for name, x in fewer if name not in x.shortfalls), None)
                known[rescues] = same or self._replay(rescues)
        return self._best(known.values())

    def best_by_greed(self) -> Trial:
        """From three starts, since the best buy for its cost can crowd out a better, larger one."""
        found = [
            self._fill(self._climb(self.nothing, per_cost=True)),
            self._fill(self._climb(self.nothing, per_cost=False)),
            self._climb(self._fill(self.nothing), per_cost=True),
        ]
        return self._trimmed(self._best(found))

    def _climb(self, now: Trial, *, per_cost: bool) -> Trial:
        """Add the best rescue, again and again. Its toll is the first guess at what each gains."""

        def worth(gain: float, cost: float) -> float:
            return gain / max(cost, 1e-12 * self.budget, 1e-300) if per_cost else gain

        queue = [
            (-worth(1 + self.candidates[x].victims, now.shortfalls[x]), x)
            for x in self._shortlist(now)
        ]
        heapq.heapify(queue)
        while queue:
            _, name = heapq.heappop(queue)
            if name not in now.shortfalls:
                continue
            trial = self._replay(now.rescues | {name})
            if self._best([now, trial]) is now:
                continue
            value = worth(trial.merit[0] - now.merit[0], trial.cost - now.cost)
            if queue and value < -queue[0][0]:
                heapq.heappush(queue, (-value, name))
            else:
                now = trial
        return now

    def _shortlist(self, now: Trial) -> set[str]:
        need = {x: now.shortfalls[x] for x in self._within(now, self.budget)}
        saves = {x: 1 + self.candidates[x].victims for x in need}
        by_toll = sorted(need, key=lambda x: -saves[x])
        by_value = sorted(need, key=lambda x: need[x] / saves[x])
        return {*by_toll[:SHORTLIST], *by_value[:SHORTLIST]}

    def _fill(self, now: Trial) -> Trial:
        """Spend what is left on the cheapest, as many at a time as work."""
        stride, useless = 1, set[str]()
        while cheapest := [
            x for x in self._within(now, self.budget - now.cost) if x not in useless
        ]:
            trial = self._replay(now.rescues.union(cheapest[:stride]))
            if self._best([now, trial]) is not now:
                now, stride = trial, 2 * stride
            elif min(stride, len(cheapest)) > 1:
                stride = min(stride, len(cheapest)) // 2
            elif len(useless := useless | {cheapest[0]}) > SHORTLIST:
                break
        return now

    def _trimmed(self, now: Trial) -> Trial:
        """Without the rescues that later ones made needless."""
        for name in sorted(now.rescues) if len(now.rescues) <= 2 * SHORTLIST else ():
            now = self._best([now, self._replay(now.rescues - {name})])
        return now

    def _within(self, now: Trial, money: float) -> list[str]:
        """The candidates that still default, and lack no more than `money`, the least first."""
        names = [x for x in self.candidates if x in now.shortfalls and x not in now.rescues]
        return sorted(
            [x for x in names if now.shortfalls[x] <= money], key=now.shortfalls.__getitem__
        )

    def _best(self, trials: Iterable[Trial]) -> Trial:
        return max((x for x in trials if x.cost <= self.budget), key=lambda x: x.merit)

    def _replay(self, rescues: Rescues) -> Trial:
        if rescues not in self._trials:
            simulation = branch(self.snapshot, self.steps(rescues), self.end)
            outcomes, shortfalls = watch(simulation), dict[str, float]()
            simulation.observers.append(
                lambda x: shortfalls.update(
                    {y.sender: y.shortfall for y in x.events.of_kind(Default)}
                )
            )
            with warnings.catch_warnings(action="ignore"):  # an entrant may never enter
                simulation.run()
            self._events = simulation.economy.post.delivered - self.snapshot.next_event
            outcome = total(outcomes)
            cost = outcome.rescues - self._paid_anyway
            self._trials[rescues] = Trial(rescues, outcome, shortfalls, cost)
            self._on_replay()
        return self._trials[rescues]


@dataclass(frozen=True, repr=False)
class BestRescue:
    """Print it for a report."""

    budget: float
    rescues: list[dict[str, Any]]
    """Each `agent`, and the `period` from which it is rescued."""
    exact: bool
    """Whether every set was tried."""
    comparison: Comparison
    _candidates: int

    @property
    def avoided(self) -> list[str]:
        return self.comparison.avoided

    @property
    def new(self) -> list[str]:
        return self.comparison.new

    @property
    def cost(self) -> float:
        return self.comparison.cost

    def to_dict(self) -> dict[str, Any]:
        facts = self.comparison.to_dict()
        shown = ("avoided", "new", "cost", "start", "end", "loss_change", "output_change")
        return {
            "budget": self.budget,
            "rescues": self.rescues,
            "exact": self.exact,
            **{name: facts[name] for name in shown},
        }

    def __str__(self) -> str:
        among, span = counted(self._candidates, "candidate"), self.comparison
        how = (
            f"Every set of the {among} was tried."
            if self.exact
            else f"The search among {among} was greedy, so a better set may exist."
        )
        if not self.rescues:
            return paragraph(
                f"No rescue was found that avoids a default in {periods(span.start, span.end)} "
                f"for {format_amount(self.budget)}. {how}"
            )
        names = [
            x["agent"] + (f"@{x['period']}" if span.end > span.start else "") for x in self.rescues
        ]
        until = f", each until the end of period {span.end}" if span.end > span.start else ""
        said = f"For a budget of {format_amount(self.budget)}, rescue {some_of(names, 20)}{until}. {how}"
        return "\n".join([paragraph(said), *self.comparison.figures()])

    __repr__ = __str__
