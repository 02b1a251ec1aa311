"""A scenario as bytes for a worker, with the user's own code."""

import inspect
import io
import marshal
import pickle
import sys
import uuid
from types import CodeType, FunctionType, MemberDescriptorType
from typing import Any

import cloudpickle
import msgspec

from desim.kernel.errors import InputError
from desim.kernel.patches import Patch
from desim.running import user_code
from desim.running.scenario import Scenario

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


def pack(scenario: Scenario) -> bytes:
    """The user's own code goes along, since a worker on another machine cannot import it."""
    return _Packer(scenario).bytes


def code_checks(scenario: Scenario) -> dict[str, int]:
    """A checksum for each of the user's files that the scenario draws on."""
    files = _Packer(scenario).files | ({scenario.spec.script} if scenario.spec.script else set())
    return user_code.checks_of(files, user_code.user_code_folders(scenario))


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(buffer := io.BytesIO())
        self.files: set[str] = set()
        scenario = scenario.copy()
        scenario.spec = scenario.spec.replace(loggers=())
        registered = cloudpickle.list_registry_pickle_by_value()
        beside = user_code.loaded_modules(user_code.user_code_folders(scenario))
        own = [module for module in beside if module.__name__ not in registered]
        try:
            for module in own:
                cloudpickle.register_pickle_by_value(module)
            self.dump(_WithPatches(scenario))
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"the scenario cannot be sent to workers: {error}") from error
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)
        self.bytes = buffer.getvalue()

    def reducer_override(self, thing: Any) -> Any:
        """cloudpickle drops the file names that errors need, and cannot rebuild an event."""
        if isinstance(thing, CodeType):
            self.files.add(thing.co_filename)
            return _code, (marshal.dumps(thing), _PYTHON)
        reduced = super().reducer_override(thing)
        if isinstance(thing, type | FunctionType) and (file := _file_of(thing)):
            self.files.add(file)
        by_value = reduced is not NotImplemented
        if by_value and isinstance(thing, type) and issubclass(thing, msgspec.Struct):
            return _struct, _as_written(thing)
        return reduced


class _WithPatches:
    """Unpickles as a scenario, once the worker has the sender's patches to desim's own code."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def __reduce__(self) -> tuple[Any, ...]:
        patches = self._scenario.spec.model.patches()
        return _apply_patches, (_THIS_PROCESS, patches, self._scenario)


_THIS_PROCESS = uuid.uuid4()
_to_undo: list[Patch] = []


def _apply_patches(sender: uuid.UUID, patches: list[Patch], scenario: Scenario) -> Scenario:
    """A worker may serve several programs in turn, so it first undoes the last one's patches."""
    if sender != _THIS_PROCESS:
        while _to_undo:
            _to_undo.pop().apply()
        _to_undo.extend(patch.apply() for patch in patches)
    return scenario


def _file_of(thing: type | FunctionType) -> str | None:
    return getattr(sys.modules.get(thing.__module__), "__file__", None)


def _code(packed: bytes, python: str) -> Any:
    if python != _PYTHON:
        raise InputError(f"your code is for Python {python}, and the worker has {_PYTHON}")
    return marshal.loads(packed)


_GENERATED = ("__slots__", "__match_args__", "__dict__", "__weakref__", "__struct_", "__msgspec_")
_OPTIONS = (
    "frozen", "eq", "order", "gc", "weakref", "dict", "cache_hash", "repr_omit_defaults",
    "omit_defaults", "forbid_unknown_fields", "array_like", "tag", "tag_field",
)  # fmt: skip


def _as_written(struct: type[msgspec.Struct]) -> tuple[Any, ...]:
    """What the class statement gave to msgspec, which has since turned its fields into slots."""
    annotations = inspect.get_annotations(struct)
    body = {
        name: value
        for name, value in vars(struct).items()
        if not name.startswith(_GENERATED) and not isinstance(value, MemberDescriptorType)
    }
    body |= {"__annotations__": annotations, "__qualname__": struct.__qualname__}
    own = [name for name in struct.__struct_fields__ if name in annotations]
    # The defaults are those of the last fields.
    given = zip(struct.__struct_fields__[::-1], struct.__struct_defaults__[::-1], strict=False)
    defaults = {name: x for name, x in given if name in own and x is not msgspec.NODEFAULT}
    factories = {name: x.factory for name, x in defaults.items() if type(x).__name__ == "Factory"}
    body |= {name: x for name, x in defaults.items() if name not in factories}
    options = {name: getattr(struct.__struct_config__, name) for name in _OPTIONS}
    options["kw_only"] = any(name not in struct.__match_args__ for name in own)
    bases = struct.__bases__
    return type(struct), struct.__name__, bases, body, factories, options


def _struct(metaclass: Any, name: str, bases: Any, body: Any, factories: Any, options: Any) -> Any:
    fields = {field: msgspec.field(default_factory=each) for field, each in factories.items()}
    return metaclass(name, bases, body | fields, **options)
