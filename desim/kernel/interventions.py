"""Interventions: what a scenario does to an economy and when, as data that a folder can store."""

from collections.abc import Iterable
from types import FunctionType
from typing import Any

from msgspec import UNSET, Struct
from msgspec.structs import replace

from desim.kernel.code_fingerprint import Fingerprints
from desim.kernel.formatting import format_periods
from desim.kernel.parameters import Declaration

_VALID_FIELDS = {
    "at": Declaration(0, "", low=0),
    "periods": Declaration(1, "", low=1),
    "amount": Declaration(0.0, "", above=0),
    "share": Declaration(0.0, "", above=0),
    "buffer": Declaration(0.0, "", above=0),
    "by": Declaration(0.0, ""),
    "agent": Declaration("", ""),
}
_MAY_BE_NONE = ("amount", "share")


class _Intervention(Struct, kw_only=True, tag_field="do"):
    at: int
    """The period in which the intervention begins."""

    def __post_init__(self) -> None:
        """Check each field, and convert text from the command line."""
        for name in self.__struct_fields__:
            value = getattr(self, name)
            if name not in _VALID_FIELDS or (value is None and name in _MAY_BE_NONE):
                continue
            setattr(self, name, _VALID_FIELDS[name].read(name, value))

    @property
    def last(self) -> int:
        """The last period in which the intervention acts."""
        return self.at + int(getattr(self, "periods", 1)) - 1

    def is_due(self, period: int) -> bool:
        return self.at <= period <= self.last


class Aimed(_Intervention, kw_only=True):
    """An intervention that is aimed at one agent."""

    optional: bool = False
    """Whether it is skipped if its agent is gone, as it may be once history has been changed."""


class Fail(Aimed, tag="fail"):
    """The agent loses all its assets, and defaults."""

    agent: str

    def __str__(self) -> str:
        return f"fail {self.agent} in period {self.at}"


class Hit(Aimed, tag="hit"):
    """The agent loses an `amount`, or a `share` of its assets."""

    agent: str
    amount: float | None = None
    share: float | None = None

    def __str__(self) -> str:
        loss = f"{self.amount:g}" if self.share is None else f"{self.share * 100:g}% of its assets"
        return f"hit {self.agent} with a loss of {loss} in period {self.at}"


class Protect(Aimed, tag="rescue"):
    """A rescue: whenever the agent would default, the central bank pays its shortfall."""

    agent: str
    periods: int = 1
    buffer: float = 0.1
    """What is paid beyond the shortfall, as a share of what the agent began the period with."""

    def __str__(self) -> str:
        return f"rescue {self.agent} in {format_periods(self.at, self.last)}"


class ShockPrices(_Intervention, tag="shock_prices"):
    """Every firm's selling price moves by the same amount."""

    by: float
    periods: int = 1

    def __str__(self) -> str:
        return f"move prices by {self.by:+g} in {format_periods(self.at, self.last)}"


class Change(_Intervention, tag="set"):
    """A parameter gets a new value."""

    parameter: str
    value: Any

    def __str__(self) -> str:
        return f"set {self.parameter} to {self.value} from period {self.at}"


class UseRule(_Intervention, tag="use_rule"):
    """A user's function takes the place of the model's rule of the same name."""

    rule: str
    file: str | None = None
    """The file that the function was loaded from, for messages. It is never opened unasked."""
    fingerprint: str = ""
    """A checksum of the function, what it calls and the globals that it reads."""
    function: Any = UNSET
    """A folder never stores it."""

    def as_stored(self) -> "UseRule":
        """The step as a folder records it: with the function's fingerprint, but no function."""
        if not isinstance(self.function, FunctionType):
            return self
        return replace(self, fingerprint=Fingerprints().of(self.function), function=UNSET)

    def __str__(self) -> str:
        return f"use your rule {self.rule} from period {self.at}"


Intervention = Fail | Hit | Protect | ShockPrices | Change | UseRule


def users_rules_in(plan: Iterable[Intervention]) -> list[FunctionType]:
    """The functions that a plan puts in the place of rules, at whatever date."""
    return [step.function for step in plan if isinstance(step, UseRule)]


def as_optional(plan: Iterable[Intervention]) -> tuple[Intervention, ...]:
    """The same plan, in which a step is skipped if its agent is gone."""
    return tuple(replace(step, optional=True) if isinstance(step, Aimed) else step for step in plan)
