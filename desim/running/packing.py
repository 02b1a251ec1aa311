"""A scenario as bytes for a worker, with the user's own code."""

import io
import marshal
import pickle
import sys
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import msgspec

from desim.kernel.errors import InputError
from desim.running.scenario import Scenario


def pack(scenario: Scenario) -> bytes:
    """The user's own code goes along, since a worker on another machine cannot import it."""
    scenario = scenario.copy()
    scenario._listeners.clear()
    own = _users_modules(scenario)
    buffer = io.BytesIO()
    try:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        _Packer(buffer).dump(scenario)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"the scenario cannot be sent to workers: {error}") from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


def _users_modules(scenario: Scenario) -> list[ModuleType]:
    """The modules and packages that lie beside the script, or in the present folder."""
    homes = {Path.cwd(), Path(scenario._script or sys.argv[0]).resolve().parent}
    found = []
    for name, module in list(sys.modules.items()):
        spec = None if "." in name or name == "desim" else getattr(module, "__spec__", None)
        if spec and spec.name == name and spec.has_location:
            is_package = spec.submodule_search_locations is not None
            if Path(spec.origin).parents[is_package] in homes:
                found.append(module)
    return found


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        """cloudpickle drops the file names that errors need, and cannot rebuild an event."""
        if isinstance(thing, CodeType):
            return marshal.loads, (marshal.dumps(thing),)
        is_struct = isinstance(thing, type) and issubclass(thing, msgspec.Struct)
        if not is_struct or thing.__module__.startswith(("desim.", "msgspec")):
            return super().reducer_override(thing)
        annotated = getattr(thing, "__annotations__", {})
        fields = [
            (each.name, each.type, each.default) if not each.required else (each.name, each.type)
            for each in msgspec.structs.fields(thing)
            if each.name in annotated
        ]
        members = {
            k: v
            for k, v in vars(thing).items()
            if k[:2] != "__" and k not in thing.__struct_fields__
        }
        return _struct, (thing.__name__, fields, thing.__bases__, thing.__module__, members)


def _struct(name: str, fields: Any, bases: Any, module: str, members: dict[str, Any]) -> type:
    return msgspec.defstruct(name, fields, bases=bases, module=module, namespace=members)
