"""The events of one period, kept by kind."""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple, TypeVar, cast

from desim.kernel.events import Event, Instalments, Repayment
from desim.kernel.summation import add_up

E = TypeVar("E", bound=Event)
_BY_ID = attrgetter("id")


class PeriodEvents:
    """The legs of a message become objects of their own only once somebody asks for them."""

    def __init__(self) -> None:
        self.singles: dict[type[Event], list[Event]] = {}
        self.bundles: list[Instalments] = []

    def counts(self) -> dict[type[Event], int]:
        counts = {kind: len(same) for kind, same in self.singles.items()}
        if self.bundles:
            counts[Repayment] = counts.get(Repayment, 0) + add_up(
                [len(x.legs) for x in self.bundles]
            )
        return counts

    def by_kind(
        self, wanted: Callable[[type[Event]], bool] = lambda _: True
    ) -> dict[type[Event], list[Event]]:
        """The events of each wanted class, in order."""
        if self.bundles and wanted(Repayment):
            repayments = self.singles.setdefault(Repayment, [])
            mixed = bool(repayments)
            repayments += Instalments.as_events(self.bundles)
            self.bundles.clear()
            if mixed:
                repayments.sort(key=_BY_ID)
        return {kind: same for kind, same in self.singles.items() if wanted(kind)}

    def in_order(self, wanted: Callable[[type[Event]], bool] = lambda _: True) -> list[Event]:
        lists = list(self.by_kind(wanted).values())
        if len(lists) == 1:
            return lists[0][:]
        return sorted([event for same in lists for event in same], key=_BY_ID)

    def of_kind(self, kind: type[E] | str) -> list[E]:
        """Those with one name, or of one class and its subclasses, in order."""
        if isinstance(kind, str):
            return cast("list[E]", self.in_order(lambda each: each.kind == kind))
        return cast("list[E]", self.in_order(kind.__subclasscheck__))

    def traced(self) -> list[Event]:
        """Those that go in the cascade log, in order."""
        return self.in_order(attrgetter("traced"))

    def clear(self) -> None:
        self.singles.clear()
        self.bundles.clear()


class Period(NamedTuple):
    """A finished period."""

    row: dict[str, float]
    events: PeriodEvents
