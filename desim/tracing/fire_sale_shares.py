"""Each seller's share in the price falls of a fire sale, kept as arrays.

One fall of a price goes back to thousands of sellers, and reaches thousands of holders. To list its
origins for each holder would take an entry for every pair of banks. So a holder's shares name only
the fall, and each fall's own origins are kept once.
"""

import numpy as np
from numpy.typing import NDArray

from desim.tracing.loss_origins import Shares


class PriceFallShares:
    """The origins of every price fall so far. An origin is the id of a default or of a sale."""

    def __init__(self) -> None:
        self._falls: dict[int, NDArray[np.float64]] = {}
        """By the id of a fall: the share of each origin. An early fall's array is shorter."""
        self._positions: dict[int, int] = {}
        """Where each origin stands in those arrays."""
        self._origin_ids = np.zeros(0, np.int64)

    def add(self, fall: int, shares: Shares) -> None:
        """Record the origins of a price fall. Its `shares` may name earlier falls."""
        direct = {origin: share for origin, share in shares.items() if origin not in self._falls}
        for origin in direct:
            self._positions.setdefault(origin, len(self._positions))
        self._origin_ids = np.fromiter(self._positions, np.int64)
        array = self._through_falls(shares)
        array[[self._positions[origin] for origin in direct]] += list(direct.values())
        self._falls[fall] = array

    def resolve(self, shares: Shares) -> Shares:
        """Replace each price fall among some shares by the fall's own origins."""
        if self._falls.keys().isdisjoint(shares):
            return shares
        array = self._through_falls(shares)
        nonzero = np.flatnonzero(array)
        origins = self._origin_ids[nonzero].tolist()
        resolved = dict(zip(origins, array[nonzero].tolist(), strict=True))
        for origin, share in shares.items():
            if origin not in self._falls:
                resolved[origin] = resolved.get(origin, 0.0) + share
        return resolved

    def share_of(self, shares: Shares, origin: int) -> float:
        """Return `resolve(shares)[origin]`, without working out the other origins."""
        total = shares.get(origin, 0.0)
        position = self._positions.get(origin)
        if position is None:
            return total
        for fall, weight in shares.items():
            if fall in self._falls and position < len(self._falls[fall]):
                total += weight * float(self._falls[fall][position])
        return total

    def _through_falls(self, shares: Shares) -> NDArray[np.float64]:
        """Add up what each origin contributes by way of the price falls among some shares."""
        total = np.zeros(len(self._positions))
        for fall, weight in shares.items():
            if fall in self._falls:
                array = self._falls[fall]
                total[: len(array)] += weight * array
        return total
