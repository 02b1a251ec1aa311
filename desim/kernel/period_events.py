"""The events of one period, kept by kind, and `Period`, which a finished period's observers get."""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple, TypeVar, cast

from desim.kernel.events import Event, Instalments, Repayment
from desim.kernel.summation import add_up

EventType = TypeVar("EventType", bound=Event)
KindFilter = Callable[[type[Event]], bool]

_ID = attrgetter("id")


def _any_kind(kind: type[Event]) -> bool:
    return True


class PeriodEvents:
    """The events that have been delivered in one period.

    The legs of `Instalments` become `Repayment` objects only once somebody asks for repayments.
    """

    def __init__(self) -> None:
        self.by_class: dict[type[Event], list[Event]] = {}
        self.instalments: list[Instalments] = []

    def counts(self) -> dict[type[Event], int]:
        """How many events of each class there are."""
        counts = {kind: len(events) for kind, events in self.by_class.items()}
        if self.instalments:
            legs = add_up([len(message.legs) for message in self.instalments])
            counts[Repayment] = counts.get(Repayment, 0) + legs
        return counts

    def by_kind(self, wanted: KindFilter = _any_kind) -> dict[type[Event], list[Event]]:
        """For each class that is `wanted`, its events in order."""
        if self.instalments and wanted(Repayment):
            self._unpack_instalments()
        return {kind: events for kind, events in self.by_class.items() if wanted(kind)}

    def in_order(self, wanted: KindFilter = _any_kind) -> list[Event]:
        """The events of all classes that are `wanted`, in one list, in order."""
        lists = list(self.by_kind(wanted).values())
        if len(lists) == 1:
            return lists[0][:]
        return sorted([event for events in lists for event in events], key=_ID)

    def of_kind(self, kind: type[EventType] | str) -> list[EventType]:
        """The events whose kind has one name, or of one class and its subclasses, in order."""
        if isinstance(kind, str):
            events = self.in_order(lambda each: each.kind == kind)
        else:
            events = self.in_order(lambda each: issubclass(each, kind))
        return cast("list[EventType]", events)

    def traced(self) -> list[Event]:
        """The events that go in the cascade log, in order."""
        return self.in_order(attrgetter("traced"))

    def clear(self) -> None:
        self.by_class.clear()
        self.instalments.clear()

    def _unpack_instalments(self) -> None:
        repayments = self.by_class.setdefault(Repayment, [])
        needs_sorting = bool(repayments)
        repayments += Instalments.as_events(self.instalments)
        self.instalments.clear()
        if needs_sorting:
            repayments.sort(key=_ID)


class Period(NamedTuple):
    """A finished period: its row of the series, and its events."""

    row: dict[str, float]
    events: PeriodEvents
