"""Checks of a user's class: whether it may be copied, and whether all its methods will run."""

import ast
import dataclasses
import difflib
import inspect
import textwrap
from collections.abc import Iterator
from types import CodeType, FunctionType

from desim.kernel.agent import Agent
from desim.kernel.errors import InputError, where_defined

_MISSPELLING_SIMILARITY = 0.85
"""How alike two names must be, by `difflib`, for one to be taken for a misspelling of the other."""


def is_user_class(kind: type) -> bool:
    """Whether a class is defined outside desim."""
    return not kind.__module__.startswith(("desim.", "builtins"))


def can_restart(kind: type) -> bool:
    """Whether a class is built in, or itself says `restartable = True`. That is not inherited."""
    return not is_user_class(kind) or vars(kind).get("restartable") is True


def only_adds_fields(kind: type) -> bool:
    """Whether a dataclass has nothing of the user's but its fields, and perhaps a `check`."""
    harmless = {field.name for field in dataclasses.fields(kind)}
    harmless |= {"check", "__init__", "__repr__", "__eq__", "__replace__", "_leverage_cap_is_users"}
    for base in filter(is_user_class, kind.__mro__):
        for name, value in vars(base).items():
            is_bookkeeping = name.startswith("__") and not inspect.isfunction(value)
            if name not in harmless and not is_bookkeeping:
                return False
    return True


def patched_former_names(kind: type) -> dict[str, str]:
    """The former names of methods that a program has assigned to, as in `Firm.bear = mine`.

    Each comes with its present name, which the model calls and which is still desim's method.
    """
    patched = {}
    for base in kind.__mro__:
        for old, new in vars(base).get("_former_method_names", {}).items():
            method = getattr(kind, new)
            is_built_in = str(getattr(method, "__module__", "")).startswith("desim.")
            if is_built_in and getattr(kind, old) is not method:
                patched[old] = new
    return patched


def check_rules(kind: type[Agent], who: str) -> None:
    """Refuse a `yield` in a method that the model calls plainly, since it would never run.

    `who` names an agent of the class, for the message.
    """
    for owner, name, method in _user_methods(kind):
        if _waits(method) and _replaces_plain_method(kind, owner, name):
            if _is_waited_for(kind, name):
                continue
            raise InputError(
                f"{who} would never run {owner.__name__}.{name}, which has a `yield` "
                f"{where_defined(method)}. A rule cannot wait. Wait in live(), or in a step that "
                "live() calls with `yield from`, such as `borrow` in the model staggered."
            )


def near_misses(kind: type[Agent], who: str) -> Iterator[str]:
    """A warning for each new method that nothing calls, if it seems misspelt or if it waits.

    `who` names an agent of the class, for the message.
    """
    built_in = {name for base in kind.__mro__ if not is_user_class(base) for name in vars(base)}
    methods = list(_user_methods(kind))
    called = {name for _, _, method in methods for name in names_used_in(method.__code__)}
    not_replaced = built_in - {name for _, name, _ in methods}
    replaceable = sorted(
        name
        for name in not_replaced
        if not name.startswith("_") and inspect.isfunction(getattr(kind, name))
    )
    for owner, name, method in methods:
        if name.startswith("_") or name in built_in or name in called:
            continue
        warning = f"{owner.__name__}.{name} {where_defined(method)} replaces no rule of {who}"
        similar = difflib.get_close_matches(name, replaceable, 1, _MISSPELLING_SIMILARITY)
        if similar:
            yield f"{warning}. Did you mean {similar[0]!r}?"
        elif _waits(method):
            yield f"{warning}, and no method of the class starts it, so it may never run."


def names_used_in(code: CodeType) -> Iterator[str]:
    """The global names and attributes that a function's code uses, inner functions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_used_in(constant)


def _user_methods(kind: type) -> Iterator[tuple[type, str, FunctionType]]:
    """Each method that the user has written for a class: its defining class, name and function."""
    for owner in filter(is_user_class, kind.__mro__):
        for name, method in vars(owner).items():
            if isinstance(method, FunctionType):
                yield owner, name, method


def _waits(method: object) -> bool:
    """Whether a method is a generator, which its caller must run with `yield from`."""
    return isinstance(method, FunctionType) and (
        method is Agent.live or inspect.isgeneratorfunction(inspect.unwrap(method))
    )


def _replaces_plain_method(kind: type, owner: type, name: str) -> bool:
    """Whether the method `name` of `owner` overrides one that was first defined with no `yield`."""
    bases = kind.__mro__[kind.__mro__.index(owner) + 1 :]
    replaced = [vars(base)[name] for base in bases if name in vars(base)]
    return bool(replaced) and inspect.isfunction(replaced[-1]) and not _waits(replaced[-1])


def _is_waited_for(kind: type, name: str) -> bool:
    """Whether another method of the user's uses the result of the method `name`."""
    return any(
        other_name != name and _uses_result_of(name, method)
        for _, other_name, method in _user_methods(kind)
    )


def _uses_result_of(name: str, method: FunctionType) -> bool:
    """Whether `method` does more with the attribute `name` than call it and drop the result."""
    if name not in method.__code__.co_names:
        return False
    try:
        nodes = list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(method)))))
    except (OSError, SyntaxError):  # without its source, give it the benefit of the doubt
        return True
    statements = [node.value for node in nodes if isinstance(node, ast.Expr)]
    called_and_dropped = [node.func for node in statements if isinstance(node, ast.Call)]
    uses = [node for node in nodes if isinstance(node, ast.Attribute) and node.attr == name]
    return any(use not in called_and_dropped for use in uses)
