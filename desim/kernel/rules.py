"""A model's rules, which are its equations as plain functions, and users' replacements for them.

A rule takes numbers and then `params`. A user's rule has the same name and arguments. It may have
further arguments with numbers for defaults, and those become parameters of the scenario.
"""

import dataclasses
import dis
import inspect
import math
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from importlib import import_module
from numbers import Real
from types import FunctionType
from typing import TYPE_CHECKING, Any, cast

from desim.kernel.code_fingerprint import Fingerprints
from desim.kernel.errors import InputError, unknown, where_defined
from desim.kernel.parameters import Parameters, parameter

Rule = Callable[..., Any]

NO_STATE = (
    "A rule holds no state, or its run could not be replayed. To keep state, subclass an agent."
)


def rules_of_module(name: str) -> dict[str, Rule]:
    """The public functions that a model's `rules.py` defines, in the order of the file."""
    module = import_module(name)
    return {rule: getattr(module, rule) for rule in _rule_names(name)}


@cache
def _rule_names(module: str) -> list[str]:
    """Worked out once, so that a rule which a program patches later is still a rule."""
    return [
        name
        for name, value in vars(import_module(module)).items()
        if inspect.isfunction(value) and value.__module__ == module and not name.startswith("_")
    ]


class RuleBook:
    """The rules in force in one economy. Each is an attribute: `self.rules.next_leverage(...)`."""

    def __init__(self, rules: dict[str, Rule]) -> None:
        vars(self).update(rules)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Rule: ...


def put_in_force(book: RuleBook, users_rule: FunctionType) -> None:
    """Let a user's function take the place of the rule of its name."""
    setattr(book, users_rule.__name__, adapted(users_rule))


def arguments_of(rule: Rule) -> list[str]:
    """The names of the arguments that a model passes to a rule: those without a default."""
    declared = inspect.signature(rule).parameters.values()
    return [each.name for each in declared if each.default is each.empty]


def heading_of(name: str, rule: Rule) -> str:
    """How a rule is called, as in `production(capital, params)`."""
    return f"{name}({', '.join(arguments_of(rule))})"


def own_parameters(users_rule: Rule) -> dict[str, Any]:
    """A rule's further arguments that have numbers for defaults, with those defaults."""
    declared = inspect.signature(users_rule).parameters.values()
    return {each.name: each.default for each in declared if isinstance(each.default, Real)}


def check_users_rule(function: FunctionType, rules: dict[str, Rule], model: str) -> None:
    """Raise an `InputError` unless the function can replace one of a model's `rules`."""
    name, place = function.__name__, where_defined(function)
    if not rules:
        raise InputError(f"cannot use {name} {place}: the model {model} has no rules to replace")
    if name not in rules:
        error = unknown("rule", name, rules)
        raise InputError(f"{error} `desim models {model}` lists the rules. {place}")

    if not _has_arguments(function, arguments_of(rules[name])):
        raise InputError(
            f"the rule {name} {place} has the wrong arguments. Write "
            f"`def {heading_of(name, rules[name])}:`. Any further argument needs a default."
        )
    if inspect.isgeneratorfunction(function):
        raise InputError(
            f"the rule {name} {place} has a `yield`, but a rule cannot wait. Return a number."
        )
    if _assigns_outside_itself(function):
        raise InputError(f"the rule {name} {place} changes a variable outside itself. {NO_STATE}")
    for own_name, default in own_parameters(function).items():
        if not math.isfinite(default):
            raise InputError(
                f"the rule {name} {place} has the default {own_name}={default}, but a parameter "
                "must be finite. For no limit, write a large number such as 1e12."
            )
    fingerprints = Fingerprints()
    fingerprints.of(function)
    if fingerprints.draws_at_random:
        warnings.warn(
            f"the rule {name} {place} seems to make random draws of its own. The seed does not "
            "decide those, so a replay would differ. Use the rule's `draw`, or subclass an agent.",
            stacklevel=4,
        )


def _has_arguments(function: FunctionType, expected: list[str]) -> bool:
    """An argument that the function ignores may have any name that starts with an underscore."""
    given = arguments_of(function)
    if len(given) != len(expected):
        return False
    declared = inspect.signature(function).parameters
    for name, usual_name in zip(given, expected, strict=True):
        is_positional = declared[name].kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD
        if not is_positional or (name != usual_name and not name.startswith("_")):
            return False
    return True


