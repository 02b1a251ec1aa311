"""What the market draws in the macroprudential model. Each array is by seat, for this quarter.

Agents draw the rest themselves, by `Agent.draw`: everyone's "first leverage", a firm's "dropped
lender", a bank's "explore" and "pick", and the central bank's "policy".
"""

from typing import NamedTuple

from desim.kernel.random_streams import Draws, RandomStreams
from desim.models.macroprudential.parameters import Parameters


class Choices(NamedTuple):
    """A firm's uniform draws in steps 2 to 4."""

    explore: float
    """Whether it picks its leverage at random."""
    pick: float
    """Which leverage it picks."""
    cut_link: float
    """Whether it drops a lender."""
    turn: float
    """Its place in the queue of those who search."""


def choices(streams: RandomStreams, firms: int) -> Draws:
    """A row of `Choices` for each firm."""
    return streams.uniform("choices", firms, len(Choices._fields))


def firm_marks(streams: RandomStreams, firms: int) -> Draws:
    """Step 3: each firm's part of the draw by which a bank screens it."""
    return streams.uniform("screened", firms)


def bank_marks(streams: RandomStreams, banks: int) -> Draws:
    """Step 3: each bank's part of that draw."""
    return streams.uniform("screening", banks)


def visits(streams: RandomStreams, setting: Parameters, firms: int) -> Draws:
    """Step 4: for each visit of each firm, a pick among the banks that are left."""
    return streams.uniform("visits", firms, setting.banks_visited)


def margins(streams: RandomStreams, setting: Parameters, firms: int, shift: float) -> Draws:
    """Step 5: m + ε, moved by the `shift` of any shocks."""
    return (setting.margin + shift) + setting.margin_sd * streams.normal("margins", firms)


def entrant_size(streams: RandomStreams, role: str, seat: int) -> float:
    """Step 7: an entrant's equity over the survivors' mean, U(0.9, 1.1)."""
    return 0.9 + 0.2 * streams.of_seat(f"{role} entry", seat)
