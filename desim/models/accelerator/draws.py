"""All that chance decides in the accelerator. Each array is by seat, and for this period."""

import numpy as np
from numpy.typing import NDArray

from desim.kernel.random_streams import Draws, RandomStreams
from desim.models.accelerator.parameters import Parameters


def first_bank(streams: RandomStreams, seat: int, banks: int) -> int:
    """The seat of a new firm's bank."""
    return int(streams.of_seat("first bank", seat) * banks)


def banks_seen(
    streams: RandomStreams, setting: Parameters, firms: int, banks: int
) -> NDArray[np.intp]:
    """Step 3: the seats of χ banks for each firm, drawn with replacement."""
    return streams.choice("banks seen", banks, firms, setting.banks_sampled)


def boldness(streams: RandomStreams, firms: int) -> Draws:
    """Step 4: u ~ U(0, 1), the share of the largest step by which a firm moves its leverage."""
    return streams.uniform("leverage", firms)


def prices(streams: RandomStreams, setting: Parameters, firms: int, shift: float) -> Draws:
    """Step 6: p ~ N(α, sd), moved by the `shift` of any shocks. It may be negative."""
    return (setting.price_mean + shift) + setting.price_sd * streams.normal("prices", firms)


def entry_net_worth(streams: RandomStreams, setting: Parameters, role: str, seat: int) -> float:
    """Step 9: uniform between the two bounds, and never zero."""
    low, high = setting.entry_low, setting.entry_high
    return high - (high - low) * streams.of_seat(f"{role} entry", seat)
