"""An economy's state as plain values, to tell whether a replay has arrived at the same state."""

from collections import deque
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import simpy

from desim.kernel.agent import Agent
from desim.kernel.economy import Economy, ReplaySpec
from desim.kernel.simpy_internals import Waitable

_OPAQUE = (Waitable, Economy, ReplaySpec, ModuleType, simpy.Environment, simpy.Event)
"""Objects of these types count by their type alone."""


def fingerprint(economy: Economy) -> Any:
    """Nested lists of text that are equal for two economies in the same state."""
    agents = [vars(agent) for agent in economy.agents.values()]
    return _plain((vars(economy), agents), {})


def _plain(value: Any, seen: dict[int, object]) -> Any:
    """Any value as nested lists of text. `seen` has the objects already described, by id."""
    if value is None or isinstance(value, str | bytes | int | float):
        return repr(value)  # under which NaN equals NaN
    if isinstance(value, type | FunctionType):
        return value.__qualname__
    if isinstance(value, Agent):
        return value.name
    if isinstance(value, _OPAQUE) or id(value) in seen:
        return type(value).__name__
    if isinstance(value, tuple):
        return [_plain(item, seen) for item in value]
    seen[id(value)] = value
    if isinstance(value, set | frozenset):
        return sorted(repr(_plain(item, seen)) for item in value)
    if isinstance(value, dict):
        return [_plain(item, seen) for item in value.items()]
    if isinstance(value, list | deque):
        return [_plain(item, seen) for item in value]
    try:
        pickled_parts = value.__reduce_ex__(4)
    except TypeError:  # such as a generator, or an open file
        return type(value).__name__
    parts = [list(part) if isinstance(part, Iterator) else part for part in pickled_parts]
    return [_plain(part, seen) for part in parts]
