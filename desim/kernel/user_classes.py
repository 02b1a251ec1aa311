"""What can be told of a user's class of agent before it runs."""

import ast
import difflib
import inspect
import textwrap
from collections.abc import Iterator
from types import CodeType, FunctionType

from desim.kernel.agent import Agent
from desim.kernel.errors import InputError, where_defined

_NEARLY = 0.85
"""How alike two names are, by `difflib`, if one is a slip of the other."""


def is_user_class(kind: type) -> bool:
    return not kind.__module__.startswith(("desim.", "builtins"))


def can_restart(kind: type[Agent]) -> bool:
    """Ours all can. A promise covers the class that makes it, and no step that is added later."""
    for each in kind.__mro__:
        if "restartable" in vars(each):
            return bool(vars(each)["restartable"]) or not is_user_class(each)
        if is_user_class(each) and any(
            _waits(getattr(base, name, None)) for name in vars(each) for base in kind.__mro__
        ):
            return False
    return True


def check_rules(kind: type[Agent], who: str) -> None:
    """Refuse a `yield` in a rule that is called as a plain method, and so would never run."""
    for owner, name, method in _own_methods(kind):
        bases = kind.__mro__[kind.__mro__.index(owner) + 1 :]
        replaced = [vars(base)[name] for base in bases if name in vars(base)]
        was_plain = replaced and inspect.isfunction(replaced[-1]) and not _waits(replaced[-1])
        if was_plain and _waits(method) and not _is_waited_for(kind, name):
            raise InputError(
                f"{who} would never run {owner.__name__}.{name}, which has a `yield` "
                f"{where_defined(method)}. A rule cannot wait. Wait in live(), or in a step that "
                "live() calls with `yield from`, such as `borrow` in the model staggered."
            )


def near_misses(kind: type[Agent], who: str) -> Iterator[str]:
    """New methods that nothing calls: those with nearly a rule's name, and those that wait."""
    ours = {x for base in kind.__mro__ if not is_user_class(base) for x in vars(base)}
    methods = list(_own_methods(kind))
    called = {name for _, _, method in methods for name in _names_in(method.__code__)}
    left_alone = ours - {name for _, name, _ in methods}
    rules = sorted(x for x in left_alone if x[0] != "_" and inspect.isfunction(getattr(kind, x)))
    for owner, name, method in methods:
        if name[0] != "_" and name not in ours and name not in called:
            said = f"{owner.__name__}.{name} {where_defined(method)} replaces no rule of {who}"
            if alike := difflib.get_close_matches(name, rules, 1, _NEARLY):
                yield f"{said}. Did you mean {alike[0]!r}?"
            elif _waits(method):
                yield f"{said}, and no method of the class starts it, so it may never run."


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _own_methods(kind: type) -> Iterator[tuple[type, str, FunctionType]]:
    for owner in filter(is_user_class, kind.__mro__):
        for name, method in vars(owner).items():
            if isinstance(method, FunctionType):
                yield owner, name, method


def _waits(method: object) -> bool:
    return isinstance(method, FunctionType) and (
        method is Agent.live or inspect.isgeneratorfunction(inspect.unwrap(method))
    )


def _is_waited_for(kind: type, name: str) -> bool:
    """Whether another of the user's methods does more with it than call it and drop the result."""
    for _, other, method in _own_methods(kind):
        if other != name and name in method.__code__.co_names:
            try:
                nodes = list(ast.walk(ast.parse(textwrap.dedent(inspect.getsource(method)))))
            except (OSError, SyntaxError):
                return True
            statements = [x.value for x in nodes if isinstance(x, ast.Expr)]
            dropped = [x.func for x in statements if isinstance(x, ast.Call)]
            uses = [x for x in nodes if isinstance(x, ast.Attribute) and x.attr == name]
            if any(use not in dropped for use in uses):
                return True
    return False
