"""A bounded store of snapshots: dense near the present, ever sparser far from it."""

from desim.kernel.snapshot import Snapshot

MOST = 64
MOST_BYTES = 256 * 2**20


class Snapshots:
    """The first and the latest are kept whatever their size."""

    def __init__(self, first: Snapshot) -> None:
        self.by_period = {first.period: first}

    def add(self, snapshot: Snapshot) -> None:
        self.by_period[snapshot.period] = snapshot
        while len(self.by_period) > 2 and (len(self.by_period) > MOST or self.size > MOST_BYTES):
            del self.by_period[self._least_missed(snapshot.period)]

    @property
    def size(self) -> int:
        return sum(each.size for each in self.by_period.values())

    def _least_missed(self, now: int) -> int:
        """The one that leaves the smallest gap for its distance from the present."""
        periods = sorted(self.by_period)
        neighbours = zip(periods, periods[1:], [*periods[2:], periods[-1]], strict=False)
        gaps = {
            it: (after - before) / abs(it - now) for before, it, after in neighbours if it != now
        }
        return min(gaps, key=gaps.__getitem__)

    def before_period(self, period: int) -> Snapshot:
        return self.by_period[max(each for each in self.by_period if each <= period)]

    def before_event(self, event: int) -> Snapshot:
        return self.by_period[max(k for k, v in self.by_period.items() if v.next_event <= event)]

    def forget_after(self, period: int) -> None:
        self.by_period = {k: v for k, v in self.by_period.items() if k <= period}
