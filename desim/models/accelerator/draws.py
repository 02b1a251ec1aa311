"""All that chance decides in the accelerator. Each array is by seat, and for this period."""

import numpy as np
from numpy.typing import NDArray

from desim.kernel.luck import Draws, Luck
from desim.models.accelerator.parameters import Parameters


def first_bank(luck: Luck, seat: int, banks: int) -> int:
    """The seat of a new firm's bank."""
    return int(luck.of_seat("first bank", seat) * banks)


def banks_seen(luck: Luck, setting: Parameters, firms: int, banks: int) -> NDArray[np.intp]:
    """Step 3: the seats of χ banks for each firm, drawn with replacement."""
    return luck.choice("banks seen", banks, firms, setting.banks_sampled)


def boldness(luck: Luck, firms: int) -> Draws:
    """Step 4: u ~ U(0, 1), the share of the largest step by which a firm moves its leverage."""
    return luck.uniform("leverage", firms)


def prices(luck: Luck, setting: Parameters, firms: int, shift: float) -> Draws:
    """Step 6: p ~ N(α, sd), moved by the `shift` of any shocks. It may be negative."""
    return (setting.price_mean + shift) + setting.price_sd * luck.normal("prices", firms)


def entry_net_worth(luck: Luck, setting: Parameters, role: str, seat: int) -> float:
    """Step 9: uniform between the two bounds, and never zero."""
    low, high = setting.entry_low, setting.entry_high
    return high - (high - low) * luck.of_seat(f"{role} entry", seat)
