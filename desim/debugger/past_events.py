"""Looking up what has already happened, in a replay on the side. The timeline does not move."""

import warnings
from collections.abc import Iterator

from desim.debugger.timeline import Timeline
from desim.kernel.economy import Economy
from desim.kernel.events import Event
from desim.kernel.snapshot import Snapshot
from desim.tracing.cascades import CascadeForest
from desim.tracing.default_arithmetic import DefaultArithmetic, arithmetic_from_events
from desim.tracing.failures import Failure

LOOK_BACK = 10
"""An agent's history covers at least so many periods."""


def history_of(timeline: Timeline, agent: str, last_period: int) -> list[Event]:
    """An agent's events in `last_period` and some periods before, as far as they have happened."""
    snapshot = timeline.snapshots.before_period(max(last_period - LOOK_BACK, 0))
    history = []
    for period, events, _ in _periods_from(timeline, snapshot):
        history += [event for event in events if agent in (event.sender, event.receiver)]
        if period == last_period:
            break
    return history


def event_with_id(timeline: Timeline, event_id: int) -> Event:
    """The event with this id, which must have happened."""
    periods = _periods_from(timeline, timeline.snapshots.before_event(event_id))
    return next(event for _, events, _ in periods for event in events if event.id == event_id)


def arithmetic_of(
    timeline: Timeline, forest: CascadeForest, failures: list[Failure]
) -> dict[str, DefaultArithmetic]:
    """For each of some defaults so far, by agent, the table of how it came to its shortfall."""
    tables = {}
    for wanted in sorted({failure.event.period for failure in failures}):
        periods = _periods_from(timeline, timeline.snapshots.before_period(wanted), wanted)
        _, events, economy = next(periods)
        for failure in failures:
            if failure.event.period == wanted:
                account = economy.ledger.accounts.get(failure.agent)
                equity, cash = (account.equity, account.cash) if account else (0.0, 0.0)
                tables[failure.agent] = arithmetic_from_events(
                    forest, failure, economy.model.name, events, equity, cash
                )
    return tables


def _periods_from(
    timeline: Timeline, snapshot: Snapshot, first: int = 0
) -> Iterator[tuple[int, list[Event], Economy]]:
    """Each period from a snapshot up to now: its number, its events, and the economy after them.

    Periods before `first` are left out.
    """
    if max(snapshot.period, first) < timeline.period:
        events: list[Event] = []
        with warnings.catch_warnings(action="ignore"):  # they were given the first time
            replay = timeline.simulation_at(snapshot).run(until=first)
        replay.observers.append(lambda period: events.extend(period.events.in_order()))
        while replay.period < timeline.period:
            events = []
            with warnings.catch_warnings(action="ignore"):
                replay.run(until=replay.period + 1)
            yield replay.period - 1, events, replay.economy
    yield timeline.period, timeline.economy.post.today.in_order(), timeline.economy
