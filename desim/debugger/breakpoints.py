"""Where to stop: breakpoints on events, and watches on an agent's figures."""

import math
import operator
import re
from collections.abc import Callable, Collection, Iterator
from fnmatch import fnmatchcase
from functools import cache
from numbers import Real

from desim.debugger.agent_attributes import figures
from desim.debugger.timeline import Timeline
from desim.kernel.economy import Economy
from desim.kernel.errors import InputError, unknown
from desim.kernel.events import OUTSIDE, Event
from desim.kernel.parameters import Declaration

Test = Callable[[Event], bool]

_CONDITION = re.compile(r"(\w+)(<=|>=|<|>|=)(.+)")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
}


class Stop:
    """`concerns` screens an event before it is booked. `fires` has the last word, after."""

    text: str

    def prime(self, economy: Economy) -> None:
        """Take note of how things stand, after a jump."""

    def concerns(self, event: Event) -> bool:
        raise NotImplementedError

    def fires(self, event: Event, economy: Economy) -> bool:
        return True


class Breakpoint(Stop):
    """Stops at an event that meets all its conditions."""

    def __init__(self, words: list[str], economy: Economy) -> None:
        self.text = "break " + " ".join(words)
        self._tests = [_condition(word, words, economy) for word in words]

    def concerns(self, event: Event) -> bool:
        for test in self._tests:  # noqa: SIM110, as `all` takes twice as long
            if not test(event):
                return False
        return True


class Alarm(Stop):
    """Stops at the first event at or after a time."""

    def __init__(self, t: float) -> None:
        self.text, self._t = f"break t={t:.10g}", t

    def prime(self, economy: Economy) -> None:
        self._rung = any(x.t >= self._t for x in economy.post.today.in_order()[-1:])
        self._rung |= economy.clock.period > self._t

    def concerns(self, event: Event) -> bool:
        return event.t >= self._t and not self._rung

    def fires(self, event: Event, economy: Economy) -> bool:
        self._rung = True
        return True


class Watch(Stop):
    """Stops when a figure crosses a value: downward for <, upward for >, or else either way."""

    def __init__(self, pattern: str, figure: str, way: str, value: float, economy: Economy) -> None:
        self.text = " ".join(filter(None, ["watch", pattern, figure, way, f"{value:.10g}"]))
        self._matches = _agents(pattern, economy)
        self._figure, self._way, self._value = figure, way, value
        agents = [x for name, x in economy.agents.items() if self._matches(name)]
        known = {name: None for x in agents or economy.agents.values() for name in figures(x)}
        if figure not in known:
            raise unknown("figure", figure, known)

    def prime(self, economy: Economy) -> None:
        entering = {each.sender for each in economy.post.outbox if each.kind == "entry"}
        names = [name for name in economy.agents if self._matches(name) and name not in entering]
        self._sides = {name: self._side(name, economy) for name in names}

    def concerns(self, event: Event) -> bool:
        return self._matches(event.sender) or self._matches(event.receiver)

    def fires(self, event: Event, economy: Economy) -> bool:
        crossed = False
        for name in filter(self._matches, (event.sender, event.receiver)):
            before, self._sides[name] = self._sides.get(name), self._side(name, economy)
            after = self._sides[name]
            if event.kind != "exit" and None not in (before, after) and before != after:
                crossed |= bool(after or not self._way)
        return crossed

    def _side(self, name: str, economy: Economy) -> bool | None:
        agent = economy.agents.get(name)
        value = figures(agent).get(self._figure) if agent else None
        return None if value is None else bool(_COMPARE[self._way or "<"](value, self._value))


