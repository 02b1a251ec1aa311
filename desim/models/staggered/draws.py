"""The random draws of the staggered model.

A seat can take two loans in a period, or be filled twice. So each call gives that seat's next draw.
"""

from statistics import NormalDist

from desim.kernel.random_streams import RandomStreams
from desim.models.staggered.parameters import Parameters

_NORMAL = NormalDist()


def start(streams: RandomStreams, seat: int) -> float:
    """When a firm that is there at the outset first borrows: U(0, 1)."""
    return streams.anew("start", seat)


def first_bank(streams: RandomStreams, params: Parameters, seat: int) -> int:
    """The seat of the bank with which a new firm starts."""
    return int(streams.anew("first bank", seat) * params.banks)


def banks_seen(streams: RandomStreams, params: Parameters, seat: int) -> list[int]:
    """Step 1: the seats of χ banks, drawn with replacement."""
    return [
        int(streams.anew("banks seen", seat) * params.banks) for _ in range(params.banks_sampled)
    ]


def leverage_draw(streams: RandomStreams, seat: int) -> float:
    """Step 2: u ~ U(0, 1), the share of the largest step by which a firm moves its leverage."""
    return streams.anew("leverage", seat)


def term(streams: RandomStreams, params: Parameters, seat: int) -> float:
    """Step 3: the term of a loan, d ~ U(1 − s, 1 + s)."""
    return 1 + params.term_spread * (2 * streams.anew("term", seat) - 1)


def price(streams: RandomStreams, params: Parameters, seat: int, shift: float) -> float:
    """Step 4: the selling price p ~ N(α, sd), moved by the `shift` of any shocks."""
    uniform = streams.anew("prices", seat)
    noise = _NORMAL.inv_cdf(uniform) if uniform > 0 else 0.0
    return params.price_mean + shift + params.price_sd * noise


def entry_draw(streams: RandomStreams, role: str, seat: int) -> float:
    """Step 5: the draw from U(0, 1) that decides an entrant's net worth."""
    return streams.anew(f"{role} entry", seat)
