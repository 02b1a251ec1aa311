"""One pass over a cascade log, which finds the tolls and counts defaults by channel of losses.

The pass remembers only the last few periods, so a log of any length fits in memory.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from math import inf

from desim.kernel.formatting import format_list
from desim.log.cascade_log import Record
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure, exceeds, total_amount
from desim.tracing.loss_origins import LossAttribution, LostCauseError, cause_of
from desim.tracing.tolls import Loss, Tolls

PERIODS_REMEMBERED = 12
"""How far back the first attempt remembers. A log whose causes are older is read again."""

SERIES_ROLES = ("firm", "bank")
"""The roles whose defaults the series counts. A model may have others."""

LOSSES_AFTER_DEFAULT = ("write_down", "markdown")
"""The kinds of loss that a bank goes on taking once it has failed."""


class Attribution:
    """Who brought down whom in a run, and through which channels."""

    def __init__(self, shared: Collection[str]) -> None:
        self.shared = shared
        """The kinds of loss that count towards no toll."""
        self.tolls = Tolls()
        self.channels: dict[int, Counter[str]] = defaultdict(Counter)
        """By period and kind of event: how many defaults took their largest loss that way."""
        self.defaults_by_role: Counter[str] = Counter()
        self.same_period_contagion = 0
        """How many defaults have contagion losses in their last period that cover the shortfall."""
        self.last_defaulter: str | None = None
        self.forced: list[Failure] = []
        """The defaults that the scenario forced."""
        self._recent: dict[int, Record] = {}
        self._origins = LossAttribution(self._recent)
        self._default_ids: dict[str, int] = {}
        """This period's defaults by same-period contagion, by agent."""
        self._price_falls: list[tuple[Record, list[str]]] = []
        """This period's falls of a price, each with the names of the sellers behind it."""

    @classmethod
    def of(cls, records: Callable[[], Iterable[Record]], shared: Collection[str]) -> Attribution:
        """Read a cascade log. `records` gives the log from its start, each time it is called."""
        for memory in (PERIODS_REMEMBERED, 16 * PERIODS_REMEMBERED):
            try:
                return cls(shared)._read(records(), memory)
            except LostCauseError:
                continue
        return cls(shared)._read(records(), inf)

    @property
    def has_outflows(self) -> bool:
        """Whether this is a stress test in which a bank may also fail for want of cash."""
        return "illiquidity" in self.shared

    def why_no_culprit(self) -> str:
        """Explain why a run has no toll."""
        if not self.defaults_by_role:
            return "Nobody defaulted, so nobody is to blame."
        if self.has_outflows:
            return (
                "The log names no culprit where funding can leave, since a bank that is spared a "
                "loss may still run out of cash. A what-if, with --rescue, shows who is spared."
            )
        used = {kind for counts in self.channels.values() for kind in counts}
        shared = format_list([channel(kind) for kind in self.shared if kind in used])
        if "markdown" in used or any(self.tolls.loss_avoided_by_selling.values()):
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

    def _read(self, records: Iterable[Record], memory: float) -> Attribution:
        """Go through the log once, always keeping at least the last `memory` periods."""
        period, next_clearing = 0, memory
        for event in records:
            if event.period > period:
                self._close_period()
                period = event.period
            if event.period >= next_clearing:
                self._forget_before(event.period - memory)
                next_clearing = event.period + memory
            self._recent[event.id] = event
            if event.event == "default":
                self._note_default(Failure.of(event, self._recent))
            elif event.event == "devaluation" and event.causes:
                self.tolls.later_bad_debt[event.causes[0].id] += event.amount
            elif event.event in LOSSES_AFTER_DEFAULT and event.sender in self._default_ids:
                loss = self._traced_loss(event, event.amount)
                self.tolls.add_later_loss(self._default_ids[event.sender], loss)
            elif event.event == "price_fall":
                sellers = [cause_of(event, sale, self._recent).sender for sale in event.causes]
                self._price_falls.append((event, sellers))
        self._close_period()
        self._recent.clear()
        return self

    def _close_period(self) -> None:
        """Finish with a period's defaults: a later loss cannot have made anyone fail in it."""
        self._count_losses_avoided_by_selling()
        self._default_ids.clear()

    def _forget_before(self, period: float) -> None:
        self._recent = {
            event.id: event for event in self._recent.values() if event.period >= period
        }
        self._origins = LossAttribution(self._recent)

    def _count_losses_avoided_by_selling(self) -> None:
        """Work out what each failed bank saved by selling before prices were at their lowest."""
        later_falls: dict[str, float] = defaultdict(float)
        while self._price_falls:
            fall, sellers = self._price_falls.pop()
            asset = fall.receiver
            # A sale fetches the mean of the prices before and after the fall that it causes.
            saved_per_unit = later_falls[asset] + fall.amount / 2
            later_falls[asset] += fall.amount
            for seller, sale in zip(sellers, fall.causes, strict=True):
                if seller in self._default_ids:
                    default = self._default_ids[seller]
                    self.tolls.loss_avoided_by_selling[default] += sale.amount * saved_per_unit

    def _note_default(self, failure: Failure) -> None:
        """Count a default under its channel, and pass it to the tolls if it may be a victim."""
        event, recent = failure.event, self._recent
        self.defaults_by_role[event.role] += 1
        self.last_defaulter = failure.agent
        if failure.was_forced:
            self.forced.append(failure)
        causes = failure.shock_losses
        if event.induced or failure.illiquidity:
            causes = failure.contagion_losses
        if causes and event.role in SERIES_ROLES:
            largest = max(causes, key=lambda cause: cause.amount)
            self.channels[event.period][recent[largest.id].event] += 1
        if not failure.same_period_contagion:
            return
        self.same_period_contagion += 1
        self._default_ids[failure.agent] = event.id
        unshared = [
            loss for loss in failure.last_losses if recent[loss.id].event not in self.shared
        ]
        if not exceeds(total_amount(unshared), event.shortfall):
            return
        losses = [self._traced_loss(recent[loss.id], loss.amount) for loss in failure.last_losses]
        self.tolls.add_candidate(failure, losses)
        for origin in {origin for loss in losses for origin in loss.origins}:
            if origin not in self.tolls.failures:
                self.tolls.failures[origin] = Failure.of(recent[origin], recent)

    def _traced_loss(self, carrier: Record, amount: float) -> Loss:
        """Find the defaults behind a loss. A shared loss is put down to none."""
        origins = {} if carrier.event in self.shared else self._origins.origins_of(carrier.id)
        return Loss(carrier.id, carrier.event, amount, origins)
