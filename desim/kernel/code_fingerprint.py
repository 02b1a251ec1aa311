"""A checksum of a function that also covers what the function calls and the globals it reads."""

import dis
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from hashlib import blake2b
from types import CodeType, FunctionType, ModuleType
from typing import Any


def is_library_code(thing: FunctionType | ModuleType | type) -> bool:
    """Whether it belongs to Python or to an installed library, and neither to desim nor a user."""
    module = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__ or ""
    package = module.partition(".")[0]
    if package == "desim":
        return False
    file = getattr(sys.modules.get(package), "__file__", None)
    if file is None:
        return package in sys.stdlib_module_names
    if package in sys.stdlib_module_names:  # unless a user's file has taken the name
        return str(file).startswith((sys.base_prefix, sys.base_exec_prefix))
    return package != "__main__" and ("site-packages" in file or "dist-packages" in file)


def names_used(code: CodeType) -> list[str]:
    """The globals and attributes that code mentions, in its nested functions too."""
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += names_used(constant)
    return names


def globals_read(function: FunctionType) -> dict[str, Any]:
    """The global variables that a function reads, with their present values."""
    names = _global_names(function.__code__)
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


@lru_cache(1024)
def _global_names(code: CodeType) -> tuple[str, ...]:
    """The names that code looks up among the globals, in its nested functions too."""
    instructions = dis.get_instructions(code)
    names = [each.argval for each in instructions if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _global_names(constant)
    return tuple(names)


def closure_values(function: FunctionType) -> Iterator[Any]:
    """The variables that a function takes from the functions around it. An unset one is None."""
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:
            yield None


class Fingerprints:
    """Works out the fingerprints of functions, each once.

    A fingerprint ignores file names and line numbers, but differs between versions of Python.
    `replacements` has, for a function, the fingerprint of another that is called in its place.
    """

    def __init__(self, replacements: Mapping[Any, str] | None = None) -> None:
        self._replacements = replacements or {}
        self.replaced: set[FunctionType] = set()
        """Those of the replaced functions that some fingerprinted function would have called."""
        self.draws_at_random = False
        """Whether some fingerprinted function uses Python's or NumPy's random numbers."""
        self._known: dict[FunctionType, str] = {}

    def of(self, function: FunctionType) -> str:
        if function not in self._known:
            self._known[function] = "recursion"
            text = ascii(self._describe_function(function))
            self._known[function] = blake2b(text.encode(), digest_size=8).hexdigest()
        return self._known[function]

    def _describe_function(self, function: FunctionType) -> list[Any]:
        names = names_used(function.__code__)
        parts: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__]
        parts.append(globals_read(function))
        parts += closure_values(function)
        parts.append(getattr(function, "compiler_options", None))
        return [self._describe(part, names, []) for part in parts]

    def _describe(self, value: Any, names: list[str], inside: list[int]) -> Any:
        """`value` as plain data. `inside` lists the containers around it, to stop at a cycle."""
        if value is None or isinstance(value, int | float | str | bytes):
            return value
        if id(value) in inside:
            return "cycle"
        value = getattr(value, "py_func", value)  # the source of a function that is compiled
        if callable(value) and not isinstance(value, FunctionType | type):
            value = getattr(value, "__wrapped__", value)  # as under `functools.cache`
        if _is_source_of_chance(value, names):
            self.draws_at_random = True
        if isinstance(value, FunctionType | ModuleType | type) and is_library_code(value):
            return value.__name__
        if isinstance(value, FunctionType) and value in self._replacements:
            self.replaced.add(value)
            return self._replacements[value]
        if isinstance(value, FunctionType):
            return self.of(value)
        parts = _parts_of(value, names)
        if parts is not None:
            return [self._describe(part, names, [*inside, id(value)]) for part in parts]
        with suppress(Exception):  # not everything can be pickled
            return blake2b(pickle.dumps(value)).hexdigest()
        return type(value).__name__


def _is_source_of_chance(value: Any, names: list[str]) -> bool:
    """Whether it is the module `random`, or NumPy in code that mentions `random`."""
    if not isinstance(value, ModuleType):
        return False
    is_numpys = value.__name__ == "numpy" and "random" in names
    return is_numpys or value.__name__ in ("random", "secrets", "numpy.random")


def _parts_of(value: Any, names: list[str]) -> list[Any] | None:
    """What a value is made of. Of a module or a class, only the attributes in `names` count."""
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, ModuleType | type):
        return [getattr(value, name) for name in names if hasattr(value, name)]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if hasattr(value, "__dict__") and not is_library_code(type(value)):
        return [type(value), vars(value)]
    if hasattr(value, "fields"):  # a NumPy dtype, whose pickle varies with what was pickled before
        return [str(value)]
    return None
