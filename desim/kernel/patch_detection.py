"""Finding the parts of desim's models and kernel that a program has replaced while it runs.

An example is `accelerator.Firm.produce = my_function`. Processes follow such a patch. A compiled
twin would not, and neither would a worker, so both must know of it.
"""

import inspect
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

_PACKAGE = str(Path(__file__).parent.parent)
_WATCHED = ("desim.kernel.", "desim.models.")
_NOT_WATCHED = ("desim.models.compiled",)


class Deleted:
    """Stands for the value of an attribute that is not there."""


class Patch(NamedTuple):
    """An attribute of a module, or of a class in it, that no longer has its original value."""

    module: str
    class_name: str | None
    attribute: str
    value: Any

    def __str__(self) -> str:
        owner = self.class_name or self.module.rpartition(".")[2]
        return f"{owner}.{self.attribute}"

    def apply(self) -> "Patch":
        """Make the change in this process. Returns the patch that undoes it."""
        owner: Any = import_module(self.module)
        if self.class_name:
            owner = getattr(owner, self.class_name)
        undo = self._replace(value=vars(owner).get(self.attribute, Deleted))
        if self.value is not Deleted:
            setattr(owner, self.attribute, self.value)
        elif undo.value is not Deleted:
            delattr(owner, self.attribute)
        return undo


class _Original(NamedTuple):
    """A module or a class, and what it held when desim first saw it."""

    owner: ModuleType | type
    class_name: str | None
    attributes: dict[str, Any]
    code: dict[str, Any]
    """Of each function. A notebook's autoreload swaps the code and keeps the function."""


_originals: dict[str, list[_Original]] = {}


def remember_originals() -> None:
    """Note the contents of each watched module that has been imported since the last call."""
    for name, module in list(sys.modules.items()):
        is_watched = name.startswith(_WATCHED) and not name.startswith(_NOT_WATCHED)
        if not is_watched or name in _originals or ".twin" in name:
            continue
        _originals[name] = [_remember(module, None)]
        for class_name, value in list(vars(module).items()):
            if isinstance(value, type) and value.__module__ == name:
                _originals[name].append(_remember(value, class_name))


def _remember(owner: ModuleType | type, class_name: str | None) -> _Original:
    attributes = {}
    for name, value in vars(owner).items():
        if not _is_pythons_own(name, value):
            attributes[name] = value
    code = {name: x.__code__ for name, x in attributes.items() if isinstance(x, FunctionType)}
    return _Original(owner, class_name, attributes, code)


def patches_of(modules_in_use: set[str]) -> list[Patch]:
    """The patches to the kernel, to what all models share, and to the models in these modules."""
    models_in_use = {_model_package(module) for module in modules_in_use}
    found = []
    for module, originals in _originals.items():
        if _model_package(module) not in (None, *models_in_use):
            continue
        for original in originals:
            for attribute, value in _changed_attributes(original):
                found.append(Patch(module, original.class_name, attribute, value))
    return found


def _model_package(module: str) -> str | None:
    """The package of the built-in model that a module belongs to, if it belongs to one."""
    package = ".".join(module.split(".")[:3])
    is_package = hasattr(sys.modules.get(package), "__path__")
    return package if module.startswith("desim.models.") and is_package else None


def _changed_attributes(original: _Original) -> Iterator[tuple[str, Any]]:
    present = vars(original.owner)
    is_class = original.class_name is not None
    for name, was in original.attributes.items():
        value = present.get(name, Deleted)
        if value is not was:
            yield name, value
        elif name in original.code:
            has_new_code = value.__code__ is not original.code[name]
            if has_new_code or (is_class and _was_written_elsewhere(name, value)):
                yield name, value
    if is_class:  # a new attribute of a class may hide an inherited one
        for name, value in present.items():
            if name not in original.attributes and not _is_pythons_own(name, value):
                yield name, value


def _was_written_elsewhere(name: str, method: FunctionType) -> bool:
    """Whether a method is the user's. The kernel can be patched before any model is imported."""
    if name.startswith("_"):  # dataclasses and named tuples generate such methods
        return False
    return not inspect.unwrap(method).__code__.co_filename.startswith(_PACKAGE)


def _is_pythons_own(name: str, value: Any) -> bool:
    """Whether it is bookkeeping that Python adds as it goes, such as `__slotnames__`."""
    return name.startswith("__") and not isinstance(value, FunctionType)
