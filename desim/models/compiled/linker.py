"""Compiling a twin's functions together with the rules that are in force.

A twin calls `rules.next_leverage(...)`, which is plain Python. Before Numba sees such a function,
the linker copies it, and points each global of the copy at a version that Numba can compile: of
the user's rule if there is one, and else of the model's. So one twin serves any set of rules.

Each copy is named after the fingerprint of all that it calls. Numba's own cache would notice a
change only in a function's own file, and could mix up two versions of one name.
"""

import math
import shutil
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import update_wrapper
from pathlib import Path
from types import BuiltinFunctionType, CellType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core.errors import NumbaError
from numba.extending import register_jitable

from desim.kernel.code_fingerprint import (
    Fingerprints,
    closure_values,
    globals_read,
    is_library_code,
    names_used,
)
from desim.kernel.rules import Rule, adapted
from desim.models.compiled.cache import cache_folder, digest
from desim.models.compiled.checked_math import CHECKED_VERSIONS


class EntryPoint:
    """A function that Python calls, and that runs as compiled with the active linker's rules."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function

    def __call__(self, *arguments: Any) -> Any:
        linker = _ACTIVE.get()
        machine_code = linker.entry_points.get(self)
        if machine_code is None:
            machine_code = linker.entry_points[self] = linker.compile(self.py_func, arguments)
        return machine_code(*arguments)


class Linker:
    """Makes and keeps the compilable copies of functions, for one set of rules."""

    def __init__(self, layout: object, replacements: Mapping[Rule, FunctionType]) -> None:
        """`layout` is the type of the record of parameters.

        `replacements` has the user's rules, by the model's rule that each replaces.
        """
        self._layout = layout
        self.entry_points: dict[EntryPoint, Callable[..., Any]] = {}
        self._copies: dict[Any, Any] = {}
        fingerprints = {}
        for rule, users_rule in replacements.items():
            # It has a linker of its own, in which `rules.NAME` still means the model's rule.
            users_linker = Linker(layout, {})
            call = adapted(users_rule)
            call.compiler_options = {"_nrt": True}  # type: ignore[attr-defined]
            self._copies[rule] = users_linker._link_function(call)
            fingerprints[rule] = users_linker.fingerprints.of(call)
        self.fingerprints: Fingerprints = Fingerprints(fingerprints)

    @contextmanager
    def active(self) -> Iterator[None]:
        """Entry points that are called inside this use this linker's rules."""
        token = _ACTIVE.set(self)
        try:
            yield
        finally:
            _ACTIVE.reset(token)

    def compile_users_rule(self, rule: Rule) -> Callable[..., Any]:
        """The compiled replacement of one rule, for Python to call on its own."""
        machine_code: Callable[..., Any] = numba.njit(self._copies[rule])
        return machine_code

    def compile(self, function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """Machine code for a function and such arguments: from the cache if it is there."""
        copy = self._copy(function)
        types = tuple(map(numba.typeof, arguments))
        parent = cache_folder()
        folder = parent / copy.__qualname__ if parent else None
        was_cached = folder is not None and folder.exists()
        try:
            return _compile(copy, types, folder)
        except NumbaError:
            raise
        except Exception:  # a damaged file can make unpickling raise nearly anything
            if folder is None or not was_cached:
                raise
        shutil.rmtree(folder, ignore_errors=True)
        return _compile(copy, types, folder)

    def _link(self, value: Any, names: list[str]) -> Any:
        """What compiled code should see in place of `value`. `names` are the attributes it uses."""
        if isinstance(value, EntryPoint):
            value = value.py_func
        if isinstance(value, BuiltinFunctionType):
            return CHECKED_VERSIONS.get(value, value)
        if not isinstance(value, FunctionType | ModuleType):
            return value
        if is_library_code(value) and value is not math:
            return value
        if isinstance(value, FunctionType):
            return self._link_function(value)
        stand_in = ModuleType(value.__name__)
        for name in set(names).intersection(vars(value)):
            other_names = [each for each in names if each != name]  # modules may import each other
            setattr(stand_in, name, self._link(getattr(value, name), other_names))
        return stand_in

    def _link_function(self, function: FunctionType) -> Any:
        """A copy of the function that other compiled code can call."""
        if function not in self._copies:
            self._copies[function] = function  # Numba then refuses a function that calls itself
            options = getattr(function, "compiler_options", {})
            register = register_jitable(no_cfunc_wrapper=True, **options)
            self._copies[function] = register(self._copy(function))
        return self._copies[function]

    def _copy(self, function: FunctionType) -> FunctionType:
        """The same code, with linked globals, and with its fingerprint in its name."""
        names = names_used(function.__code__)
        linked_globals: dict[str, Any] = {"__name__": __name__}
        for name, value in globals_read(function).items():
            linked_globals[name] = self._link(value, names)
        closure = tuple(CellType(self._link(each, names)) for each in closure_values(function))
        copy = FunctionType(
            function.__code__, linked_globals, function.__name__, function.__defaults__, closure
        )
        copy.__kwdefaults__ = function.__kwdefaults__
        fingerprint = digest(self.fingerprints.of(function), self._layout)
        copy.__qualname__ = f"{function.__name__.strip('<>')}_{fingerprint}"
        return copy


def _compile(function: FunctionType, types: Any, folder: Path | None) -> Callable[..., Any]:
    """Numba takes the folder for a function's cache from its settings, as it is decorated."""
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher = numba.njit(cache=folder is not None, no_cfunc_wrapper=True)(function)
    finally:
        numba.config.CACHE_DIR = usual_folder
    dispatcher.compile(types)
    machine_code: Callable[..., Any] = dispatcher
    return machine_code


_linkers: dict[tuple[Any, ...], Linker] = {}


def linker_for(layout: Hashable, replacements: Mapping[Rule, FunctionType]) -> Linker:
    """The linker for these rules as they now are. An edit, or a changed global, gives another."""
    fingerprints = Fingerprints()
    versions = frozenset((rule, fingerprints.of(own)) for rule, own in replacements.items())
    if (layout, versions) not in _linkers:
        _linkers[layout, versions] = Linker(layout, replacements)
    return _linkers[layout, versions]


_ACTIVE = ContextVar("active_linker", default=linker_for(None, {}))  # noqa: B039
