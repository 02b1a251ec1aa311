"""The arguments of `stress` that are no tables, read and checked."""

import os
import reprlib
from collections.abc import Iterable
from numbers import Number, Real
from typing import Any

from desim.inputs.banking_system import COLUMNS, ESTIMATES, Given
from desim.inputs.cells import text_of
from desim.inputs.reader import TableFile
from desim.kernel.errors import InputError, unknown
from desim.kernel.parameters import Declaration
from desim.stress_tests.percentages import is_share, read_fall, read_shares

NETWORKS = Declaration(200, "", low=1, high=100_000)
_ESTIMATE = Declaration("", "", choices=ESTIMATES)


def check_types(texts: dict[str, Any], switches: dict[str, Any], out: Any) -> None:
    for name, text in texts.items():
        if not isinstance(text, str):
            raise InputError(f"{name} must be text, not {reprlib.repr(text)}")
    for name, switch in switches.items():
        if getattr(switch, "ndim", 0):
            raise InputError(f"{name} must be True or False, not an array")
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out must be the path of a folder, not {reprlib.repr(out)}")


def check_columns(given: Given) -> None:
    for source in given:
        for name in source.reading.columns if isinstance(source, TableFile) else ():
            if name not in COLUMNS:
                raise unknown("column", name, COLUMNS)


def names(argument: str, what: str, value: Any) -> list[str]:
    """A number names whoever a table would call so."""
    given = value.tolist() if hasattr(type(value), "tolist") else () if value is None else value
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | dict)
    found = list(given) if several else [given]
    if not all(isinstance(x, str | Real) and not isinstance(x, bool) for x in found):
        raise InputError(
            f"{argument} must be a {what}'s name, or a list of them, not {reprlib.repr(value)}"
        )
    return [str(x) if isinstance(x, str) else text_of(x) for x in found]


def falls(fall: Any) -> dict[str, float]:
    if fall is not None and not hasattr(type(fall), "items"):
        raise InputError(
            f"fall must be a dict such as {{'bonds': '20%'}}, not {reprlib.repr(fall)}"
        )
    return {} if fall is None else {text_of(x): read_fall(x, y) for x, y in fall.items()}


def count_networks(estimate: Any, networks: Any, exposures: Any) -> int:
    if estimate is not None and _ESTIMATE.read("estimate", estimate) and exposures is not None:
        raise InputError("--estimate is for links that are unknown, so leave out --exposures")
    if estimate == "minimum_density":
        return int(NETWORKS.default if networks is None else NETWORKS.read("networks", networks))
    if networks is not None:
        raise InputError("networks has no effect without --estimate minimum_density")
    return 1


def shares(shock: Any, parameters: dict[str, Any], each: bool) -> list[float]:
    """Empty if the shock is a table, and several for a curve."""
    if isinstance(shock, Number):
        raise InputError(f"write a shock to all as a percentage, such as '4%', not {shock}")
    found = read_shares(shock) if is_share(shock) else []
    if found and "shock_share" in parameters:
        raise InputError("give the share once: as the shock, or as shock_share")
    if each and len(found) > 1:
        raise InputError("--each goes with one shock, not with a range")
    return found
