"""Cascades: where the losses flowed. docs/background/causes.md gives the definitions."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from desim.kernel.errors import InputError, unknown
from desim.kernel.events import Cause
from desim.kernel.model import Traits
from desim.log.cascade_log import Record
from desim.tracing.attribution import Attribution
from desim.tracing.event_text import channel
from desim.tracing.failures import TIE, Failure, count_descendants
from desim.tracing.loss_origins import LossAttribution, Shares, cause_of

if TYPE_CHECKING:
    from desim.tracing.fire_sale_causes import Sellers

STOPPING = ("recall", "loan_refused")
"""Events by which a default or an order withdraws credit."""

ON_LOANS = ("write_off", "write_down")
"""Losses that a lender takes on a borrower, which is the event's receiver."""


NO_CASCADE = "No default was induced by losses from another, so there is no cascade."


def summary(root: Failure) -> dict[str, Any]:
    """A cascade's row. Its id is that of its root's default."""
    members = list(root.descent())
    return {
        "id": root.event.id,
        "root": root.agent,
        "start": root.event.period,
        "end": max(each.event.period for each in members),
        "size": len(members),
        "firms": sum(each.event.role == "firm" for each in members),
        "banks": sum(each.event.role == "bank" for each in members),
        "depth": max(each.depth for each in members),
        "loss": sum(each.bad_debt for each in members),
        "toll": root.toll,
    }


class CascadeForest:
    """All of a run's defaults, each under its parent."""

    def __init__(self, records: Mapping[int, Record], traits: Traits) -> None:
        self.records, self.traits = records, traits
        self.attribution = Attribution.of(
            lambda: map(records.__getitem__, sorted(records)), traits.shared
        )
        self.failures: dict[int, Failure] = {}
        self._origins = LossAttribution(records)
        self.stopped: dict[int, list[Record]] = defaultdict(list)
        """The recalls and refusals that each default or order brought about."""
        for number in sorted(records):
            event = records[number]
            if event.event == "default":
                self.failures[number] = self._place(event)
            elif event.event in STOPPING and event.causes:
                self.stopped[cause_of(event, event.causes[0], records).id].append(event)
        for number in self.stopped.keys() & self.failures.keys():
            self.failures[number].recalls = self.stopped[number]
        count_descendants(list(self.failures.values()))
        for failure in self.failures.values():
            self.attribution.tolls.mark(failure)

    @cached_property
    def by_agent(self) -> dict[str, Failure]:
        return {each.agent: each for each in self.failures.values()}

    @cached_property
    def sellers(self) -> "Sellers":
        from desim.tracing.fire_sale_causes import Sellers

        return Sellers(self.records)

    def roots(self, min_size: int = 1) -> list[Failure]:
        """The largest cascade's first."""
        roots = [
            each for each in self.failures.values() if not each.parent and each.size >= min_size
        ]
        return sorted(roots, key=lambda each: -each.size)

    def root(self, cascade: int | None) -> Failure:
        if cascade is None:
            if not self.failures:
                raise InputError("nobody defaulted in this run, so it has no cascade")
            return self.roots()[0]
        failure = self.failures.get(cascade)
        if failure is None or failure.parent:
            hint = (
                f"That default is in cascade {failure.cascade}."
                if failure
                else "`desim cascades` lists them."
            )
            raise InputError(f"there is no cascade {cascade}. {hint}")
        return failure

    def agents(self) -> dict[str, str]:
        """Every firm and bank that there has been, with its role."""
        return {each.sender: each.role for each in self.records.values() if each.event == "entry"}

    def failure_of(self, agent: str) -> Failure | None:
        failure = self.by_agent.get(agent)
        if failure is None and agent not in (agents := self.agents()):
            raise unknown("agent", agent, agents, "`desim events --kind entry` lists them.")
        return failure

    def default_of(self, agent: str) -> Failure:
        if failure := self.failure_of(agent):
            return failure
        raise InputError(f"{agent} has not defaulted")

    def shares(self, failure: Failure) -> Shares:
        """Where a default's passed losses began."""
        return self._origins.of_losses(failure.agent, failure.passed)

    def borrowers(self, failure: Failure) -> dict[str, float]:
        """Those on whose debts it lost, the greatest loss first, whether or not they had fallen."""
        lost: dict[str, float] = defaultdict(float)
        for cause in failure.passed:
            if (carrier := self.records[cause.id]).event in ON_LOANS:
                lost[carrier.receiver] += cause.amount
        return dict(sorted(lost.items(), key=lambda item: -item[1]))

    def markdowns(self, failure: Failure) -> list[Cause]:
        return [cause for cause in failure.passed if self.records[cause.id].event == "markdown"]

    def blame(self, failure: Failure) -> dict[int, float]:
        """Follow every share, not only the parent's, to the defaults that have none behind them."""
        waiting, ends = {failure.event.id: 1.0}, {}
        for number in sorted(self.failures, reverse=True):
            if weight := waiting.pop(number, 0.0):
                member = self.failures[number]
                shares = self.shares(member) if member.event.induced else {}
                if (rest := 1 - sum(shares.values())) > TIE:
                    ends[number] = weight * rest
                for origin, share in shares.items():
                    waiting[origin] = waiting.get(origin, 0.0) + weight * share
        return ends

    def _place(self, event: Record) -> Failure:
        failure = Failure.of(event, self.records)
        if event.induced and (shares := self.shares(failure)):
            largest = max(shares.values())
            tied = [origin for origin, share in shares.items() if share >= largest * (1 - TIE)]
            chosen = max(tied, key=lambda origin: (self.records[origin].amount, -origin))
            failure.hang_under(parent := self.failures[chosen])
            failure.share, failure.causes, failure.equals = shares[chosen], len(shares), len(tied)
            failure.from_parent = failure.share * failure.passed_loss
            failure.cascade = parent.cascade
            carrier = max(
                failure.passed, key=lambda c: c.amount * self._origins.share_of(c.id, chosen)
            )
            failure.channel = self.records[carrier.id].event
            failure.mixed = len({channel(self.records[x.id].event) for x in failure.passed}) > 1
        elif event.induced and not self.markdowns(failure):
            failure.borrowers = list(self.borrowers(failure))
        return failure
