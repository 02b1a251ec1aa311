"""The kernel's random streams for a twin, with the same draws at less cost.

Only whole-number arithmetic is compiled. NumPy's `log1p` and the like differ from Numba's in the
last bit, so whatever is made of the draws stays with the models' `draws.py`.
"""

from collections.abc import Sequence

import numpy as np

from desim.kernel.random_streams import Draws, RandomStreams
from desim.models.compiled.jit import Array, compiled, inner


class CompiledRandomStreams(RandomStreams):
    """Random streams whose draws for scattered seats are compiled."""

    def of_seats(self, purpose: str, seats: Sequence[int], draws: int) -> Draws:
        keys = np.array(self._key(f"{purpose} {self.clock.period}"), np.uint64)
        rows = np.empty((len(seats), draws))
        _fill(rows, keys, np.array(seats, np.uint64))
        return rows


@compiled
def _fill(rows: Array, keys: Array, seats: Array) -> None:
    """Fill each seat's row with uniform draws, as `RandomStreams.of_seats` does."""
    for row, seat in enumerate(seats):
        start = _split_mix(keys[0], seat) ^ keys[1]
        for column in range(rows.shape[1]):
            bits = _split_mix(start, np.uint64(column + 1))
            rows[row, column] = np.int64(bits >> np.uint64(11)) * 2.0**-53


@inner
def _split_mix(state: np.uint64, steps: np.uint64) -> np.uint64:
    """The output of the generator SplitMix64, so many steps after a state."""
    bits = state + steps * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
