"""Differences between the settings of a sweep, paired by seed."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from desim.kernel.errors import InputError
from desim.kernel.parameters import Declaration
from desim.tracing.statistics import Estimate

Label = dict[str, Any]


def paired(before: Any, after: Any, measure: str) -> Estimate:
    """After less before, for two tables of runs. A seed counts only if both have it."""
    return Estimate.of(after.set_index("seed")[measure] - before.set_index("seed")[measure])


def baselines(labels: list[Label], against: Any) -> dict[int, int]:
    """For each setting that is no baseline, the number of its own.

    If several have the values `against`, it is the one that is the same in all else.
    """
    if len(labels) < 2:
        raise InputError("a comparison needs two or more settings: --vary NAME=A,B")
    if against is None:
        return dict.fromkeys(range(1, len(labels)), 0)
    if not isinstance(against, Mapping) or not against:
        raise InputError(f"name the baseline by its values, such as {labels[0]}, not {against!r}")
    chosen = matching(labels, against)
    if len(chosen) == len(labels):
        raise InputError(
            f"every setting has {describe_setting(against)}, so none is left to compare"
        )

    def rest(label: Label) -> tuple[Any, ...]:
        return tuple(value for name, value in label.items() if name not in against)

    by_rest, found = {rest(labels[number]): number for number in reversed(chosen)}, {}
    for number in sorted(set(range(len(labels))) - set(chosen)):
        if (base := chosen[0] if len(chosen) == 1 else by_rest.get(rest(labels[number]))) is None:
            raise InputError(
                f"{len(chosen)} settings have {describe_setting(against)}, and none is otherwise like "
                f"{describe_setting(labels[number])}. Name more of the baseline's values."
            )
        found[number] = base
    return found


def matching(labels: list[Label], wanted: Mapping[str, Any]) -> list[int]:
    """The settings that have these values, which may be text from the command line."""
    found = list(range(len(labels)))
    for name, value in wanted.items():
        if name not in labels[0]:
            varied = ", ".join(labels[0]) or "nothing"
            raise InputError(f"{name} is not varied in this sweep, which varies {varied}")
        present = list(dict.fromkeys(str(labels[number][name]) for number in found))
        if not (found := [number for number in found if _is(labels[number][name], value)]):
            some = ", ".join(present[:10]) + ", ..." * (len(present) > 10)
            raise InputError(
                f"no setting has {describe_setting(wanted)}. The values of {name} are {some}"
            )
    return found


def describe_setting(label: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in label.items())


def _is(value: Any, given: Any) -> bool:
    with suppress(InputError):
        return bool(Declaration(value, "").read("", given) == value)
    return False
