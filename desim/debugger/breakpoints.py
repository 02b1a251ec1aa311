"""Where the debugger stops: breakpoints on events and on times, and watches on agents' figures."""

import math
import operator
import re
from collections.abc import Callable, Collection, Iterator
from fnmatch import fnmatchcase
from functools import cache
from numbers import Real

from desim.debugger.agent_attributes import figure_of, figures
from desim.debugger.command_arguments import read_number
from desim.debugger.timeline import Timeline
from desim.kernel.economy import Economy
from desim.kernel.errors import InputError, unknown
from desim.kernel.events import OUTSIDE, Event
from desim.kernel.parameters import Declaration

EventTest = Callable[[Event], bool]

_CONDITION = re.compile(r"(\w+)(<=|>=|<|>|=)(.+)")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
}


class Stop:
    """A reason to stop: a breakpoint or a watch."""

    text: str
    """The command that set it."""

    def reset(self, economy: Economy) -> None:
        """Take note of how things stand, before a search goes forward from here."""

    def may_fire(self, event: Event) -> bool:
        """Whether an event could be one to stop at. This is asked before the event is booked."""
        raise NotImplementedError

    def fires(self, event: Event, economy: Economy) -> bool:
        """Whether to stop at an event that `may_fire`, now that the event is booked."""
        return True


class EventBreakpoint(Stop):
    """Stops at an event that meets all of some conditions, such as `default` and `role=bank`."""

    def __init__(self, conditions: list[str], economy: Economy) -> None:
        self.text = "break " + " ".join(conditions)
        self._tests = [_test_for(condition, conditions, economy) for condition in conditions]

    def may_fire(self, event: Event) -> bool:
        for test in self._tests:  # noqa: SIM110, as `all` takes twice as long
            if not test(event):
                return False
        return True


class TimeBreakpoint(Stop):
    """Stops at the first event at or after the time `t`."""

    def __init__(self, t: float) -> None:
        self.text = f"break t={t:.10g}"
        self._t = t

    def reset(self, economy: Economy) -> None:
        events = economy.post.today.in_order()
        has_fired_today = bool(events) and events[-1].t >= self._t
        self._has_fired = has_fired_today or economy.clock.period > self._t

    def may_fire(self, event: Event) -> bool:
        return event.t >= self._t and not self._has_fired

    def fires(self, event: Event, economy: Economy) -> bool:
        self._has_fired = True
        return True


class Watch(Stop):
    """Stops when a figure of any agent that fits a pattern crosses a value.

    With the `sign` < it stops only on the way down, with > on the way up, and with none either way.
    """

    def __init__(
        self, pattern: str, figure: str, sign: str, value: float, economy: Economy
    ) -> None:
        self.text = " ".join(filter(None, ["watch", pattern, figure, sign, f"{value:.10g}"]))
        self._is_watched = _name_test(pattern, economy)
        self._figure = figure
        self._sign = sign
        self._value = value
        watched = [agent for name, agent in economy.agents.items() if self._is_watched(name)]
        examples = watched or list(economy.agents.values())
        if all(figure_of(agent, figure) is None for agent in examples):
            known = {name: None for agent in examples for name in figures(agent)}
            raise unknown("figure", figure, known)

    def reset(self, economy: Economy) -> None:
        entering = {event.sender for event in economy.post.outbox if event.kind == "entry"}
        names = [name for name in economy.agents if self._is_watched(name) and name not in entering]
        self._was_beyond = {name: self._is_beyond(name, economy) for name in names}

    def may_fire(self, event: Event) -> bool:
        return self._is_watched(event.sender) or self._is_watched(event.receiver)

    def fires(self, event: Event, economy: Economy) -> bool:
        fires = False
        for name in filter(self._is_watched, (event.sender, event.receiver)):
            before = self._was_beyond.get(name)
            after = self._is_beyond(name, economy)
            self._was_beyond[name] = after
            has_crossed = before is not None and after is not None and before != after
            if has_crossed and event.kind != "exit" and (after or not self._sign):
                fires = True
        return fires

    def _is_beyond(self, name: str, economy: Economy) -> bool | None:
        """Whether an agent's figure is on the far side of the value. None if it has no such."""
        agent = economy.agents.get(name)
        figure = figure_of(agent, self._figure) if agent else None
        if figure is None:
            return None
        return bool(_COMPARISONS[self._sign or "<"](figure, self._value))


