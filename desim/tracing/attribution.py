"""One pass over a cascade log, which finds its tolls, and how each period's defaults came about.

It remembers only the last few periods, so a log of any length can be surveyed.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from math import inf

from desim.log.cascade_log import Record
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure, amount_of, exceeds
from desim.tracing.loss_origins import LossAttribution, LostCauseError, cause_of
from desim.tracing.tolls import Loss, Tolls

REACH = 12
"""The periods that are remembered at first. A log whose causes are older is read again."""

AFTER_DEFAULT = ("write_down", "markdown")
"""Losses that a bank goes on taking once it has failed."""


class Attribution:
    def __init__(self, shared: Collection[str]) -> None:
        self.shared = shared
        """The kinds of loss that count towards no toll."""
        self.tolls = Tolls()
        self.channels: dict[int, Counter[str]] = defaultdict(Counter)
        """By period: how many defaults were induced through each kind of event, or had a shock."""
        self.defaults = self.same_period_contagion = 0
        """How many there are, and how many of them have last losses that cover the shortfall."""
        self._recent: dict[int, Record] = {}
        self._origins = LossAttribution(self._recent)
        self._fallen: dict[str, int] = {}
        self._falls: list[tuple[Record, list[str]]] = []

    @classmethod
    def of(cls, records: Callable[[], Iterable[Record]], shared: Collection[str]) -> Attribution:
        """`records` gives the log from its start, each time that it is called."""
        for reach in (REACH, 16 * REACH):
            try:
                return cls(shared)._read(records(), reach)
            except LostCauseError:
                continue
        return cls(shared)._read(records(), inf)

    def why_no_culprit(self) -> str:
        if not self.defaults:
            return "Nobody defaulted, so nobody is to blame."
        used = {kind for each in self.channels.values() for kind in each}
        shared = " and ".join(channel(kind) for kind in self.shared if kind in used)
        if "markdown" in used or any(self.tolls.escaped.values()):
            how = f": the harm was shared. It came through {shared}" if shared else ". Prices fell"
            return (
                f"The log names no culprit{how}, and a bank that is rescued may still have to "
                "sell. Only a replay can say whom a rescue would spare: a what-if, with "
                "--rescue or --budget."
            )
        if shared:
            return (
                f"Nobody is to blame: the harm was shared. It came through {shared}, "
                "which a rescue at the moment of default does not undo."
            )
        return "Nobody is to blame: the log shows no default that was decisive for another."

    def _read(self, records: Iterable[Record], reach: float) -> Attribution:
        recent, forget_at = self._recent, reach
        for event in records:
            if event.period >= forget_at:
                oldest, forget_at = event.period - reach, event.period + reach
                recent = self._recent = {k: x for k, x in recent.items() if x.period >= oldest}
                self._origins = LossAttribution(recent)
                self._fallen.clear()
            recent[event.id] = event
            if event.event == "default":
                self._note_default(Failure.of(event, recent))
            elif event.event == "devaluation" and event.causes:
                self.tolls.devalued[event.causes[0].id] += event.amount
            elif event.event in AFTER_DEFAULT and event.sender in self._fallen:
                self.tolls.add_later(self._fallen[event.sender], self._loss(event, event.amount))
            elif event.event == "price_fall":
                self._note_fall(event)
        self._count_escapes()
        self._recent.clear()
        return self

    def _note_fall(self, fall: Record) -> None:
        sellers = [cause_of(fall, sale, self._recent).sender for sale in fall.causes]
        self._falls.append((fall, sellers))

    def _count_escapes(self) -> None:
        """What each default did not lose, because it sold before prices were at their lowest."""
        to_come: dict[str, float] = defaultdict(float)
        while self._falls:
            fall, sellers = self._falls.pop()
            gain = to_come[fall.receiver] + fall.amount / 2
            to_come[fall.receiver] += fall.amount
            for seller, sale in zip(sellers, fall.causes, strict=True):
                if seller in self._fallen:
                    self.tolls.escaped[self._fallen[seller]] += sale.amount * gain

    def _note_default(self, failure: Failure) -> None:
        event, recent = failure.event, self._recent
        self.defaults += 1
        if causes := failure.passed if event.induced else failure.shocks:
            largest = max(causes, key=lambda cause: cause.amount)
            self.channels[event.period][recent[largest.id].event] += 1
        if not failure.same_period_contagion:
            return
        self.same_period_contagion += 1
        self._fallen[failure.agent] = event.id
        counting = [x for x in failure.last if recent[x.id].event not in self.shared]
        if not exceeds(amount_of(counting), event.shortfall):
            return
        losses = [self._loss(recent[x.id], x.amount) for x in failure.last]
        self.tolls.add(failure, losses)
        for origin in {x for loss in losses for x in loss.origins}:
            if origin not in self.tolls.failures:
                self.tolls.failures[origin] = Failure.of(recent[origin], recent)

    def _loss(self, carrier: Record, amount: float) -> Loss:
        origins = {} if carrier.event in self.shared else self._origins.of(carrier.id)
        return Loss(carrier.id, carrier.event, amount, origins)
