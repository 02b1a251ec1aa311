"""`Snapshot`: an economy between two periods, to come back to. It lives in memory only.

Replay is the truth, and a copy only a short cut. A generator's frame cannot be copied, so processes
start again from the top of `live()`. Where that is not known to be safe, no copy is made.
"""

import io
import pickle
from types import FunctionType
from typing import Any

import simpy
from simpy.resources.base import BaseResource

from desim.kernel import shared_state
from desim.kernel.economy import Economy
from desim.kernel.errors import SimulationError
from desim.kernel.interventions import users_rules_in
from desim.kernel.simpy_internals import process_behind
from desim.kernel.user_class_checks import can_restart, only_adds_fields


class Snapshot:
    """The way back to the start of a period: a copy where that is safe, and otherwise a replay."""

    def __init__(self, economy: Economy) -> None:
        economy.record_seed_and_plan()
        self.period = economy.clock.period
        self.next_event = economy.post.delivered
        self.replay_spec = economy.replay_spec._replace(later=dict(economy.replay_spec.later))
        self.copy: Copy | None = None
        """Without one, the way back is a replay from the `replay_spec`."""
        self.obstacle = _obstacle_to_restart(economy)
        """Why there is no copy, if there is none."""
        if self.obstacle is None:
            try:
                self.copy = Copy(economy)
            except SimulationError as error:
                self.obstacle = str(error)

    @property
    def size(self) -> int:
        """The bytes that the snapshot takes."""
        return self.copy.size if self.copy else 0


def _obstacle_to_restart(economy: Economy) -> str | None:
    """Why the processes of a copy might not go on as these would. None if they are known to."""
    model = economy.model
    classes: list[type] = [*model.classes.values(), *set(map(type, economy.agents.values()))]
    classes += [each for each in (model.parameters, model.clock) if not only_adds_fields(each)]
    for kind in classes:
        if not can_restart(kind):
            return f"your class {kind.__name__} does not say `restartable = True`"
    if patches := model.patches():
        return f"your program has patched {patches[0]}"

    # A restarted `live()` sets its own timeouts again, but no helpers and no callbacks.
    env = economy.env
    if env.helpers:
        return "an agent has a helper process running"
    waiting = [callback for *_, alarm in env.alarms for callback in alarm.callbacks]
    has_started = economy.clock.now > 0
    if not all(map(process_behind, waiting)) or (env.alarms and not has_started):
        return "a timeout has been set outside any agent's live()"
    return None


class Copy:
    """An economy as a pickle, which is many times faster than `deepcopy` and has a known size.

    Classes and functions are kept by reference, since a script's own cannot be found by name.
    Raises a `SimulationError` if the economy cannot be copied, or if a copy would share state.
    """

    def __init__(self, economy: Economy) -> None:
        self._code: list[Any] = []
        buffer = io.BytesIO()
        pickler = _Pickler(buffer, self._code)
        try:
            pickler.dump(economy)
        except (TypeError, AttributeError, pickle.PicklingError, RecursionError) as error:
            raise SimulationError(
                f"an agent holds something that cannot be copied: {error}"
            ) from error
        self._state = buffer.getvalue()
        self._refuse_shared_state(economy, pickler)

    @property
    def size(self) -> int:
        """The bytes that the copy takes."""
        return len(self._state)

    def restore(self) -> Economy:
        """A new economy, which shares no state with any other."""
        economy: Economy = _Unpickler(io.BytesIO(self._state), self._code).load()
        return economy

    def _refuse_shared_state(self, economy: Economy, pickler: pickle.Pickler) -> None:
        """Raise if the code that is kept by reference holds state, or leads into the original."""
        spec = economy.replay_spec
        plans = [each.plan for each in (spec.first, *spec.later.values())]
        rules = [rule for plan in plans for rule in users_rules_in(plan)]  # these hold no state
        for function in self._code:
            is_agents_own = isinstance(function, FunctionType) and function not in rules
            if is_agents_own and shared_state.keeps_state(function):
                raise SimulationError(
                    f"an agent holds the function {function.__qualname__}, which has captured "
                    "state that a copy would share"
                )
        visible = shared_state.changeable_objects_visible_from(self._code)
        if visible and not visible.keys().isdisjoint(pickler.memo.copy()):
            raise SimulationError(
                "a global, a closure or a class's attribute holds a part of the economy, "
                "which a copy would share"
            )


def _code_at(index: int) -> Any:
    """Stands in a pickle for the look-up of a class or a function, which `_Unpickler` supplies."""


class _Pickler(pickle.Pickler):
    """Puts each class and function in the list `code`, and pickles only its place there."""

    def __init__(self, buffer: io.BytesIO, code: list[Any]) -> None:
        super().__init__(buffer, pickle.HIGHEST_PROTOCOL)
        self._code = code

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, simpy.Event | BaseResource):
            raise TypeError(f"SimPy's {type(thing).__name__}")
        if isinstance(thing, type | FunctionType) and thing is not _code_at:
            self._code.append(thing)
            return _code_at, (len(self._code) - 1,)
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    """Takes classes and functions from the list that `_Pickler` has filled."""

    def __init__(self, buffer: io.BytesIO, code: list[Any]) -> None:
        super().__init__(buffer)
        self._code = code

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self._code.__getitem__ if found is _code_at else found
