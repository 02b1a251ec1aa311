"""The random draws of a period of the interbank model. The network's draws are in network.py.

Firms come and go, so their seats are not consecutive. An array has a row for each of `seats`.
"""

from collections.abc import Sequence
from typing import NamedTuple

from desim.kernel.random_streams import Draws, RandomStreams
from desim.models.interbank.network import shuffled_slots


def demand(streams: RandomStreams, seats: Sequence[int]) -> Draws:
    """Step 1: a standard normal draw for each firm's demand."""
    return streams.normal_of_seats("demand", seats)


class CreditDraws(NamedTuple):
    """The uniform draws of step 5. `bank` and `approval` have a column for each attempt."""

    place_in_queue: Draws
    bank: Draws
    """Picks one of the live banks that the firm has not picked yet."""
    approval: Draws
    """The bank agrees to the loan if this is below its chance of approval."""


def credit(streams: RandomStreams, seats: Sequence[int], attempts: int) -> CreditDraws:
    """Step 5: the draws for firms that may each try `attempts` banks."""
    rows = streams.of_seats("credit", seats, 1 + 2 * attempts)
    return CreditDraws(place_in_queue=rows[:, 0], bank=rows[:, 1::2], approval=rows[:, 2::2])


def redrawn_partners(
    streams: RandomStreams, firm_seat: int, attempt: int, slot: int, slots: int
) -> list[int]:
    """Step 5: the order in which the bank in `slot` picks partners for one request of a firm."""
    return shuffled_slots(streams, f"partners for {firm_seat} {attempt}", slot, slots)


def partner_approvals(streams: RandomStreams, firm_seat: int, attempt: int, slots: int) -> Draws:
    """Step 5: each slot's approval draw, should it be asked to help fund one request of a firm."""
    return streams.uniform(f"offers for {firm_seat} {attempt}", slots)


class EntryRounding(NamedTuple):
    """The uniform draws that round the expected numbers of entrants to whole numbers."""

    firms: float
    banks: float


def entry_rounding(streams: RandomStreams) -> EntryRounding:
    """Step 7: the draws that round the numbers of new firms and of new banks."""
    return EntryRounding(*streams.uniform("entrants", 2).tolist())


def firm_size(streams: RandomStreams, seat: int) -> float:
    """Step 7: the uniform draw for a new firm's capital."""
    return streams.of_seat("entrant size", seat)


def bank_size(streams: RandomStreams, slot: int) -> float:
    """Step 7: the uniform draw for a new bank's cash."""
    return streams.of_seat("bank size", slot)
