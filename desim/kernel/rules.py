"""A model's rules, which are its equations as plain functions, and the book of those in force."""

import inspect
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any

Rule = Callable[..., Any]


def rules_in(module: ModuleType) -> dict[str, Rule]:
    """The public functions that a model's `rules.py` defines, in the order of the file."""
    return {
        name: value
        for name, value in vars(module).items()
        if inspect.isfunction(value)
        and value.__module__ == module.__name__
        and not name.startswith("_")
    }


class RuleBook:
    """The rules in force in one economy. Each is an attribute: `self.rules.next_leverage(...)`."""

    def __init__(self, rules: dict[str, Rule]) -> None:
        vars(self).update(rules)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Rule: ...
