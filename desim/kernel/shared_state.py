"""Guards that find state which a copy of an economy would share with the original.

A copy keeps functions and classes by reference. A closure, a default argument, a class's attribute
or a global can therefore lead from the copy back into the original. A false alarm costs a replay.
"""

import dis
import gc
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from enum import Enum
from numbers import Number
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from desim.kernel.interventions import Intervention
from desim.kernel.model import Model
from desim.kernel.user_class_checks import names_used_in

_CONSTANTS = (
    *(type(None), Number, str, bytes, range, Enum, np.generic, np.dtype, np.ufunc),
    *(ModuleType, CodeType, Model, *Intervention.__args__),
)
"""Types whose objects a run never changes, and which are not searched."""

_HOLDERS = (tuple, frozenset, type, FunctionType, BuiltinFunctionType)
"""Types whose objects do not change, but may hold others that do."""

_LIBRARIES = {*sys.stdlib_module_names, "desim", "msgspec", "numpy", "pandas", "scipy", "simpy"}
"""Packages whose classes and globals hold nothing of an economy's, and are not searched."""


def keeps_state(function: FunctionType) -> bool:
    """Whether a user's function has captured anything that can change, such as an agent or a list.

    `lambda: self.rate` has. A function that has captured only numbers has not.
    """
    if str(function.__globals__.get("__name__")).startswith("desim."):
        return False
    for thing in _reachable([function], _captured_by):
        if isinstance(thing, FunctionType) and _rebinds_its_closure(thing):
            return True
        if not isinstance(thing, _HOLDERS):
            return True
    return False


def changeable_objects_visible_from(code: Iterable[type | FunctionType]) -> dict[int, Any]:
    """The objects that can change and that these classes and functions can reach, by `id`."""
    things = _reachable(code, _visible_from)
    return {id(thing): thing for thing in things if not isinstance(thing, _HOLDERS)}


def _reachable(starts: Iterable[Any], parts_of: Callable[[Any], Iterable[Any]]) -> Iterator[Any]:
    """Each object but the constants that `parts_of` leads to from `starts`, step by step."""
    to_visit = list(starts)
    seen: dict[int, Any] = {}  # it holds the objects, so that no id is used again
    while to_visit:
        thing = to_visit.pop()
        if id(thing) not in seen and not isinstance(thing, _CONSTANTS):
            seen[id(thing)] = thing
            yield thing
            to_visit += parts_of(thing)


def _captured_by(thing: Any) -> list[Any]:
    """What a function carries with it, or what any other object holds. A class has nothing."""
    if isinstance(thing, type):
        return []
    if not isinstance(thing, FunctionType):
        return gc.get_referents(thing)
    captured = [*(thing.__defaults__ or ()), *(thing.__kwdefaults__ or {}).values()]
    captured += vars(thing).values()
    for cell in thing.__closure__ or ():
        with suppress(ValueError):  # the cell is empty
            captured.append(cell.cell_contents)
    return captured


def _visible_from(thing: Any) -> list[Any]:
    """As `_captured_by`, but with the attributes of users' classes and their functions' globals."""
    if isinstance(thing, type):
        own_bases = [base for base in thing.__mro__ if not _is_library(base.__module__)]
        return [value for base in own_bases for value in vars(base).values()]
    if not isinstance(thing, FunctionType):
        return gc.get_referents(thing)
    if _is_library(thing.__globals__.get("__name__")):
        return []
    names = set(names_used_in(thing.__code__))
    visible = _captured_by(thing) + _named_in(thing.__globals__, names)
    for module in [each for each in visible if isinstance(each, ModuleType)]:
        if not _is_library(module.__name__):
            visible += _named_in(vars(module), names)
    return visible


def _named_in(namespace: dict[str, Any], names: set[str]) -> list[Any]:
    return [namespace[name] for name in names if name in namespace]


def _is_library(module: object) -> bool:
    """Whether the module of this name belongs to desim, to Python or to a well-known library."""
    return str(module).partition(".")[0] in _LIBRARIES


def _rebinds_its_closure(function: FunctionType) -> bool:
    """Whether a function assigns to a `nonlocal` variable."""
    closure_names = function.__code__.co_freevars
    instructions = dis.get_instructions(function)
    return any(x.opname == "STORE_DEREF" and x.argval in closure_names for x in instructions)
