"""Reading and checking those arguments of `stress` that are no tables."""

import os
import reprlib
from collections.abc import Iterable, Mapping
from numbers import Number, Real
from typing import Any

from desim.inputs.banking_system import COLUMNS, ESTIMATES, InputTables
from desim.inputs.grid import text_of
from desim.inputs.reader import TableFile
from desim.kernel.errors import InputError, unknown
from desim.kernel.parameters import Declaration
from desim.running.scenario import Scenario
from desim.stress_tests.percent_arguments import is_share, read_fall, read_shares

NETWORKS = Declaration(200, "", low=1, high=100_000)
_ESTIMATE = Declaration("", "", choices=ESTIMATES)


def check_types(texts: Mapping[str, Any], switches: Mapping[str, Any], out: Any) -> None:
    """Raise if an argument, by name, is not text or not a switch, or if `out` is no path."""
    for name, text in texts.items():
        if not isinstance(text, str):
            raise InputError(f"{name} must be text, not {reprlib.repr(text)}")
    for name, switch in switches.items():
        if getattr(switch, "ndim", 0):
            raise InputError(f"{name} must be True or False, not an array")
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out must be the path of a folder, not {reprlib.repr(out)}")


def check_named_columns(given: InputTables) -> None:
    """Raise if `--column` gives a heading for a column that no table of a stress test has."""
    for source in given:
        if isinstance(source, TableFile):
            for name in source.reading.columns:
                if name not in COLUMNS:
                    raise unknown("column", name, COLUMNS)


def read_names(argument: str, role: str, value: Any) -> list[str]:
    """Read one name of a `role`, such as a bank, or several. A name may be given as a number."""
    if value is None:
        return []
    given = value.tolist() if hasattr(type(value), "tolist") else value
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes | dict)
    names = list(given) if is_several else [given]
    if not all(isinstance(name, str | Real) and not isinstance(name, bool) for name in names):
        raise InputError(
            f"{argument} must be a {role}'s name, or a list of them, not {reprlib.repr(value)}"
        )
    return [str(name) if isinstance(name, str) else text_of(name) for name in names]


def read_falls(fall: Any) -> dict[str, float]:
    """Read the fall in the price of each asset, as a fraction."""
    if fall is None:
        return {}
    if not hasattr(type(fall), "items"):
        raise InputError(
            f"fall must be a dict such as {{'bonds': '20%'}}, not {reprlib.repr(fall)}"
        )
    return {text_of(asset): read_fall(asset, size) for asset, size in fall.items()}


def count_networks(estimate: Any, networks: Any, exposures: Any) -> int:
    """Return how many networks the test draws: 1, unless they are estimated by minimum density."""
    if estimate is not None:
        _ESTIMATE.read("estimate", estimate)
        if exposures is not None:
            raise InputError("--estimate is for links that are unknown, so leave out --exposures")
    if estimate == "minimum_density":
        return int(NETWORKS.default if networks is None else NETWORKS.read("networks", networks))
    if networks is not None:
        raise InputError("networks has no effect without --estimate minimum_density")
    return 1


def read_shock_shares(shock: Any, parameters: Mapping[str, Any], each: bool) -> list[float]:
    """Return the share that all banks lose, or several for a curve, or none for a shock table."""
    if isinstance(shock, Number):
        raise InputError(f"write a shock to all as a percentage, such as '4%', not {shock}")
    shares = read_shares(shock) if is_share(shock) else []
    if shares and "shock_share" in parameters:
        raise InputError("give the share once: as the shock, or as shock_share")
    if each and len(shares) > 1:
        raise InputError("--each goes with one shock, not with a range")
    return shares


def set_parameters(scenario: Scenario, parameters: Mapping[str, Any]) -> None:
    """Set each parameter. A text such as `true@2` sets it from that period on.

    A list of such texts changes one parameter several times.
    """
    for name, given in parameters.items():
        is_list_of_changes = isinstance(given, list) and any(map(_is_dated, given))
        for value in given if is_list_of_changes else [given]:
            if not _is_dated(value):
                scenario.set({name: value})
                continue
            undated, _, period = value.rpartition("@")
            if not period.isdecimal():
                raise InputError(f"{name}={value} should end in @ and a period, such as @2")
            scenario.set({name: undated}, at=int(period))


def _is_dated(value: Any) -> bool:
    return isinstance(value, str) and "@" in value
