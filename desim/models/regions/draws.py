"""The random prices of the model of regions. The network's own draws are in network.py."""

import numpy as np
from numpy.typing import NDArray

from desim.kernel.random_streams import Draws, RandomStreams


def prices(streams: RandomStreams, markets: NDArray[np.int_], shift: float) -> Draws:
    """Step 4: each firm's mean price over its markets, plus the `shift` of any price shocks.

    `markets` holds each firm's number of markets. The price in each is uniform on [0, 2] (eq. 3).
    """
    draws = streams.uniform("prices", len(markets), markets.max())
    sells_there = np.arange(markets.max()) < markets[:, None]
    means: Draws = 2 * draws.sum(axis=1, where=sells_there) / markets
    return means + shift
