"""The debugger's store of snapshots: bounded, dense near the present, and sparse far from it."""

from desim.kernel.snapshot import Snapshot

MAX_SNAPSHOTS = 64
MAX_BYTES = 256 * 2**20


class SnapshotStore:
    """Snapshots by period. The first and the one added last are kept whatever their size."""

    def __init__(self, first: Snapshot) -> None:
        self.by_period = {first.period: first}

    @property
    def size(self) -> int:
        """The bytes that all snapshots take."""
        return sum(snapshot.size for snapshot in self.by_period.values())

    def add(self, snapshot: Snapshot) -> None:
        """Keep a snapshot, and drop others if the store is then too large."""
        self.by_period[snapshot.period] = snapshot
        while len(self.by_period) > 2 and self._is_too_large():
            del self.by_period[self._least_missed(snapshot.period)]

    def before_period(self, period: int) -> Snapshot:
        """The latest snapshot from which the start of a period can be reached."""
        return self.by_period[max(each for each in self.by_period if each <= period)]

    def before_event(self, event_id: int) -> Snapshot:
        """The latest snapshot at which an event was yet to happen."""
        earlier = [each for each in self.by_period.values() if each.next_event <= event_id]
        return max(earlier, key=lambda snapshot: snapshot.period)

    def forget_after(self, period: int) -> None:
        """Drop the snapshots of later periods, whose history has been changed."""
        for later in [each for each in self.by_period if each > period]:
            del self.by_period[later]

    def _is_too_large(self) -> bool:
        return len(self.by_period) > MAX_SNAPSHOTS or self.size > MAX_BYTES

    def _least_missed(self, now: int) -> int:
        """The period whose snapshot would leave the smallest gap, for its distance from `now`."""
        periods = sorted(self.by_period)
        relative_gaps = {}
        for place in range(1, len(periods)):
            period = periods[place]
            if period != now:
                following = periods[min(place + 1, len(periods) - 1)]
                relative_gaps[period] = (following - periods[place - 1]) / abs(period - now)
        return min(relative_gaps, key=relative_gaps.__getitem__)
