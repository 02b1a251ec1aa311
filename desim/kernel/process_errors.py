"""What goes wrong while agents wait, each in one line with the agent, the place and the remedy.

None of this costs a sound run anything: it looks at a process only afterwards.
"""

import reprlib
import traceback
from collections.abc import Iterable
from numbers import Real
from types import GeneratorType
from typing import Any

import simpy

from desim.kernel.agent import Agent
from desim.kernel.environment import AgentProcess
from desim.kernel.errors import SimulationError, is_users, where_defined, with_place

_USE_OURS = "Make it with self.env, as in simpy.Resource(self.env)."


def life_of(agent: Agent) -> Any:
    life = agent.live() if type(agent).live is not Agent.live else None
    if not hasattr(life, "throw"):
        place = where_defined(agent.live) if type(agent).live is not Agent.live else ""
        raise SimulationError(
            f"{agent.name} has no live() that waits for anything{place and ' '}{place}. "
            "Write one with a `yield`, such as `yield self.clock.start`."
        )
    return life


def explained(error: Exception, who: str, period: int) -> SimulationError:
    if wrong := _wrong_yield(error):
        process, value = wrong
        what, remedy = _remedy(value)
        who = process.agent.name if isinstance(process, AgentProcess) else "a process"
        return SimulationError(
            f"{who} yields {what} in period {period} {_where_it_waits(process)}. {remedy}"
        )
    if isinstance(error, OverflowError):
        return SimulationError(f"the amounts of {who} outgrew all numbers in period {period}")
    first: BaseException = error
    while (cause := first.__cause__) and (type(cause), cause.args) == (type(first), first.args):
        first = cause  # SimPy hands a copy of a helper's exception to whoever waits for it
    remedy = f". {_USE_OURS}" if "from different environments" in str(error) else ""
    return SimulationError(f"{who} raised in period {period}: {with_place(first)}{remedy}")


def check_waits(processes: Iterable[AgentProcess]) -> None:
    for process in processes:
        if process._target is not None and process._target.env is not process.env:
            raise SimulationError(
                f"{process.agent.name} waits for something of another SimPy environment, "
                f"which nobody runs {_where_it_waits(process)}. {_USE_OURS}"
            )


def _wrong_yield(error: Exception) -> tuple[simpy.Process, object] | None:
    """SimPy's own error names neither the process nor the value, but its frame has both."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_code is simpy.Process._resume.__code__:
            process, value = frame.f_locals["self"], frame.f_locals.get("event")
            if process.is_alive and not hasattr(value, "callbacks"):
                return process, value
    return None


def _remedy(value: object) -> tuple[str, str]:
    if isinstance(value, GeneratorType):
        return f"{value.__name__}(...)", "That step waits by itself, so write `yield from`."
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"the number {value}", f"To wait so long, write `yield self.env.timeout({value})`."
    return (
        reprlib.repr(value),
        "Yield only what can be waited for: a phase, self.mail_until(phase), "
        "or a SimPy event such as self.env.timeout(0.5).",
    )


def _where_it_waits(process: simpy.Process) -> str:
    """The innermost `yield` in the user's own code."""
    frames = []
    step: Any = process._generator
    while frame := getattr(step, "gi_frame", None):
        frames.append(frame)
        step = step.gi_yieldfrom
    frame = ([each for each in frames if is_users(each.f_code.co_filename)] or frames)[-1]
    return f"({frame.f_code.co_filename}, line {frame.f_lineno})"
