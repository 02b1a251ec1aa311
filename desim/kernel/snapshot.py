"""A copy of an economy at a period boundary. It lives in memory only, and is never saved."""

import io
import pickle
from types import FunctionType
from typing import Any

from desim.kernel.economy import Economy
from desim.kernel.errors import SimulationError


class Snapshot:
    """Pickle is many times faster than `deepcopy`, and its size can be measured.

    Classes and functions are kept by reference, since a script's own cannot be found by name.
    """

    def __init__(self, economy: Economy) -> None:
        self.period = economy.clock.period
        self.next_event = economy.post.delivered
        self._code: list[Any] = []
        buffer = io.BytesIO()
        try:
            _Packer(buffer, self._code).dump(economy)
        except (TypeError, pickle.PicklingError) as error:
            raise SimulationError(
                f"an agent holds something that cannot be copied: {error}"
            ) from error
        self._state = buffer.getvalue()

    @property
    def size(self) -> int:
        return len(self._state)

    def restore(self) -> Economy:
        """A new economy, which shares no state with any other."""
        economy: Economy = _Unpacker(io.BytesIO(self._state), self._code).load()
        return economy


def _kept(index: int) -> Any:
    """Stands in the pickle for the look-up that `_Unpacker` supplies."""


class _Packer(pickle.Pickler):
    def __init__(self, buffer: io.BytesIO, code: list[Any]) -> None:
        super().__init__(buffer, pickle.HIGHEST_PROTOCOL)
        self._code = code

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type | FunctionType) and thing is not _kept:
            self._code.append(thing)
            return _kept, (len(self._code) - 1,)
        return NotImplemented


class _Unpacker(pickle.Unpickler):
    def __init__(self, buffer: io.BytesIO, code: list[Any]) -> None:
        super().__init__(buffer)
        self._code = code

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self._code.__getitem__ if found is _kept else found
