"""Messages for what goes wrong in an agent's process: one line with who, where and the remedy.

None of this costs a sound run anything, as it looks at a process only afterwards.
"""

import reprlib
import traceback
from collections.abc import Iterable
from numbers import Real
from types import GeneratorType
from typing import Any

import simpy

from desim.kernel.agent import Agent
from desim.kernel.errors import SimulationError, is_user_file, where_defined, with_place
from desim.kernel.events import Event
from desim.kernel.simpy_internals import AgentProcess, invalid_yield_behind, waiting_frames

_USE_OUR_ENVIRONMENT = "Make it with self.env, as in simpy.Resource(self.env)."


def checked_life_of(agent: Agent) -> Any:
    """The generator that `agent.live()` gives. Raises if the agent's class has no such method."""
    place = ""
    if type(agent).live is not Agent.live:
        life = agent.live()
        if hasattr(life, "throw"):
            return life
        place = f" {where_defined(agent.live)}".rstrip()
    raise SimulationError(
        f"{agent.name} has no live() that waits for anything{place}. "
        "Write one with a `yield`, such as `yield self.clock.start`."
    )


def explained(error: Exception, who: str, period: int) -> SimulationError:
    """The error to report for an exception in the process of the agent named `who`."""
    if invalid_yield := invalid_yield_behind(error):
        process, value = invalid_yield
        what, remedy = _description_and_remedy(value)
        who = process.agent.name if isinstance(process, AgentProcess) else "a process"
        return SimulationError(
            f"{who} yields {what} in period {period} {_where_it_waits(process)}. {remedy}"
        )
    original = _original_of(error)
    if isinstance(error, OverflowError) and not _was_raised_by_users_code(original):
        return SimulationError(f"the amounts of {who} outgrew all numbers in period {period}")
    letter = getattr(original, "obj", None)  # the object that an `AttributeError` is about
    if isinstance(letter, Event) and not _was_raised_by_users_code(original):
        return SimulationError(
            f"{who} got a {letter.kind} from {letter.sender} in period {period}, and does not know "
            "what to do with it. A model's own agents read only the mail of that model. Give your "
            "event a class with `mailed = False`, or subclass the receiver so that it reads it."
        )
    message = f"{who} raised in period {period}: {with_place(original)}"
    if "from different environments" in str(error):
        message += f". {_USE_OUR_ENVIRONMENT}"
    return SimulationError(message)


def _was_raised_by_users_code(error: BaseException) -> bool:
    """Whether the innermost line of an error's traceback is in a file of the user's."""
    frames = traceback.extract_tb(error.__traceback__)
    return bool(frames) and is_user_file(frames[-1].filename)


def check_waits(processes: Iterable[AgentProcess]) -> None:
    """Raise if a process waits for an event of another SimPy environment, which never comes."""
    for process in processes:
        if process.target is not None and process.target.env is not process.env:
            raise SimulationError(
                f"{process.agent.name} waits for something of another SimPy environment, "
                f"which nobody runs {_where_it_waits(process)}. {_USE_OUR_ENVIRONMENT}"
            )


def _original_of(error: BaseException) -> BaseException:
    """The exception as first raised. SimPy hands a copy to whoever waits for a failed helper."""
    cause = error.__cause__
    if cause and type(cause) is type(error) and cause.args == error.args:
        return _original_of(cause)
    return error


def _description_and_remedy(value: object) -> tuple[str, str]:
    """Words for a value that cannot be waited for, and what to write instead."""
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
    """The file and line of the innermost `yield`, in the user's own code if there is one."""
    frames = waiting_frames(process)
    user_frames = [frame for frame in frames if is_user_file(frame.f_code.co_filename)]
    frame = (user_frames or frames)[-1]
    return f"({frame.f_code.co_filename}, line {frame.f_lineno})"
