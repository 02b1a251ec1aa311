"""Rescues in a twin: which seats the central bank stands behind in each period."""

import re

from desim.kernel.intervention_process import warn_of_missed
from desim.kernel.interventions import Protect
from desim.models.compiled.base import Twin
from desim.models.compiled.jit import Array

RESCUE_FIELDS = {"period_of_entry": int, "guaranteed": bool, "rescue_buffer": float}
"""What a firm's or a bank's record needs, beside its `equity`, for it to be rescued."""

AT_THE_OUTSET = -1
"""The `period_of_entry` of an agent that starts the run."""

_NAME = re.compile(r"(?P<role>firm|bank)-(?P<seat>0|[1-9][0-9]*)(?P<suffix>\..*)?")


class Rescues:
    """Does for a twin what the intervention process does for the agents."""

    def __init__(self) -> None:
        self._seats: dict[int, tuple[str, int]] = {}
        """The role and the seat that each rescue stands behind, by its position in the plan."""

    def guarantee(self, twin: Twin, agents: dict[str, Array]) -> None:
        """At the start of a period, mark the guaranteed among the `agents` of each role."""
        for records in agents.values():
            records["guaranteed"] = False
        for position, step in enumerate(twin.plan):
            if not (isinstance(step, Protect) and step.is_due(twin.period)):
                continue
            if twin.period == step.at:
                found = _find(step.agent, agents)
                if found:
                    self._seats[position] = found
                elif step.optional:
                    twin.missed.append(step)
                    warn_of_missed(step)
                else:
                    raise ArithmeticError("the processes say who has the seat")
            if position in self._seats:
                role, seat = self._seats[position]
                agent = agents[role][seat]
                agent["guaranteed"] = True
                agent["rescue_buffer"] = step.buffer * max(agent["equity"], 0.0)


def _find(name: str, agents: dict[str, Array]) -> tuple[str, int] | None:
    """The role and the seat of the agent with a name such as `firm-7.12`, if it is in business."""
    match = _NAME.fullmatch(name)
    if match is None or int(match["seat"]) >= len(agents[match["role"]]):
        return None
    role, seat = match["role"], int(match["seat"])
    period_of_entry = agents[role][seat]["period_of_entry"]
    suffix = None if period_of_entry == AT_THE_OUTSET else f".{period_of_entry}"
    return (role, seat) if match["suffix"] in (suffix, ".*") else None
