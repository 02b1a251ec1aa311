"""The ranges of parameters that a sensitivity analysis or a calibration explores."""

import math
from collections.abc import Iterable, Mapping
from reprlib import repr as brief
from typing import Any, NamedTuple

from desim.kernel.errors import InputError
from desim.kernel.interventions import Change
from desim.running.scenario import Scenario

Point = tuple[float, ...]
"""A value for each range."""

_STEPS = 100_000


class Range(NamedTuple):
    """That of a whole-number parameter has whole ends."""

    name: str
    low: float
    high: float

    @property
    def whole(self) -> bool:
        return isinstance(self.low, int)

    def at(self, share: float) -> float:
        """Whole numbers get equal shares. Others are rounded, so that they print as they ran."""
        width = self.high - self.low
        if self.whole:
            value = self.low + math.floor(share * (width + 1))
        else:
            digits = math.ceil(math.log10(_STEPS) - math.log10(width))
            value = round(float(self.low + share * width), digits)
        return self.clip(value)

    def share(self, value: Any) -> Any:
        return (value - self.low) / (self.high - self.low)

    def clip(self, value: float) -> float:
        return min(max(value, self.low), self.high)


def read_ranges(scenario: Scenario, given: Any) -> list[Range]:
    if not isinstance(given, Mapping) or not given:
        raise InputError("give the range of one or more parameters, such as markup=0.01:0.05")
    return [_range(scenario, name, ends) for name, ends in given.items()]


def _range(scenario: Scenario, name: str, given: Any) -> Range:
    parameters = scenario.spec.model.parameters
    declared = parameters.declared().get(name)
    if declared and (declared.reader or type(declared.default) not in (int, float)):
        raise InputError(f"{name} is {declared.range}, so it has no range. A sweep can vary it.")
    ends = given.split(":") if isinstance(given, str) else given
    ends = list(ends) if isinstance(ends, Iterable) and not isinstance(ends, range) else []
    if len(ends) != 2 or "" in ends:
        form = "LOW:HIGH" if isinstance(given, str) else "(low, high)"
        raise InputError(f"write the range of {name} as {form}, not {brief(given)}")
    low, high = (parameters.read(name, end) for end in ends)
    if low == high:
        raise InputError(f"the range of {name} is empty. To hold it there: --set {name}={low}")
    if low > high:
        raise InputError(f"the range of {name} is reversed. Write {name}={high}:{low}")
    if not math.isfinite(high - low):
        raise InputError(f"the range of {name} is too wide to compute with")
    if any(isinstance(x, Change) and (x.parameter, x.at) == (name, 0) for x in scenario.spec.plan):
        raise InputError(f"{name} cannot be both varied and set from period 0")
    return Range(name, low, high)


def point_at(ranges: list[Range], shares: Iterable[float]) -> Point:
    return tuple(each.at(share) for each, share in zip(ranges, shares, strict=True))


def setting_of(ranges: list[Range], point: Point) -> dict[str, float]:
    return {each.name: value for each, value in zip(ranges, point, strict=True)}
