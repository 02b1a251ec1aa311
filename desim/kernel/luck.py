"""Random streams keyed by seed, purpose, period and seat.

No draw depends on how many were made before it. Two runs that differ by an intervention
therefore face the same luck.
"""

import struct
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from desim.kernel.clock import Clock

_UNUSED = dict(np.random.Philox(0).state)


class Luck:
    """Row i of each array belongs to seat i, and is the same however many seats are drawn."""

    def __init__(self, seed: int, clock: Clock) -> None:
        self.seed = seed
        self.clock = clock
        self._generator = np.random.Generator(np.random.Philox(0))
        self._drawn: dict[str, NDArray[np.float64]] = {}

    def _stream(self, purpose: str) -> np.random.Generator:
        """This period's stream for one purpose, from its beginning.

        Philox is a counter-based generator: any key and counter start an independent stream.
        """
        key = blake2b(f"{self.seed} {purpose}".encode(), digest_size=16).digest()
        place = {"key": struct.unpack("<2Q", key), "counter": (0, 0, self.clock.period, 0)}
        self._generator.bit_generator.state = _UNUSED | {"state": place}
        return self._generator

    def uniform(self, purpose: str, *shape: int) -> NDArray[np.float64]:
        return self._stream(purpose).random(shape)

    def normal(self, purpose: str, *shape: int) -> NDArray[np.float64]:
        return self._stream(purpose).standard_normal(shape)

    def choice(self, purpose: str, among: int, *shape: int) -> NDArray[np.intp]:
        """Whole numbers below `among`, drawn with replacement."""
        return (self.uniform(purpose, *shape) * among).astype(np.intp)

    def of_seat(self, purpose: str, seat: int) -> float:
        """One seat's uniform draw. A vector is drawn once, and serves the other seats too."""
        drawn = self._drawn.get(purpose)
        if drawn is None or seat >= len(drawn):
            drawn = self._drawn[purpose] = self.uniform(purpose, 2 * seat + 64)
        return drawn.item(seat)

    def end_period(self) -> None:
        self._drawn.clear()