def _assigns_outside_itself(function: FunctionType) -> bool:
    for instruction in dis.get_instructions(function):
        if instruction.opname == "STORE_GLOBAL":
            return True
        is_nonlocal = instruction.argval in function.__code__.co_freevars
        if instruction.opname == "STORE_DEREF" and is_nonlocal:
            return True
    return False


def adapted(users_rule: FunctionType) -> FunctionType:
    """A function with the model's arguments alone, which calls the user's rule.

    It passes the rule's own parameters from `params`, and refuses a result that is no number.
    It is written out as source, since Numba compiles neither `*args` nor `getattr` well.
    """
    numbers = [f"number_{place}" for place in range(len(arguments_of(users_rule)) - 1)]
    own = [f"{name}=params.{name}" for name in own_parameters(users_rule)]
    source = f"""
def call_users_rule({", ".join([*numbers, "params"])}):
    result = users_rule({", ".join([*numbers, "params", *own])})
    if result is None or result != result:
        raise FloatingPointError(NO_NUMBER)
    return result
"""
    namespace = {
        "__name__": __name__,
        "users_rule": users_rule,
        "NO_NUMBER": f"your rule {users_rule.__name__} returned None or NaN, and no number",
    }
    exec(compile(source, "<a call of a user's rule>", "exec"), namespace)
    return cast(FunctionType, namespace["call_users_rule"])


def with_own_parameters(base: type[Parameters], users_rules: Iterable[Rule]) -> type[Parameters]:
    """`base`, or a subclass of it that also declares the own parameters of these rules."""
    base = without_own_parameters(base)
    found: dict[str, tuple[str, Any]] = {}
    for rule in users_rules:
        for name, default in own_parameters(rule).items():
            _refuse_clash(base, rule, name)
            first_rule, first_default = found.setdefault(name, (rule.__name__, default))
            if default != first_default:
                raise InputError(
                    f"the parameter {name} has the default {first_default} in the rule "
                    f"{first_rule}, and {default} in {rule.__name__} {where_defined(rule)}. "
                    "Give it one default, or two names."
                )
    if not found:
        return base
    own = tuple((name, rule, default, type(default)) for name, (rule, default) in found.items())
    return cast(type[Parameters], _subclass_with_fields(cast(Any, base), cast(Any, own)))


def without_own_parameters(parameters: type[Parameters]) -> type[Parameters]:
    """The class that `with_own_parameters` was given."""
    return cast(type[Parameters], vars(parameters).get("_without_own_parameters", parameters))


def _refuse_clash(base: type[Parameters], rule: Rule, name: str) -> None:
    declared = base.declared().get(name)
    if declared and declared.may_be_redeclared:
        return
    if declared or hasattr(base, name) or name in ("seed", "periods", "at"):
        remedy = f"Read the model's as params.{name}, or give" if declared else "Give"
        raise InputError(
            f"the rule {rule.__name__} {where_defined(rule)} has a parameter {name}, but that "
            f"name is taken. {remedy} yours another name."
        )


@cache
def _subclass_with_fields(
    base: type[Parameters], own: tuple[tuple[str, str, Any, type], ...]
) -> Any:
    """A subclass of `base` that also declares the parameters in `own`.

    `own` has each parameter's name, rule, default and type. The result is cached, so that equal
    scenarios share one class. The type is in the key because Python takes 1 and 1.0 for equal.
    """
    namespace: dict[str, Any] = {"__module__": __name__, "_without_own_parameters": base}
    namespace["__annotations__"] = {name: kind for name, _, _, kind in own}
    for name, rule, default, _ in own:
        namespace[name] = parameter(default, f"a parameter of your rule {rule}")
    return dataclasses.dataclass(type(base.__name__, (base,), namespace))


def declare_own_parameters(parameters: Parameters, users_rules: Iterable[Rule]) -> None:
    """Give the parameters of a run in progress those of rules that were added to it since."""
    before = type(parameters).declared()
    parameters.__class__ = with_own_parameters(type(parameters), users_rules)
    for name, declaration in parameters.declared().items():
        if name not in before or declaration.meaning != before[name].meaning:
            setattr(parameters, name, declaration.default)
