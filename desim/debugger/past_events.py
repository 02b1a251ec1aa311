"""Looking up events that have passed, in a replay on the side. The timeline does not move."""

import warnings
from collections.abc import Callable

from desim.debugger.timeline import Timeline
from desim.kernel.events import Event
from desim.kernel.simulation import restore_simulation
from desim.kernel.snapshot import Snapshot

LOOK_BACK = 10
"""The periods that a history covers at least."""


def history_of(timeline: Timeline, agent: str, period: int) -> list[Event]:
    """An agent's events of this period and of some before it, as far as they have happened."""
    snapshot = timeline.snapshots.before_period(max(period - LOOK_BACK, 0))
    return _events(timeline, snapshot, period, lambda x: agent in (x.sender, x.receiver))


def event_numbered(timeline: Timeline, number: int) -> Event:
    """It must have happened."""
    snapshot = timeline.snapshots.before_event(number)
    return _events(
        timeline, snapshot, timeline.simulation.period, lambda x: x.id == number, number
    )[0]


def _events(
    timeline: Timeline,
    snapshot: Snapshot,
    last_period: int,
    wanted: Callable[[Event], bool],
    last_event: float = float("inf"),
) -> list[Event]:
    found: list[Event] = []
    replay = restore_simulation(snapshot, min(last_period + 1, timeline.simulation.period))
    replay.economy.intervention_process.plan = list(timeline.scenario.spec.plan)
    replay.observers.append(lambda period: found.extend(filter(wanted, period.events.in_order())))
    with warnings.catch_warnings(action="ignore"):  # they were given the first time
        while not replay.finished and replay.economy.post.delivered <= last_event:
            replay.run(until=replay.period + 1)
    return found + list(filter(wanted, timeline.economy.post.today.in_order()))
