"""Which names an agent may have."""

from desim.kernel.errors import InputError
from desim.kernel.events import CENTRAL_BANK, MARKET, OUTSIDE, SCENARIO

_TAKEN = (CENTRAL_BANK, MARKET, OUTSIDE, SCENARIO)


def check_name(name: str, place: str) -> str:
    if name in _TAKEN:
        raise InputError(
            f"{place}: desim uses the name {name!r} itself. Write it as {name.title()!r}."
        )
    if not name:
        raise InputError(f"{place}: the name is empty")
    return name
