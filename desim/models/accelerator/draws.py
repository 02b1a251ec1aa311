"""The accelerator's random draws. Each array is by seat, and for the present period."""

import numpy as np
from numpy.typing import NDArray

from desim.kernel.random_streams import Draws, RandomStreams
from desim.models.accelerator.parameters import Parameters


def first_bank(streams: RandomStreams, seat: int, banks: int) -> int:
    """The seat of the bank with which a new firm starts."""
    return int(streams.of_seat("first bank", seat) * banks)


def banks_seen(
    streams: RandomStreams, params: Parameters, firms: int, banks: int
) -> NDArray[np.intp]:
    """Step 3: the seats of χ banks for each firm, drawn with replacement."""
    return streams.choice("banks seen", banks, firms, params.banks_sampled)


def leverage_draws(streams: RandomStreams, firms: int) -> Draws:
    """Step 4: u ~ U(0, 1), the share of the largest step by which a firm moves its leverage."""
    return streams.uniform("leverage", firms)


def prices(streams: RandomStreams, params: Parameters, firms: int, shift: float) -> Draws:
    """Step 6: selling prices p ~ N(α, sd), moved by the `shift` of any shocks."""
    return (params.price_mean + shift) + params.price_sd * streams.normal("prices", firms)


def entry_draw(streams: RandomStreams, role: str, seat: int) -> float:
    """Step 9: the draw from U(0, 1) that decides an entrant's net worth."""
    return streams.of_seat(f"{role} entry", seat)
