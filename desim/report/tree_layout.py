"""The layout of a toll's or a cascade's tree, and the styles of its members and links.

The explorer and the printed figure share these. Members lie along a time axis, each in a row below
its parent. No two links cross, because a link runs down from its parent and then across, and every
subtree lies to the right of its root.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle, groupby
from typing import NamedTuple

from desim.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure
from desim.tracing.tree import members_to_show

CHANNELS = {
    channel("write_off"): ORANGE,
    channel("write_down"): PURPLE,
    channel("markdown"): SKY,
    channel("surcharge"): GREEN,
    channel("illiquidity"): BLUE,
    channel("book_sale"): VERMILION,
}
"""The colour of a link, by the name of its channel. Any other channel is grey."""
DECISIVE = "-"
CONTRIBUTED = "--"

_MAX_QUIET_STEPS = 3
"""However many periods pass without a default, they take at most so many steps of the axis."""


class RoleStyle(NamedTuple):
    """How the agents of a role are drawn. `marker` is one of matplotlib's."""

    colour: str
    marker: str


_USUAL_ROLES = {"firm": RoleStyle(BLUE, "o"), "bank": RoleStyle(VERMILION, "s")}


def role_styles(roles: Iterable[str]) -> dict[str, RoleStyle]:
    """A style for each of these roles: circles for firms, squares for banks, else triangles."""
    present = set(roles)
    styles = {role: style for role, style in _USUAL_ROLES.items() if role in present}
    other_roles = sorted(present - set(styles))
    for role, colour in zip(other_roles, cycle((GREEN, PURPLE, SKY, ORANGE)), strict=False):
        styles[role] = RoleStyle(colour, "^")
    return styles


def link_colour(member: Failure) -> str:
    """The colour of the link from a member's parent, which shows the channel."""
    return CHANNELS.get(channel(member.channel), GREY)


def channel_colours(members: Iterable[Failure]) -> dict[str, str]:
    """The colours of the channels through which these members fell, for a legend."""
    return {channel(member.channel): link_colour(member) for member in members if member.parent}


@dataclass(frozen=True)
class Layout:
    """A tree's rows and its time axis. A slot is a place on that axis, counted from 0."""

    members: list[Failure]
    """From top to bottom."""
    slots: dict[float, int]
    """The slot of each round in which a member defaulted, by the round's time."""
    ticks: dict[int, str]
    """The labels of the axis, by slot."""
    axis_title: str

    def slot_of(self, member: Failure) -> int:
        return self.slots[member.event.t]


def lay_out(root: Failure, max_members: int | None = None) -> Layout:
    """Give each round with a default one slot of the axis, and quiet periods a few slots."""
    members = list(root.descent())
    if max_members and max_members < root.size:
        shown = members_to_show(root, max_members)
        members = [member for member in members if member in shown]
    times = sorted({member.event.t for member in members})
    first_period, last_period = int(times[0]), int(times[-1])
    if first_period == last_period:
        slots = {time: slot for slot, time in enumerate(times)}
        ticks = {slot: str(slot + 1) for slot in slots.values()}
        return Layout(members, slots, ticks, f"rounds of defaults in period {first_period}")

    slots, ticks = {}, {}
    next_slot = 0
    previous_period = first_period - 1
    for period, times_in_period in groupby(times, int):
        quiet_periods = period - previous_period - 1
        next_slot += min(quiet_periods, _MAX_QUIET_STEPS)
        ticks[next_slot] = str(period)
        for time in times_in_period:
            slots[time] = next_slot
            next_slot += 1
        previous_period = period
    return Layout(members, slots, ticks, "period, with a step for each round of defaults")
