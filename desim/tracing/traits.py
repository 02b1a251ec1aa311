"""What a model declares about its defaults, beyond what its events say."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Traits(NamedTuple):
    shared: tuple[str, ...] = ()
    """The kinds of loss that count towards no toll."""
    cash_test: bool = False
    """Whether agents fail for want of cash, and not of equity."""


NO_TRAITS = Traits()


def traits_of(model: str, parameters: Mapping[str, Any]) -> Traits:
    if model == "regions":
        return Traits(("rate_change",))
    shared = ("write_down",) if parameters.get("method") == "linear_debtrank" else ()
    return Traits((*shared, "markdown") if model == "exposures" else shared, model == "interbank")
