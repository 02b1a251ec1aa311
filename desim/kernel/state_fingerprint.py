"""An economy's state as plain values, to tell whether a replay has arrived at the same one."""

from collections import deque
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import simpy

from desim.kernel.agent import Agent
from desim.kernel.clock import Cue
from desim.kernel.economy import Economy, ReplaySpec

_OPAQUE = (Cue, Economy, ReplaySpec, ModuleType, simpy.Environment, simpy.Event)


def outline(economy: Economy) -> Any:
    seen: dict[int, object] = {}

    def of(thing: Any) -> Any:
        if thing is None or isinstance(thing, str | bytes | int | float):
            return repr(thing)  # under which NaN equals NaN
        if isinstance(thing, type | FunctionType):
            return thing.__qualname__
        if isinstance(thing, Agent):
            return thing.name
        if isinstance(thing, _OPAQUE) or id(thing) in seen:
            return type(thing).__name__
        if isinstance(thing, tuple):
            return [of(each) for each in thing]
        seen[id(thing)] = thing
        if isinstance(thing, set | frozenset):
            return sorted(repr(of(each)) for each in thing)
        if isinstance(thing, list | deque | dict):
            return [of(each) for each in (thing.items() if isinstance(thing, dict) else thing)]
        try:
            parts = thing.__reduce_ex__(4)
        except TypeError:  # such as a generator, or an open file
            return type(thing).__name__
        return [of(list(x) if isinstance(x, Iterator) else x) for x in parts]

    return of((vars(economy), [vars(agent) for agent in economy.agents.values()]))
