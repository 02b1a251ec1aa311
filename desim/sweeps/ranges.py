"""The ranges of parameters that a sensitivity analysis or a calibration explores."""

import math
from collections.abc import Iterable, Mapping
from reprlib import repr as brief
from typing import Any, NamedTuple

from desim.kernel.errors import InputError
from desim.kernel.interventions import Change
from desim.running.scenario import Scenario

Point = tuple[float, ...]
"""A value within each of the ranges, in their order."""

_RESOLUTION = 100_000
"""A value is rounded to as few digits as still divide its range into so many steps."""


class Range(NamedTuple):
    """The values that a parameter may take. If it takes whole numbers, the ends are `int`."""

    name: str
    low: float
    high: float

    def at(self, share: float) -> float:
        """The value that lies this share of the way from `low` to `high`.

        Each whole number gets an equal part of the way. Other values are rounded, so that they
        can be printed exactly as they were run.
        """
        width = self.high - self.low
        if isinstance(self.low, int):
            return self.clip(self.low + math.floor(share * (width + 1)))
        digits = math.ceil(math.log10(_RESOLUTION) - math.log10(width))
        return self.clip(round(float(self.low + share * width), digits))

    def share(self, value: Any) -> Any:
        """Where a value, or an array of values, lies: 0 at `low` and 1 at `high`."""
        return (value - self.low) / (self.high - self.low)

    def clip(self, value: float) -> float:
        """The nearest value within the range."""
        return min(max(value, self.low), self.high)


def read_ranges(scenario: Scenario, given: Any) -> list[Range]:
    """Read a dict that gives each parameter's range as `(low, high)` or as `"low:high"`."""
    if not isinstance(given, Mapping) or not given:
        raise InputError("give the range of one or more parameters, such as markup=0.01:0.05")
    return [_read_range(scenario, name, ends) for name, ends in given.items()]


def _read_range(scenario: Scenario, name: str, given: Any) -> Range:
    parameters = scenario.spec.parameter_class
    declared = parameters.declared().get(name)
    if declared and (declared.reader or type(declared.default) not in (int, float)):
        raise InputError(f"{name} is {declared.range}, so it has no range. A sweep can vary it.")
    low, high = (parameters.read(name, end) for end in _two_ends(name, given))
    if low == high:
        raise InputError(f"the range of {name} is empty. To hold it there: --set {name}={low}")
    if low > high:
        raise InputError(f"the range of {name} is reversed. Write {name}={high}:{low}")
    if not math.isfinite(high - low):
        raise InputError(f"the range of {name} is too wide to compute with")
    for step in scenario.spec.plan:
        if isinstance(step, Change) and step.parameter == name and step.at == 0:
            raise InputError(f"{name} cannot be both varied and set from period 0")
    return Range(name, low, high)


def _two_ends(name: str, given: Any) -> list[Any]:
    ends: list[Any] = []
    if isinstance(given, str):
        ends = given.split(":")
    elif isinstance(given, Iterable) and not isinstance(given, range):
        ends = list(given)
    if len(ends) != 2 or "" in ends:
        form = "LOW:HIGH" if isinstance(given, str) else "(low, high)"
        raise InputError(f"write the range of {name} as {form}, not {brief(given)}")
    return ends


def point_at(ranges: list[Range], shares: Iterable[float]) -> Point:
    """The point that lies the given share of the way along each range."""
    return tuple(each.at(share) for each, share in zip(ranges, shares, strict=True))


def setting_of(ranges: list[Range], point: Point) -> dict[str, float]:
    """A point's values by the names of their parameters."""
    return {each.name: value for each, value in zip(ranges, point, strict=True)}
