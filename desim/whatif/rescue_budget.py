"""The search for the set of rescues that avoids most defaults within a budget."""

from __future__ import annotations

import heapq
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

from desim.kernel.errors import InputError
from desim.kernel.events import Default
from desim.kernel.formatting import counted, format_amount, format_list, format_periods, paragraph
from desim.kernel.interventions import Protect
from desim.kernel.period_events import Period
from desim.kernel.simulation import branch
from desim.kernel.snapshot import Snapshot
from desim.tracing.analysis import RunAnalysis
from desim.tracing.cascades import CascadeForest
from desim.whatif.comparison import Comparison
from desim.whatif.outcome import Outcome, collect_outcomes, total

MAX_CANDIDATES = 10
"""With more candidates than this, the search is greedy and does not try every set."""
MAX_EVENTS = 20_000_000
"""The search is also greedy if the replays of all sets would have more events than this."""

SHORTLIST = 12
"""A greedy search weighs so many of the largest tolls, and so many of the best for their cost."""

Rescues = frozenset[str]
"""The names of the agents that are rescued."""


class Candidate(NamedTuple):
    """A default that the search may prevent by a rescue."""

    period: int
    shortfall: float
    victims: int
    """How many of its victims fell in the periods that are searched."""


def candidates_in(forest: CascadeForest, first: int, last: int) -> dict[str, Candidate]:
    """The defaults of the periods `first` to `last`, and earlier ones with victims in them."""
    tolls = forest.attribution.tolls.by_id
    candidates = {}
    for event_id, failure in forest.failures.items():
        default = failure.event
        victims = tolls[event_id].victims if event_id in tolls else []
        in_span = [victim for victim in victims if first <= victim.event.period <= last]
        if first <= default.period <= last or in_span:
            candidates[failure.agent] = Candidate(default.period, default.shortfall, len(in_span))
    return candidates


def span_to_search(analysis: RunAnalysis, period: int | None) -> tuple[int, int]:
    """The first and the last period of the crisis that `period` is in, or else of the worst.

    A stress test is searched whole, so that a default that is only put off still counts.
    """
    if analysis.is_stress_test:
        if period is not None and not 0 <= period <= analysis.manifest.last_period:
            raise InputError(f"this stress test has no period {period}. Leave out --crisis.")
        return 0, analysis.manifest.last_period
    for crisis in analysis.crises:
        if period is None or crisis.start <= period <= crisis.end:
            return crisis.start, crisis.end
    if period is not None:
        raise InputError(f"there is no crisis in period {period}. `desim crises` lists them.")
    toll = analysis.attribution.tolls.largest
    if toll:
        span = toll.culprit.event.period, toll.end
        warnings.warn(
            f"this run has no crisis, so the search covers its largest toll, "
            f"in {format_periods(*span)}",
            stacklevel=3,
        )
        return span
    if analysis.manifest.periods > 1:
        raise InputError("this run has no crisis and no culprit, so there is nothing to stop")
    return 0, 0


class Trial(NamedTuple):
    """One set of rescues, and what a replay with them came to."""

    rescues: Rescues
    outcome: Outcome
    shortfalls: dict[str, float]
    """What each agent that still defaults was short of."""
    cost: float

    @property
    def defaults(self) -> int:
        """The number of defaults in the replay."""
        return len(self.outcome.defaults)

    @property
    def rank(self) -> tuple[int, float, int]:
        """A key to sort by, the best first: fewest defaults, then cheapest, then fewest rescues."""
        return self.defaults, self.cost, len(self.rescues)


