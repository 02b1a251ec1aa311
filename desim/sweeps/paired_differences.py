"""Comparing the settings of a sweep with a baseline, seed by seed."""

from collections.abc import Mapping
from typing import Any

from desim.kernel.errors import InputError
from desim.kernel.formatting import format_list
from desim.kernel.parameters import Declaration
from desim.tracing.estimators import Estimate

Label = dict[str, Any]
"""A setting as tables show it: the value of each varied parameter."""


def paired(before: Any, after: Any, measure: str) -> Estimate:
    """The mean change in a measure between two tables of runs, over the seeds that both have."""
    return Estimate.of(after.set_index("seed")[measure] - before.set_index("seed")[measure])


def baselines(labels: list[Label], against: Any) -> dict[int, int]:
    """Map the index of each setting that is no baseline to the index of its baseline.

    A baseline is a setting that has the values `against`, or by default the first setting. Where
    there are several, a setting is compared with the one that it equals in all other parameters.
    """
    if len(labels) < 2:
        raise InputError("a comparison needs two or more settings: --vary NAME=A,B")
    if against is None:
        return dict.fromkeys(range(1, len(labels)), 0)
    if not isinstance(against, Mapping) or not against:
        raise InputError(f"name the baseline by its values, such as {labels[0]}, not {against!r}")
    candidates = matching(labels, against)
    others = sorted(set(range(len(labels))) - set(candidates))
    if not others:
        raise InputError(
            f"every setting has {describe_setting(against)}, so none is left to compare"
        )
    if len(candidates) == 1:
        return dict.fromkeys(others, candidates[0])

    def other_values(index: int) -> tuple[Any, ...]:
        return tuple(value for name, value in labels[index].items() if name not in against)

    by_other_values: dict[tuple[Any, ...], int] = {}
    for index in candidates:
        by_other_values.setdefault(other_values(index), index)
    for index in others:
        if other_values(index) not in by_other_values:
            raise InputError(
                f"{len(candidates)} settings have {describe_setting(against)}, and none is "
                f"otherwise like {describe_setting(labels[index])}. "
                "Name more of the baseline's values."
            )
    return {index: by_other_values[other_values(index)] for index in others}


def matching(labels: list[Label], wanted: Mapping[str, Any]) -> list[int]:
    """The indices of the settings that have the `wanted` values. Raises if there is none."""
    indices = list(range(len(labels)))
    for name, value in wanted.items():
        require_varied(labels, name)
        available = list(dict.fromkeys(str(labels[index][name]) for index in indices))
        indices = [index for index in indices if _equals(labels[index][name], value)]
        if not indices:
            raise InputError(
                f"no setting has {describe_setting(wanted)}. "
                f"The values of {name} are {format_list(available, 10)}"
            )
    return indices


def require_varied(labels: list[Label], name: str) -> None:
    """Raise `InputError` unless the sweep varies the parameter `name`."""
    if name not in labels[0]:
        varied = format_list(list(labels[0])) or "nothing"
        raise InputError(f"{name} is not varied in this sweep, which varies {varied}")


def describe_setting(label: Mapping[str, Any]) -> str:
    """Write a setting as `markup=0.02, firms=50`."""
    return ", ".join(f"{name}={value}" for name, value in label.items())


def _equals(value: Any, given: Any) -> bool:
    """Whether `given`, which may be text from the command line, stands for `value`."""
    try:
        return bool(Declaration(value, "").read("", given) == value)
    except InputError:
        return False
