"""Where a tree's members go: along a time axis, and a row each, below their parents.

The page and the printed figure share this. No two links cross, because a link runs down from its
parent and then across, and every subtree lies to the right of its root.
"""

from dataclasses import dataclass
from itertools import groupby

from desim.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure
from desim.tracing.tree import members_to_show

ROLES = {"firm": (BLUE, "o"), "bank": (VERMILION, "s")}
"""Told apart by shape as well as by colour."""
CHANNELS = {
    "write-offs": ORANGE,
    "write-downs": PURPLE,
    "markdowns": SKY,
    "interest surcharges": GREEN,
}
DECISIVE, CONTRIBUTED = "-", "--"

_LONGEST_GAP = 3


@dataclass(frozen=True)
class Layout:
    members: list[Failure]
    """From top to bottom."""
    slots: dict[float, int]
    """The place on the axis of each round in which someone defaulted, by its time."""
    ticks: dict[int, str]
    axis: str

    def x(self, member: Failure) -> int:
        return self.slots[member.event.t]


def lay_out(root: Failure, most: int | None = None) -> Layout:
    """Each round with a default gets one step of the axis, and so do a few quiet periods."""
    shown = members_to_show(root, most) if most and most < root.size else None
    members = [each for each in root.descent() if shown is None or each in shown]
    times = sorted({each.event.t for each in members})
    if int(times[0]) == int(times[-1]):
        slots = {t: slot for slot, t in enumerate(times)}
        ticks = {slot: str(slot + 1) for slot in slots.values()}
        return Layout(members, slots, ticks, f"rounds of defaults in period {int(times[0])}")
    slots, ticks, slot, previous = {}, {}, 0, int(times[0])
    for period, rounds in groupby(times, int):
        slot += min(max(period - previous - 1, 0), _LONGEST_GAP)
        ticks[slot], previous = str(period), period
        for t in rounds:
            slots[t], slot = slot, slot + 1
    return Layout(members, slots, ticks, "period, with a step for each round of defaults")


def link_style(member: Failure) -> tuple[str, str]:
    """Its channel's colour, and a solid line if it was decisive."""
    return CHANNELS.get(channel(member.channel), GREY), DECISIVE if member.decisive else CONTRIBUTED