class RescueSearch:
    """Tries sets of rescues by replaying from a snapshot until the period `end`."""

    def __init__(
        self,
        snapshot: Snapshot,
        end: int,
        candidates: dict[str, Candidate],
        budget: float,
        on_replay: Callable[[], object] = lambda: None,
    ) -> None:
        self.snapshot = snapshot
        self.end = end
        self.candidates = candidates
        self.budget = budget
        self._on_replay = on_replay
        outcome, shortfalls, self._events_per_replay = self._replay(frozenset())
        self.no_rescue = Trial(frozenset(), outcome, shortfalls, cost=0.0)
        self._trials = {self.no_rescue.rescues: self.no_rescue}

    @property
    def can_try_all(self) -> bool:
        """Whether there are few enough sets of candidates to replay every one."""
        count = len(self.candidates)
        return count <= MAX_CANDIDATES and 2**count * self._events_per_replay <= MAX_EVENTS

    def steps(self, rescues: Rescues) -> list[Protect]:
        """The rescues as interventions. Each lasts from the period of its default to the end."""
        return [
            Protect(name, self.end - candidate.period, at=candidate.period, optional=True)
            for name, candidate in self.candidates.items()
            if name in rescues
        ]

    def best_of_all(self) -> Trial:
        """The best of all sets of candidates."""
        known = {self.no_rescue.rescues: self.no_rescue}
        for size in range(1, len(self.candidates) + 1):
            for names in combinations(self.candidates, size):
                rescues = frozenset(names)
                for name in names:
                    # To rescue an agent that is safe already changes nothing, and needs no replay.
                    without = known[rescues - {name}]
                    if name not in without.shortfalls:
                        known[rescues] = without
                        break
                else:
                    known[rescues] = self._try(rescues)
        return self._best(known.values())

    def best_by_greed(self) -> Trial:
        """The best of three greedy searches.

        One search is too few, since the best rescue for its cost can crowd out a larger one.
        """
        found = [
            self._add_cheapest(self._add_best(self.no_rescue, per_cost=True)),
            self._add_cheapest(self._add_best(self.no_rescue, per_cost=False)),
            self._add_best(self._add_cheapest(self.no_rescue), per_cost=True),
        ]
        return self._without_needless(self._best(found))

    def _add_best(self, current: Trial, *, per_cost: bool) -> Trial:
        """Keep adding the rescue that avoids most defaults, in all or per unit of its cost.

        Candidates wait in a queue by their guessed value, which is at first that of their toll.
        A candidate whose replay shows less than the next one's guess goes back into the queue.
        """

        def value_of(avoided: float, cost: float) -> float:
            if not per_cost:
                return avoided
            return avoided / max(cost, 1e-12 * self.budget, 1e-300)  # a rescue may cost nothing

        # Values are negated, since a heap gives its least item first.
        queue = [
            (-value_of(1 + self.candidates[name].victims, current.shortfalls[name]), name)
            for name in self._shortlist(current)
        ]
        heapq.heapify(queue)
        while queue:
            _, name = heapq.heappop(queue)
            if name not in current.shortfalls:
                continue
            trial = self._try(current.rescues | {name})
            if not self._improves(trial, current):
                continue
            value = value_of(current.defaults - trial.defaults, trial.cost - current.cost)
            if queue and value < -queue[0][0]:
                heapq.heappush(queue, (-value, name))
            else:
                current = trial
        return current

    def _shortlist(self, current: Trial) -> set[str]:
        """The affordable candidates with the largest tolls, and those with most for their cost."""
        names = self._affordable(current, self.budget)
        saved = {name: 1 + self.candidates[name].victims for name in names}
        by_toll = sorted(names, key=lambda name: -saved[name])
        by_value = sorted(names, key=lambda name: current.shortfalls[name] / saved[name])
        return {*by_toll[:SHORTLIST], *by_value[:SHORTLIST]}

    def _add_cheapest(self, current: Trial) -> Trial:
        """Spend the rest of the budget on the cheapest rescues.

        They are tried in batches, which double after a success and halve after a failure.
        """
        batch_size = 1
        useless: set[str] = set()
        while len(useless) <= SHORTLIST:
            affordable = self._affordable(current, self.budget - current.cost)
            batch = [name for name in affordable if name not in useless][:batch_size]
            if not batch:
                break
            trial = self._try(current.rescues.union(batch))
            if self._improves(trial, current):
                current = trial
                batch_size *= 2
            elif len(batch) > 1:
                batch_size = len(batch) // 2
            else:
                useless.add(batch[0])
        return current

    def _without_needless(self, current: Trial) -> Trial:
        """Drop the rescues that later ones made needless, unless there are too many to try."""
        if len(current.rescues) > 2 * SHORTLIST:
            return current
        for name in sorted(current.rescues):
            current = self._best([current, self._try(current.rescues - {name})])
        return current

    def _affordable(self, current: Trial, money: float) -> list[str]:
        """The candidates that still default, and lack no more than `money`, the cheapest first."""
        shortfalls = current.shortfalls
        names = [
            name
            for name in self.candidates
            if name in shortfalls and name not in current.rescues and shortfalls[name] <= money
        ]
        return sorted(names, key=lambda name: shortfalls[name])

    def _improves(self, trial: Trial, current: Trial) -> bool:
        """Whether `trial` is within the budget, and better than `current`."""
        return trial.cost <= self.budget and trial.rank < current.rank

    def _best(self, trials: Iterable[Trial]) -> Trial:
        """The best of the trials that are within the budget."""
        affordable = [trial for trial in trials if trial.cost <= self.budget]
        return min(affordable, key=lambda trial: trial.rank)

    def _try(self, rescues: Rescues) -> Trial:
        """The trial of a set of rescues. Each set is replayed only once."""
        if rescues not in self._trials:
            outcome, shortfalls, _ = self._replay(rescues)
            cost = outcome.rescues - self.no_rescue.outcome.rescues
            self._trials[rescues] = Trial(rescues, outcome, shortfalls, cost)
        return self._trials[rescues]

    def _replay(self, rescues: Rescues) -> tuple[Outcome, dict[str, float], int]:
        """Replay with these rescues. Return the outcome, the shortfalls and the count of events."""
        shortfalls: dict[str, float] = {}

        def note_shortfalls(period: Period) -> None:
            for default in period.events.of_kind(Default):
                shortfalls[default.sender] = default.shortfall

        simulation = branch(self.snapshot, self.steps(rescues), self.end)
        outcomes = collect_outcomes(simulation)
        simulation.observers.append(note_shortfalls)
        with warnings.catch_warnings(action="ignore"):  # a rescued entrant may never enter
            simulation.run()
        self._on_replay()
        events = simulation.economy.post.delivered - self.snapshot.next_event
        return total(outcomes), shortfalls, events