class Stops:
    def __init__(self) -> None:
        self.numbered: dict[int, Stop] = {}
        self._made = 0

    def add(self, stop: Stop) -> int:
        self._made += 1
        self.numbered[self._made] = stop
        return self._made

    def hits(self, timeline: Timeline, before: float = math.inf) -> Iterator[int]:
        """Go forward, and give the number of the stop at each hit, short of the event `before`."""
        stops = list(self.numbered.items())
        for _, stop in stops:
            stop.prime(timeline.economy)

        def concerning(event: Event) -> bool:
            for _, stop in stops:
                if stop.concerns(event):
                    return True
            return event.id >= before

        while (event := timeline.forward(concerning)) and event.id < before:
            fired = [n for n, x in stops if x.concerns(event) and x.fires(event, timeline.economy)]
            if fired:
                yield fired[0]
            if timeline.interrupted:
                return

    def reverse(self, timeline: Timeline) -> int | None:
        """Go back to the last hit, searching one stretch between snapshots after another."""
        place = (timeline.simulation.period, timeline.event)
        before = timeline.position - (timeline.event is not None)
        while before > 0 and self.numbered:
            snapshot = timeline.snapshots.before_event(before - 1)
            timeline.restore(snapshot)
            found = [(number, timeline.position - 1) for number in self.hits(timeline, before)]
            if timeline.interrupted:
                timeline.return_to(*place)
                timeline.interrupted = True
                return None
            if found:
                timeline.goto_event(found[-1][1])
                return found[-1][0]
            before = snapshot.next_event
        timeline.goto_event(-1)
        return None


def kinds_of(economy: Economy) -> list[str]:
    return sorted({kind.kind for kind in economy.model.kinds})


def number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a number")


def _condition(word: str, words: list[str], economy: Economy) -> Test:
    kinds = kinds_of(economy)
    match = _CONDITION.fullmatch(word)
    key, sign, value = match.groups() if match else ("kind" if word in kinds else "", "=", word)
    if key == "kind" and sign == "=":
        if value not in kinds:
            raise unknown("kind of event", value, kinds)
        return lambda event: event.kind == value
    if key in ("", "agent", "sender", "receiver") and sign == "=":
        matches = _agents(value, economy, or_kinds=() if key else kinds)
        if key in ("sender", "receiver"):
            return lambda event: matches(getattr(event, key))
        return lambda event: matches(event.sender) or matches(event.receiver)
    if key == "t" and sign == "=":
        raise InputError(
            f"t={value} stands alone. With other conditions write t>={value}, or period=."
        )
    if key in ("amount", "t", "period"):
        compare, bound = _COMPARE[sign], number(value)
        return lambda event: compare(getattr(event, key), bound)
    if key in ("kind", "agent", "sender", "receiver"):
        raise InputError(f"cannot break on {word!r}. See `help break`.")
    named = [x for x in economy.model.kinds if x.kind in words or f"kind={x.kind}" in words]
    return _on_own_key(key, sign, value, named or economy.model.kinds)


def _on_own_key(key: str, sign: str, value: str, kinds: list[type[Event]]) -> Test:
    """An event without that key does not meet the condition."""
    types = {name: form for kind in kinds for name, form in kind.own_fields().items()}
    if key not in types:
        error = unknown("key", key, ["amount", "t", "period", *types])
        raise InputError(f"cannot break on {key + sign + value!r}: {error}")
    if types[key] in (int, float):
        compare, bound = _COMPARE[sign], number(value)
        return lambda event: isinstance(x := getattr(event, key, None), Real) and compare(x, bound)
    if sign != "=":
        raise InputError(f"{key} is no number, so write {key}={value}")
    if types[key] is bool:
        switch = Declaration(False, "").read(key, value)
        return lambda event: getattr(event, key, None) == switch
    return lambda event: hasattr(event, key) and fnmatchcase(str(getattr(event, key)), value)


def _agents(
    pattern: str, economy: Economy, or_kinds: Collection[str] = ()
) -> Callable[[str], bool]:
    """A test of names. The pattern must fit someone who is here, or one who may yet enter."""
    present = [*economy.agents, OUTSIDE]
    if pattern in present:
        return pattern.__eq__
    matches = cache(lambda name: fnmatchcase(name, pattern))
    stems = {agent.stem for agent in economy.agents.values()}
    may_enter = pattern.rpartition(".")[0] in stems or re.fullmatch(
        r"(firm|bank)-[\d.*?]+", pattern
    )
    if not (may_enter or any(map(matches, present))):
        what = "kind of event or agent" if or_kinds else "agent"
        raise unknown(what, pattern, [*or_kinds, *present], "See `help break`.")
    return matches
