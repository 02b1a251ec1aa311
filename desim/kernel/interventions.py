"""What a scenario can do to an economy, as data. `InterventionProcess` carries it out."""

from collections.abc import Iterable
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from desim.kernel.parameters import Declaration

_WHOLE = {"at": Declaration(0, "", low=0), "periods": Declaration(1, "", low=1)}
_LIMITS = _WHOLE | {
    "amount": Declaration(0.0, "", above=0),
    "share": Declaration(0.0, "", above=0),
    "buffer": Declaration(0.0, "", above=0),
    "by": Declaration(0.0, ""),
    "agent": Declaration("", ""),
}


class _Intervention(Struct, kw_only=True, tag_field="do"):
    at: int

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            if name in _LIMITS and (getattr(self, name) is not None or name not in _OPTIONAL):
                setattr(self, name, _LIMITS[name].read(name, getattr(self, name)))

    @property
    def last(self) -> int:
        """The last period in which it acts."""
        return self.at + int(getattr(self, "periods", 1)) - 1

    def is_due(self, period: int) -> bool:
        return self.at <= period <= self.last


_OPTIONAL = ("amount", "share")


class Aimed(_Intervention, kw_only=True):
    optional: bool = False
    """Whether it is skipped if its agent is gone, as it may be once history has been changed."""


class Fail(Aimed, tag="fail"):
    agent: str

    def __str__(self) -> str:
        return f"fail {self.agent} in period {self.at}"


class Hit(Aimed, tag="hit"):
    """A loss of `amount`, or of a `share` of the agent's assets."""

    agent: str
    amount: float | None = None
    share: float | None = None

    def __str__(self) -> str:
        loss = f"{self.amount:g}" if self.share is None else f"{self.share * 100:g}% of its assets"
        return f"hit {self.agent} with a loss of {loss} in period {self.at}"


class Protect(Aimed, tag="rescue"):
    agent: str
    periods: int = 1
    buffer: float = 0.1

    def __str__(self) -> str:
        return f"rescue {self.agent} in {_span(self.at, self.periods)}"


class ShockPrices(_Intervention, tag="shock_prices"):
    by: float
    periods: int = 1

    def __str__(self) -> str:
        return f"move prices by {self.by:+g} in {_span(self.at, self.periods)}"


class Change(_Intervention, tag="set"):
    parameter: str
    value: Any

    def __str__(self) -> str:
        return f"set {self.parameter} to {self.value} from period {self.at}"


Intervention = Fail | Hit | Protect | ShockPrices | Change


def as_optional(plan: Iterable[Intervention]) -> tuple[Intervention, ...]:
    """The same plan, in which a step is skipped if its agent is gone."""
    return tuple(replace(step, optional=True) if isinstance(step, Aimed) else step for step in plan)


def _span(at: int, periods: int) -> str:
    return f"period {at}" if periods == 1 else f"periods {at} to {at + periods - 1}"
