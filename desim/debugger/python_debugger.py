"""Entering Python's debugger in the frame of the agent that acts next."""

import pdb
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

from desim.debugger.timeline import Timeline
from desim.kernel.agent import Agent


class _Pdb(pdb.Pdb):
    """Python's debugger, in which `quit` continues. Quitting would end the agent's process."""

    def do_quit(self, arg: str) -> bool | None:
        self.clear_all_breaks()
        return self.do_continue(arg)

    do_q = do_exit = do_EOF = do_quit  # noqa: N815


def enter(timeline: Timeline, is_wanted: Callable[[Agent], bool]) -> bool:
    """Open pdb in the next wanted agent to resume. False if none does in this period or the next.

    Afterwards the run is executed again up to where it stood, so nothing done in pdb outlasts it.
    """
    debugger = _Pdb(nosigint=True)
    has_entered = False

    def trace_call(frame: FrameType, _event: str, _argument: Any) -> Any:
        nonlocal has_entered
        code = frame.f_code
        agent = frame.f_locals.get("self") if code.co_name == "live" else None
        is_only_starting = frame.f_lineno <= code.co_firstlineno
        if not isinstance(agent, Agent) or is_only_starting or not is_wanted(agent):
            return None
        has_entered = True
        print(f"In {agent.name}, which is `self`. `continue` returns to desim.")
        debugger.set_trace(frame)
        return debugger.trace_dispatch

    place = timeline.place
    outer_trace = sys.gettrace()
    timeline.simulation.observers.clear()
    sys.settrace(trace_call)
    try:
        timeline.simulation.advance(lambda _: has_entered, until=timeline.period + 2)
    finally:
        sys.settrace(outer_trace)
        debugger.clear_all_breaks()
        timeline.return_to(place)
    return has_entered
