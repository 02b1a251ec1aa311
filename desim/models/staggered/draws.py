"""All that chance decides in the staggered model.

A seat can take two loans in a period, or be filled twice. So each call gives that seat's next draw.
"""

from statistics import NormalDist

from desim.kernel.random_streams import RandomStreams
from desim.models.staggered.parameters import Parameters

_NORMAL = NormalDist()


def start(streams: RandomStreams, seat: int) -> float:
    """When a firm that is there at the outset first borrows: U(0, 1)."""
    return streams.anew("start", seat)


def first_bank(streams: RandomStreams, setting: Parameters, seat: int) -> int:
    return int(streams.anew("first bank", seat) * setting.banks)


def banks_seen(streams: RandomStreams, setting: Parameters, seat: int) -> list[int]:
    """Step 1: the seats of χ banks, drawn with replacement."""
    return [
        int(streams.anew("banks seen", seat) * setting.banks) for _ in range(setting.banks_sampled)
    ]


def boldness(streams: RandomStreams, seat: int) -> float:
    """Step 2: u ~ U(0, 1)."""
    return streams.anew("leverage", seat)


def term(streams: RandomStreams, setting: Parameters, seat: int) -> float:
    """Step 3: d ~ U(1 − s, 1 + s)."""
    return 1 + setting.term_spread * (2 * streams.anew("term", seat) - 1)


def price(streams: RandomStreams, setting: Parameters, seat: int, shift: float) -> float:
    """Step 4: p ~ N(α, sd), moved by the `shift` of any shocks."""
    noise = _NORMAL.inv_cdf(streams.anew("prices", seat) or 0.5)
    return setting.price_mean + shift + setting.price_sd * noise


def entry_net_worth(streams: RandomStreams, setting: Parameters, role: str, seat: int) -> float:
    """Step 5: uniform between the two bounds, and never zero."""
    low, high = setting.entry_low, setting.entry_high
    return high - (high - low) * streams.anew(f"{role} entry", seat)
