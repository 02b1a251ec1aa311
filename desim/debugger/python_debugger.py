"""Entering Python's debugger in the frame of the agent that acts next."""

import pdb
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

from desim.debugger.timeline import Timeline
from desim.kernel.agent import Agent


class _Pdb(pdb.Pdb):
    """Quitting would end the agent's process, so it continues instead."""

    def do_quit(self, arg: str) -> bool | None:
        self.clear_all_breaks()
        return self.do_continue(arg)

    do_q = do_exit = do_EOF = do_quit  # noqa: N815


def enter(timeline: Timeline, wanted: Callable[[Agent], bool]) -> bool:
    """Go on until a wanted agent resumes, within this period or the next. False if none does.

    Afterwards the run is executed again up to there, so nothing done in pdb outlasts it.
    """
    debugger, entered = _Pdb(nosigint=True), list[Agent]()

    def lie_in_wait(frame: FrameType, _event: str, _arg: Any) -> Any:
        code = frame.f_code
        agent = frame.f_locals.get("self") if code.co_name == "live" else None
        # On its first line, a process is only starting: it has not been woken to act.
        if isinstance(agent, Agent) and frame.f_lineno > code.co_firstlineno and wanted(agent):
            entered.append(agent)
            print(f"In {agent.name}, which is `self`. `continue` returns to desim.")
            debugger.set_trace(frame)
            return debugger.trace_dispatch
        return None

    simulation, outer = timeline.simulation, sys.gettrace()
    place = (simulation.period, timeline.event)
    simulation.observers.clear()
    sys.settrace(lie_in_wait)
    try:
        simulation.advance(lambda _: bool(entered), until=simulation.period + 2)
    finally:
        sys.settrace(outer)
        debugger.clear_all_breaks()
        timeline.return_to(*place)
    return bool(entered)
