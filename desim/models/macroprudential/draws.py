"""The market's random draws in a quarter of the macroprudential model. Each array is by seat.

Agents draw the rest themselves, by `Agent.draw`: everyone's "first leverage", a firm's "dropped
lender", a bank's "explore" and "pick", and the central bank's "policy".
"""

from typing import NamedTuple

from desim.kernel.random_streams import Draws, RandomStreams
from desim.models.macroprudential.parameters import Parameters


class Choices(NamedTuple):
    """A firm's uniform draws in steps 2 to 4."""

    explore: float
    """Decides whether the firm picks its target leverage at random."""
    pick: float
    """Decides which target leverage it picks."""
    cut_link: float
    """Decides whether it drops a lender."""
    turn: float
    """Its place in the queue of the firms that search for credit."""


def choices(streams: RandomStreams, firms: int) -> Draws:
    """Steps 2 to 4: a row of `Choices` for each firm."""
    return streams.uniform("choices", firms, len(Choices._fields))


def firm_screening(streams: RandomStreams, firms: int) -> Draws:
    """Steps 3 and 4: each firm's part of a `screening_draw`."""
    return streams.uniform("screened", firms)


def bank_screening(streams: RandomStreams, banks: int) -> Draws:
    """Steps 3 and 4: each bank's part of a `screening_draw`."""
    return streams.uniform("screening", banks)


def screening_draw(firms_part: float, banks_part: float) -> float:
    """The uniform draw that decides whether a bank refuses a firm.

    The fractional part of the sum of two uniform draws is uniform, and independent from one pair
    of a firm and a bank to another. So no pair needs a draw of its own.
    """
    total = firms_part + banks_part
    return total - 1 if total >= 1 else total


def visits(streams: RandomStreams, params: Parameters, firms: int) -> Draws:
    """Step 4: for each visit of each firm, a uniform draw that picks one of the banks left."""
    return streams.uniform("visits", firms, params.banks_visited)


def margins(streams: RandomStreams, params: Parameters, firms: int, shift: float) -> Draws:
    """Step 5, eqs. 7 and 8: each firm's margin u = m + ε, plus the `shift` of any price shocks."""
    return (params.margin + shift) + params.margin_sd * streams.normal("margins", firms)


def entry(streams: RandomStreams, role: str, seat: int) -> float:
    """Step 7: the uniform draw that sets an entrant's equity."""
    return streams.of_seat(f"{role} entry", seat)
