"""Random streams keyed by seed, purpose, period and seat.

No draw depends on how many were made before it. Two runs that differ by an intervention
therefore face the same random draws (common random numbers).
"""

import struct
from collections.abc import Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desim.kernel.clock import Clock

Draws = NDArray[np.float64]

_SEATS_PER_PAGE = 512
_FRESH_STATE = dict(np.random.Philox(0).state)


class RandomStreams:
    """The random draws of one run. Each `purpose` names a stream of its own in every period.

    Row i of each array belongs to seat i, and is the same however many seats are drawn.
    """

    def __init__(self, seed: int, clock: Clock) -> None:
        self.seed = seed
        self.clock = clock
        self._generator = np.random.Generator(np.random.Philox(0))
        self._pages: dict[tuple[str, int], Draws] = {}
        self._counts: dict[tuple[str, int], int] = {}

    def _key(self, purpose: str) -> tuple[int, int]:
        return _key(self.seed, purpose)

    def _stream(self, purpose: str, skip: int = 0) -> np.random.Generator:
        """This period's stream for one purpose, after `skip` draws, a multiple of four.

        Philox is a counter-based generator: any key and counter start an independent stream.
        """
        place = {"key": self._key(purpose), "counter": (skip // 4, 0, self.clock.period, 0)}
        self._generator.bit_generator.state = _FRESH_STATE | {"state": place}
        return self._generator

    def uniform(self, purpose: str, *shape: int) -> Draws:
        """An array of draws from U(0, 1)."""
        return self._stream(purpose).random(shape)

    def normal(self, purpose: str, *shape: int) -> Draws:
        """An array of draws from N(0, 1)."""
        return self._stream(purpose).standard_normal(shape)

    def choice(self, purpose: str, among: int, *shape: int) -> NDArray[np.intp]:
        """Whole numbers below `among`, drawn with replacement."""
        return (self.uniform(purpose, *shape) * among).astype(np.intp)

    def of_seat(self, purpose: str, seat: int) -> float:
        """One seat's uniform draw. A page of them is drawn once, and serves its neighbours too."""
        first = seat - seat % _SEATS_PER_PAGE
        page = self._pages.get((purpose, first))
        if page is None:
            page = self._stream(purpose, first).random(_SEATS_PER_PAGE)
            self._pages[purpose, first] = page
        return page.item(seat - first)

    def anew(self, purpose: str, seat: int) -> float:
        """A seat's first uniform draw of the period, then its second, and so on."""
        count = self._counts.get((purpose, seat), 0) + 1
        self._counts[purpose, seat] = count
        return self.of_seat(f"{purpose} #{count}", seat)

    def of_seats(self, purpose: str, seats: Sequence[int], draws: int) -> Draws:
        """A row of uniform draws for each of some scattered seats, at no cost for the others.

        NumPy cannot jump about in a stream cheaply, so this uses SplitMix64 twice:
        once for each seat's starting state, and once for its draws.
        """
        key, mask = map(np.uint64, self._key(f"{purpose} {self.clock.period}"))
        starts = _split_mix(key, np.array(seats, np.uint64)) ^ mask
        bits = _split_mix(starts[:, None], np.arange(1, draws + 1, dtype=np.uint64))
        return (bits >> np.uint64(11)) * 2.0**-53  # the top 53 bits, as a fraction

    def normal_of_seats(self, purpose: str, seats: Sequence[int]) -> Draws:
        """A draw from N(0, 1) for each of some scattered seats, by Box and Muller's method."""
        radius, angle = self.of_seats(purpose, seats, 2).T
        draws: Draws = np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * angle)
        return draws

    def end_period(self) -> None:
        """Forget the pages and the counts of draws, which belong to one period."""
        self._pages.clear()
        self._counts.clear()


@lru_cache(256)
def _key(seed: int, purpose: str) -> tuple[int, int]:
    """The 128-bit key of a stream, as two numbers: a hash of the seed and the purpose."""
    return struct.unpack("<2Q", blake2b(f"{seed} {purpose}".encode(), digest_size=16).digest())


def _split_mix(state: Any, steps: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output of the generator SplitMix64, so many `steps` after it had this `state`."""
    bits: NDArray[np.uint64] = state + steps * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
