"""An economy between two periods, to come back to. It lives in memory only, and is never saved.

Replay is the truth, and a copy only a short cut. A generator's frame cannot be copied, so processes
start again from the top of `live()`. Where that is not known to be safe, no copy is made.
"""

import io
import pickle
from contextlib import suppress
from types import FunctionType
from typing import Any

import simpy
from simpy.resources.base import BaseResource

from desim.kernel.agent import Agent
from desim.kernel.economy import Economy
from desim.kernel.errors import SimulationError
from desim.kernel.simpy_internals import process_behind
from desim.kernel.user_classes import can_restart


class Snapshot:
    def __init__(self, economy: Economy) -> None:
        economy.record_seed_and_plan()
        self.period = economy.clock.period
        self.next_event = economy.post.delivered
        self.replay_spec = economy.replay_spec._replace(later=dict(economy.replay_spec.later))
        self.copy: Copy | None = None
        """Without one, the way back is a replay from the `replay_spec`."""
        self.obstacle: SimulationError | None = None
        """What stood in the way of a copy that would have been safe."""
        if _restart_is_safe(economy):
            try:
                copy = Copy(economy)
            except SimulationError as error:
                self.obstacle = error
            else:
                self.copy = None if copy.holds_an_original else copy

    @property
    def size(self) -> int:
        return self.copy.size if self.copy else 0


def _restart_is_safe(economy: Economy) -> bool:
    """A restarted `live()` sets its own timeouts again, but no helpers and no callbacks."""
    env = economy.env
    waiting = [each for *_, alarm in env.alarms for each in alarm.callbacks]
    if env.helpers or not all(map(process_behind, waiting)):
        return False
    if not economy.clock.now:
        return not env.alarms
    return all(map(can_restart, {type(agent) for agent in economy.agents.values()}))


class Copy:
    """Pickle is many times faster than `deepcopy`, and its size can be measured.

    Classes and functions are kept by reference, since a script's own cannot be found by name.
    """

    def __init__(self, economy: Economy) -> None:
        self._code: list[Any] = []
        buffer = io.BytesIO()
        try:
            _Packer(buffer, self._code).dump(economy)
        except (TypeError, pickle.PicklingError, RecursionError) as error:
            raise SimulationError(
                f"an agent holds something that cannot be copied: {error}"
            ) from error
        self._state = buffer.getvalue()

    @property
    def size(self) -> int:
        return len(self._state)

    @property
    def holds_an_original(self) -> bool:
        """Whether a function in it, such as `lambda: self.rate`, sees an agent that is no copy."""
        for function in self._code:
            for cell in getattr(function, "__closure__", None) or ():
                with suppress(ValueError):  # the cell is empty
                    if isinstance(cell.cell_contents, Agent):
                        return True
        return False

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
        if isinstance(thing, simpy.Event | BaseResource):
            raise TypeError(f"SimPy's {type(thing).__name__}")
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