class Stops:
    """The breakpoints and watches of a session, by number, and the search for their hits."""

    def __init__(self) -> None:
        self.numbered: dict[int, Stop] = {}
        self._last_number = 0

    def add(self, stop: Stop) -> int:
        """Keep a breakpoint or a watch, and return its number."""
        self._last_number += 1
        self.numbered[self._last_number] = stop
        return self._last_number

    def hits(self, timeline: Timeline, before: float = math.inf) -> Iterator[int]:
        """Go forward, and give the number of the stop at each hit, short of the event `before`."""
        stops = list(self.numbered.items())
        for _, stop in stops:
            stop.reset(timeline.economy)

        def needs_a_look(event: Event) -> bool:
            for _, stop in stops:
                if stop.may_fire(event):
                    return True
            return event.id >= before

        while (event := timeline.forward(needs_a_look)) and event.id < before:
            fired = [  # every stop is asked, since a watch must see each change
                number
                for number, stop in stops
                if stop.may_fire(event) and stop.fires(event, timeline.economy)
            ]
            if fired:
                yield fired[0]
            if timeline.interrupted:
                return

    def reverse(self, timeline: Timeline) -> int | None:
        """Go back to the last hit, and return the number of its stop. Without one, go to the start.

        The stretches between snapshots are searched one after another, the latest first.
        """
        place = timeline.place
        before = timeline.event.id if timeline.event else timeline.position
        while before > 0 and self.numbered:
            snapshot = timeline.snapshots.before_event(before - 1)
            timeline.restore(snapshot)
            hits = [(number, timeline.position - 1) for number in self.hits(timeline, before)]
            if timeline.interrupted:
                timeline.return_to(place)
                timeline.interrupted = True
                return None
            if hits:
                number, event_id = hits[-1]
                timeline.goto_event(event_id)
                return number
            before = snapshot.next_event
        timeline.goto_event(-1)
        return None


def kinds_of(economy: Economy) -> list[str]:
    """The names of the kinds of event that an economy may have."""
    return sorted({kind.kind for kind in economy.model.kinds})


def _test_for(condition: str, all_conditions: list[str], economy: Economy) -> EventTest:
    """The test for one condition of a breakpoint: a kind, an agent, or a form like `amount>9`."""
    kinds = kinds_of(economy)
    match = _CONDITION.fullmatch(condition)
    if match is None:
        if condition in kinds:
            return lambda event: event.kind == condition
        return _involving(_name_test(condition, economy, or_kinds=kinds))

    key, sign, value = match.groups()
    if key in ("kind", "agent", "sender", "receiver") and sign != "=":
        raise InputError(f"cannot break on {condition!r}. See `help break`.")
    if key == "kind":
        if value not in kinds:
            raise unknown("kind of event", value, kinds)
        return lambda event: event.kind == value
    if key == "agent":
        return _involving(_name_test(value, economy))
    if key in ("sender", "receiver"):
        fits = _name_test(value, economy)
        return lambda event: fits(getattr(event, key))
    if key == "t" and sign == "=":
        raise InputError(
            f"t={value} stands alone. With other conditions write t>={value}, or period=."
        )
    if key in ("amount", "t", "period"):
        compare, bound = _COMPARISONS[sign], read_number(value)
        return lambda event: compare(getattr(event, key), bound)
    named = {each.removeprefix("kind=") for each in all_conditions}
    named_kinds = [kind for kind in economy.model.kinds if kind.kind in named]
    return _test_of_own_field(key, sign, value, named_kinds or economy.model.kinds)


def _involving(fits: Callable[[str], bool]) -> EventTest:
    """A test of whether an event's sender or receiver has a name that `fits`."""
    return lambda event: fits(event.sender) or fits(event.receiver)


def _test_of_own_field(key: str, sign: str, value: str, kinds: list[type[Event]]) -> EventTest:
    """The test of a field that some of these kinds add. An event without the field fails it."""
    field_types = {name: type_ for kind in kinds for name, type_ in kind.own_fields().items()}
    if key not in field_types:
        error = unknown("key", key, ["amount", "t", "period", *field_types])
        raise InputError(f"cannot break on {key + sign + value!r}: {error}")
    if field_types[key] in (int, float):
        compare, bound = _COMPARISONS[sign], read_number(value)

        def compares_well(event: Event) -> bool:
            number = getattr(event, key, None)
            return isinstance(number, Real) and compare(number, bound)

        return compares_well
    if sign != "=":
        raise InputError(f"{key} is no number, so write {key}={value}")
    if field_types[key] is bool:
        wanted = Declaration(False, "").read(key, value)
        return lambda event: getattr(event, key, None) == wanted
    return lambda event: hasattr(event, key) and fnmatchcase(str(getattr(event, key)), value)


def _name_test(
    pattern: str, economy: Economy, or_kinds: Collection[str] = ()
) -> Callable[[str], bool]:
    """A test of names against a pattern, which must fit someone who is here or may yet enter.

    `or_kinds` are the kinds of event that the user may have meant instead, for the message.
    """
    present = [*economy.agents, OUTSIDE]
    if pattern in present:
        return pattern.__eq__
    fits = cache(lambda name: fnmatchcase(name, pattern))
    stems = {agent.stem for agent in economy.agents.values()}
    is_successor = pattern.rpartition(".")[0] in stems
    may_enter = is_successor or re.fullmatch(r"(firm|bank)-[\d.*?]+", pattern)
    if not (may_enter or any(map(fits, present))):
        what = "kind of event or agent" if or_kinds else "agent"
        raise unknown(what, pattern, [*or_kinds, *present], "See `help break`.")
    return fits