@dataclass(frozen=True, repr=False)
class BestRescue:
    """The best set of rescues that was found for a budget. Print it for a report."""

    budget: float
    rescues: list[dict[str, Any]]
    """Each `agent`, and the `period` from which it is rescued."""
    exact: bool
    """Whether every set was tried."""
    comparison: Comparison
    _candidates: int

    @property
    def avoided(self) -> list[str]:
        """The agents that default only without the rescues."""
        return self.comparison.avoided

    @property
    def new(self) -> list[str]:
        """The agents that default only with the rescues."""
        return self.comparison.new

    @property
    def cost(self) -> float:
        """What the central bank pays for the rescues."""
        return self.comparison.cost

    @property
    def net_later(self) -> int | None:
        """The change in defaults up to 20 periods after the rescues end, if the run is so long."""
        return self.comparison.net_later

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, as `whatif --budget --json` prints it."""
        facts = self.comparison.to_dict()
        shown = ("avoided", "new", "cost", "start", "end", "loss_change", "output_change", "later")
        return {
            "budget": self.budget,
            "rescues": self.rescues,
            "exact": self.exact,
            **{name: facts[name] for name in shown if name in facts},
        }

    def __str__(self) -> str:
        start, end = self.comparison.start, self.comparison.end
        budget = format_amount(self.budget)
        candidates = counted(self._candidates, "candidate")
        if self.exact:
            method = f"Every set of the {candidates} was tried."
        else:
            method = f"The search among {candidates} was greedy, so a better set may exist."
        if not self.rescues:
            return paragraph(
                f"No rescue was found that avoids a default in {format_periods(start, end)} "
                f"for {budget}. {method}"
            )
        if end > start:
            names = [f"{rescue['agent']}@{rescue['period']}" for rescue in self.rescues]
            whom = f"{format_list(names, 20)}, each until the end of period {end}"
        else:
            whom = format_list([rescue["agent"] for rescue in self.rescues], 20)
        headline = paragraph(f"For a budget of {budget}, rescue {whom}. {method}")
        return "\n".join(
            [headline, *self.comparison.figures(), *self.comparison.lines_on_lasting()]
        )

    __repr__ = __str__
