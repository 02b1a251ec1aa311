"""Random streams keyed by seed, purpose, period and seat.

No draw depends on how many were made before it. Two runs that differ by an intervention
therefore face the same luck.
"""

import numpy as np
from numpy.typing import NDArray

from desim.kernel.clock import Clock


class Luck:
    """Row i of each array belongs to seat i, and is the same however many seats are drawn."""

    def __init__(self, seed: int, clock: Clock) -> None:
        self.seed = seed
        self.clock = clock
        self._drawn: dict[str, list[float]] = {}

    def stream(self, purpose: str) -> np.random.Generator:
        """This period's stream for one purpose, from its beginning."""
        key = (self.clock.period, int.from_bytes(purpose.encode()))
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def uniform(self, purpose: str, *shape: int) -> NDArray[np.float64]:
        return self.stream(purpose).random(shape)

    def normal(self, purpose: str, *shape: int) -> NDArray[np.float64]:
        return self.stream(purpose).standard_normal(shape)

    def choice(self, purpose: str, among: int, *shape: int) -> NDArray[np.intp]:
        """Whole numbers below `among`, drawn with replacement."""
        return (self.uniform(purpose, *shape) * among).astype(np.intp)

    def of_seat(self, purpose: str, seat: int) -> float:
        """One seat's uniform draw. A vector is drawn once, and serves the other seats too."""
        drawn = self._drawn.get(purpose, ())
        if seat >= len(drawn):
            drawn = self._drawn[purpose] = self.uniform(purpose, 2 * seat + 64).tolist()
        return drawn[seat]

    def end_period(self) -> None:
        self._drawn.clear()
