"""What chance decides in a period of the interbank model. The network's draws are in network.py.

Firms come and go, so their `seats` are scattered, and each array has a row for each of those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from desim.kernel.random_streams import Draws, RandomStreams
from desim.models.interbank.network import shuffled
from desim.models.interbank.parameters import Parameters


def demand_factors(streams: RandomStreams, setting: Parameters, seats: Sequence[int]) -> Draws:
    """Step 1, eq. 1: each firm's demand grows by 1 + g0 + ε, and keeps at least a hundredth."""
    growth = setting.demand_growth + setting.demand_sd * streams.normal_of_seats("demand", seats)
    return np.maximum(1 + growth, 0.01)


class Credit(NamedTuple):
    """Step 5. All are uniform, and the last two have a column for each attempt."""

    place_in_queue: Draws
    bank: Draws
    """Picks one of the live banks that the firm has not picked yet."""
    verdict: Draws
    """The bank says yes if this is below its chance of a yes."""


def credit(streams: RandomStreams, seats: Sequence[int], attempts: int) -> Credit:
    rows = streams.of_seats("credit", seats, 1 + 2 * attempts)
    return Credit(place_in_queue=rows[:, 0], bank=rows[:, 1::2], verdict=rows[:, 2::2])


def redrawn_partners(
    streams: RandomStreams, firm_seat: int, attempt: int, slot: int, slots: int
) -> list[int]:
    """Step 5: the other slots, in the order in which a bank takes partners for one request."""
    return shuffled(streams, f"partners for {firm_seat} {attempt}", slot, slots)


def partner_chances(streams: RandomStreams, firm_seat: int, attempt: int, slots: int) -> Draws:
    """Step 5: for each slot, its verdict as a partner that is asked for one request's sake."""
    return streams.uniform(f"offers for {firm_seat} {attempt}", slots)


def entry_rounding(streams: RandomStreams) -> tuple[float, float]:
    """Step 7: what is added to the expected entrants, firms and banks, before rounding down."""
    for_firms, for_banks = streams.uniform("entrants", 2).tolist()
    return for_firms, for_banks


def firm_size(streams: RandomStreams, seat: int) -> float:
    """Step 7: a new firm's capital over the typical one, U(0.5, 1.5)."""
    return 0.5 + streams.of_seat("entrant size", seat)


def bank_size(streams: RandomStreams, slot: int) -> float:
    """Step 7: a new bank's cash over the typical one, U(0.5, 1.5)."""
    return 0.5 + streams.of_seat("bank size", slot)
