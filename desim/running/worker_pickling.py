"""Pickling a scenario for a worker process, together with the user's own code."""

import inspect
import io
import marshal
import pickle
import sys
import uuid
import warnings
from pathlib import Path
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import cloudpickle
import msgspec

from desim.kernel.errors import InputError
from desim.kernel.patch_detection import Patch
from desim.running import user_code_edits
from desim.running.engine import builds_own_simulation
from desim.running.scenario import Scenario

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


def pack(scenario: Scenario) -> bytes:
    """The pickled scenario. It holds the user's code, which a remote worker could not import."""
    return _pickled(scenario).bytes


def code_checks(scenario: Scenario) -> dict[str, int]:
    """A checksum for each of the user's files that the scenario draws on."""
    files = _pickled(scenario).files
    if scenario.spec.script:
        files.add(scenario.spec.script)
    return user_code_edits.checks_of(files, user_code_edits.user_code_folders(scenario))


def patches_of(scenario: Scenario) -> list[Patch]:
    """What the program has replaced in the model, in the kernel, or in `Scenario.simulation`."""
    patches = scenario.spec.model.patches()
    if builds_own_simulation(Scenario(scenario.spec.model)):
        patches.append(Patch(Scenario.__module__, "Scenario", "simulation", Scenario.simulation))
    return patches


def _pickled(scenario: Scenario) -> "_ScenarioPickler":
    """Pickle a scenario together with every module of the user's that it reaches.

    A worker that imported such a module anew would miss what the program has since set in it.
    """
    packages = user_code_edits.loaded_modules(user_code_edits.user_code_folders(scenario))
    pickler = _ScenarioPickler(scenario, packages)
    while not pickler.users_packages.issubset(packages):
        packages = list(pickler.users_packages.union(packages))
        try:
            pickler = _ScenarioPickler(scenario, packages)
        except InputError as error:
            warnings.warn(
                f"workers will import some of your modules anew, and miss any change that this "
                f"program has made to them. Otherwise {error}",
                stacklevel=2,
            )
            break
    return pickler


class _ScenarioPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles a scenario into `bytes`, and notes the source `files` of the code that it meets."""

    def __init__(self, scenario: Scenario, packages: list[ModuleType]) -> None:
        """The code of `packages` goes into the pickle. Of any other code, only its name does."""
        buffer = io.BytesIO()
        super().__init__(buffer)
        self.files: set[str] = set()
        self.users_packages: set[ModuleType] = set()
        """The user's top-level modules and packages that the scenario reaches."""
        scenario = scenario.copy()
        scenario.spec = scenario.spec.replace(loggers=())
        registered = cloudpickle.list_registry_pickle_by_value()
        unregistered = [module for module in packages if module.__name__ not in registered]
        try:
            for module in unregistered:
                cloudpickle.register_pickle_by_value(module)
            self.dump(_WithPatches(scenario))
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"the scenario cannot be sent to workers: {error}") from error
        finally:
            for module in unregistered:
                cloudpickle.unregister_pickle_by_value(module)
        self.bytes = buffer.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        """How to pickle one object. Code and the user's event classes get a way of our own.

        cloudpickle would drop the file names that error messages need, and cannot rebuild a class
        that derives from `msgspec.Struct`.
        """
        if isinstance(thing, CodeType):
            self.files.add(thing.co_filename)
            return _unpickle_code, (marshal.dumps(thing), _PYTHON)
        reduced = super().reducer_override(thing)
        if isinstance(thing, type | FunctionType):
            self._note_module(thing.__module__ or "")
        elif isinstance(thing, ModuleType):
            self._note_module(thing.__name__)
        by_value = reduced is not NotImplemented
        if by_value and isinstance(thing, type) and issubclass(thing, msgspec.Struct):
            return _rebuild_struct_class, _parts_of_struct_class(thing)
        return reduced

    def _note_module(self, name: str) -> None:
        file = getattr(sys.modules.get(name), "__file__", None)
        if not file:
            return
        self.files.add(file)
        package = sys.modules.get(name.partition(".")[0])
        if package and name != "__main__" and user_code_edits.is_users_file(Path(file).resolve()):
            self.users_packages.add(package)


class _WithPatches:
    """Unpickles as a scenario, once the worker has the sender's patches to desim's own code."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def __reduce__(self) -> tuple[Any, ...]:
        return _apply_patches, (_THIS_PROCESS, patches_of(self._scenario), self._scenario)


_THIS_PROCESS = uuid.uuid4()
_to_undo: list[Patch] = []


def _apply_patches(sender: uuid.UUID, patches: list[Patch], scenario: Scenario) -> Scenario:
    """In a worker, apply the sender's patches, after undoing those of the last sender."""
    if sender != _THIS_PROCESS:
        while _to_undo:
            _to_undo.pop().apply()
        _to_undo.extend(patch.apply() for patch in patches)
    return scenario


def _unpickle_code(packed: bytes, python: str) -> Any:
    if python != _PYTHON:
        raise InputError(f"your code is for Python {python}, and the worker has {_PYTHON}")
    return marshal.loads(packed)


_GENERATED = ("__slots__", "__match_args__", "__dict__", "__weakref__", "__struct_", "__msgspec_")
_OPTIONS = (
    "frozen", "eq", "order", "gc", "weakref", "dict", "cache_hash", "repr_omit_defaults",
    "omit_defaults", "forbid_unknown_fields", "array_like", "tag", "tag_field",
)  # fmt: skip


def _parts_of_struct_class(struct: type[msgspec.Struct]) -> tuple[Any, ...]:
    """The arguments from which `_rebuild_struct_class` makes the same class again.

    They are what the class statement gave to msgspec, which has since turned the fields into slots.
    """
    annotations = inspect.get_annotations(struct)
    body = {
        name: value
        for name, value in vars(struct).items()
        if not name.startswith(_GENERATED) and not isinstance(value, MemberDescriptorType)
    }
    body |= {"__annotations__": annotations, "__qualname__": struct.__qualname__}

    own_fields = [name for name in struct.__struct_fields__ if name in annotations]
    factories = {}
    # The defaults belong to the last fields, so both are read from the end.
    fields, defaults = reversed(struct.__struct_fields__), reversed(struct.__struct_defaults__)
    for name, default in zip(fields, defaults, strict=False):
        if name not in own_fields or default is msgspec.NODEFAULT:
            continue
        if type(default).__name__ == "Factory":
            factories[name] = default.factory
        else:
            body[name] = default

    options = {name: getattr(struct.__struct_config__, name) for name in _OPTIONS}
    options["kw_only"] = any(name not in struct.__match_args__ for name in own_fields)
    return type(struct), struct.__name__, struct.__bases__, body, factories, options


def _rebuild_struct_class(
    metaclass: Any, name: str, bases: Any, body: Any, factories: Any, options: Any
) -> Any:
    """Make a `msgspec.Struct` class. `factories` has the default factory of some of its fields."""
    fields = {field: msgspec.field(default_factory=each) for field, each in factories.items()}
    return metaclass(name, bases, body | fields, **options)
