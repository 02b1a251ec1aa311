"""The origins of events that join very many causes to very many losses.

One fall of a price goes back to thousands of sellers, and reaches thousands of holders. To list its
origins for each holder would take pairs of banks. So a holder's shares name only the pool, and each
pool's own are kept once, as an array.
"""

import numpy as np
from numpy.typing import NDArray

Shares = dict[int, float]


class Pools:
    def __init__(self) -> None:
        self._pools: dict[int, NDArray[np.float64]] = {}
        self._places: dict[int, int] = {}
        """Of each default in the arrays. Older arrays end before the later ones."""
        self._defaults = np.zeros(0, np.int64)

    def add(self, pool: int, shares: Shares) -> None:
        """Its shares may name earlier pools."""
        direct = {x: share for x, share in shares.items() if x not in self._pools}
        places = [self._places.setdefault(x, len(self._places)) for x in direct]
        self._defaults = np.fromiter(self._places, np.int64)
        pooled = self._pooled(shares)
        pooled[places] += list(direct.values())
        self._pools[pool] = pooled

    def resolve(self, shares: Shares) -> Shares:
        """The same with defaults alone."""
        if self._pools.keys().isdisjoint(shares):
            return shares
        pooled = self._pooled(shares)
        some = np.flatnonzero(pooled)
        found = dict(zip(self._defaults[some].tolist(), pooled[some].tolist(), strict=True))
        for origin, share in shares.items():
            if origin not in self._pools:
                found[origin] = found.get(origin, 0.0) + share
        return found

    def share_of(self, shares: Shares, origin: int) -> float:
        found, place = shares.get(origin, 0.0), self._places.get(origin)
        for pool, weight in shares.items() if place is not None else ():
            if place < len(pooled := self._pools.get(pool, ())):  # type: ignore[operator]
                found += weight * float(pooled[place])  # type: ignore[index]
        return found

    def _pooled(self, shares: Shares) -> NDArray[np.float64]:
        total = np.zeros(len(self._places))
        for pool, weight in shares.items():
            if (pooled := self._pools.get(pool)) is not None:
                total[: len(pooled)] += weight * pooled
        return total
