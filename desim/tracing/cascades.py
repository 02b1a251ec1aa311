"""Cascades: trees of defaults, each under the earlier default that cost it most.

docs/background/causes.md gives the definitions.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from desim.kernel.errors import InputError, unknown
from desim.kernel.events import Cause
from desim.kernel.model import Traits
from desim.log.cascade_log import Record
from desim.tracing.attribution import Attribution
from desim.tracing.event_text import channel, label_of_period
from desim.tracing.failures import TIE_TOLERANCE, Failure, count_descendants
from desim.tracing.loss_origins import LossAttribution, Shares, cause_of

if TYPE_CHECKING:
    from desim.tracing.bank_run_text import BankRuns
    from desim.tracing.fire_sale_text import FireSales

CREDIT_STOPS = ("recall", "loan_refused")
"""The kinds of event by which a default or a regulator's order withdraws credit."""

ON_LOANS = ("write_off", "write_down")
"""The kinds of loss that a lender takes on a borrower, which is the event's receiver."""

NO_CASCADE = "No default was induced by losses from another, so there is no cascade."


def cascade_row(root: Failure) -> dict[str, Any]:
    """Return a cascade's row in `Run.cascades()`. Its id is that of its root's default."""
    members = list(root.descent())
    roles = Counter(member.event.role for member in members)
    return {
        "id": root.event.id,
        "root": root.agent,
        "start": root.event.period,
        "end": max(member.event.period for member in members),
        "size": len(members),
        "firms": roles["firm"],
        "banks": roles["bank"],
        "depth": max(member.depth for member in members),
        "loss": sum(member.bad_debt for member in members),
        "toll": root.toll,
    }


class CascadeForest:
    """All of a run's defaults, each under its parent."""

    def __init__(
        self, records: Mapping[int, Record], traits: Traits, period_labels: Sequence[str] = ()
    ) -> None:
        self.records = records
        self._period_labels = period_labels
        self.traits = traits
        in_order = [records[event_id] for event_id in sorted(records)]
        self.attribution = Attribution.of(lambda: in_order, traits.shared)
        self.failures: dict[int, Failure] = {}
        """Every default, by the id of its event."""
        self.stopped_credit: dict[int, list[Record]] = defaultdict(list)
        """The recalls and refusals of loans, by the id of the default or order behind them."""
        self._origins = LossAttribution(records)
        for event in in_order:
            if event.event == "default":
                self.failures[event.id] = self._add_default(event)
            elif event.event in CREDIT_STOPS and event.causes:
                self.stopped_credit[cause_of(event, event.causes[0], records).id].append(event)
        count_descendants(list(self.failures.values()))
        for default, failure in self.failures.items():
            failure.recalls = self.stopped_credit.get(default, [])
            self.attribution.tolls.annotate(failure)

    @cached_property
    def by_agent(self) -> dict[str, Failure]:
        return {failure.agent: failure for failure in self.failures.values()}

    @cached_property
    def fire_sales(self) -> "FireSales":
        from desim.tracing.fire_sale_text import FireSales

        return FireSales(self.records)

    @cached_property
    def bank_runs(self) -> "BankRuns":
        from desim.tracing.bank_run_text import BankRuns

        return BankRuns(self.records)

    def roots(self, min_size: int = 1) -> list[Failure]:
        """Return the root of each cascade with at least `min_size` members, the largest first."""
        roots = [failure for failure in self.failures.values() if not failure.parent]
        large_enough = [root for root in roots if root.size >= min_size]
        return sorted(large_enough, key=lambda root: -root.size)

    def root(self, cascade: int | None) -> Failure:
        """Return the root of the cascade with this id, or else of the largest cascade."""
        if cascade is None:
            if not self.failures:
                raise InputError("nobody defaulted in this run, so it has no cascade")
            return self.roots()[0]
        failure = self.failures.get(cascade)
        if failure is None:
            raise InputError(f"there is no cascade {cascade}. `desim cascades` lists them.")
        if failure.parent:
            raise InputError(
                f"there is no cascade {cascade}. That default is in cascade {failure.cascade}."
            )
        return failure

    def agents(self) -> dict[str, str]:
        """Return the role of every agent that has ever opened for business, by name."""
        entries = (event for event in self.records.values() if event.event == "entry")
        return {entry.sender: entry.role for entry in entries}

    def name_period(self, period: int) -> str:
        """Write `period 1`, or `period 1 (2028)` if the user's table has a label for it."""
        label = label_of_period(self._period_labels, period)
        return f"period {period} ({label})" if label else f"period {period}"

    def failure_of(self, agent: str) -> Failure | None:
        """Return an agent's default, or None if the agent exists and has not defaulted."""
        if agent in self.by_agent:
            return self.by_agent[agent]
        agents = self.agents()
        if agent not in agents:
            raise unknown("agent", agent, agents, "`desim events --kind entry` lists them.")
        return None

    def default_of(self, agent: str) -> Failure:
        """Return the default of an agent that must have defaulted."""
        failure = self.failure_of(agent)
        if failure is None:
            raise InputError(f"{agent} has not defaulted")
        return failure

    def origins_of(self, failure: Failure) -> Shares:
        """Return the earlier defaults behind a contagion default. A primary default has none."""
        if not failure.event.induced:
            return {}
        return self._origins.origins_of_losses(failure.agent, failure.contagion_losses)

    def losses_by_borrower(self, failure: Failure) -> dict[str, float]:
        """Return what a failed lender lost on each borrower, failed or not, the most first."""
        lost: dict[str, float] = defaultdict(float)
        for loss in failure.contagion_losses:
            carrier = self.records[loss.id]
            if carrier.event in ON_LOANS:
                lost[carrier.receiver] += loss.amount
        return dict(sorted(lost.items(), key=lambda item: -item[1]))

    def losses_of_kind(self, failure: Failure, kind: str) -> list[Cause]:
        """Return those of a default's contagion losses that one kind of event carried."""
        return [loss for loss in failure.contagion_losses if self.records[loss.id].event == kind]

    def markdowns(self, failure: Failure) -> list[Cause]:
        """Return a failed bank's mark-to-market losses."""
        return self.losses_of_kind(failure, "markdown")

    def blame(self, failure: Failure) -> Shares:
        """Follow every share of a default's losses back to defaults that have none behind them."""
        to_follow = {failure.event.id: 1.0}
        blamed = {}
        for default in sorted(self.failures, reverse=True):
            weight = to_follow.pop(default, 0.0)
            if not weight:
                continue
            origins = self.origins_of(self.failures[default])
            unexplained = 1 - sum(origins.values())
            if unexplained > TIE_TOLERANCE:
                blamed[default] = weight * unexplained
            for origin, share in origins.items():
                to_follow[origin] = to_follow.get(origin, 0.0) + weight * share
        return blamed

    def _add_default(self, event: Record) -> Failure:
        failure = Failure.of(event, self.records)
        origins = self.origins_of(failure)
        if origins:
            self._attach_to_largest_origin(failure, origins)
        elif event.induced and not self.markdowns(failure):
            failure.borrowers = list(self.losses_by_borrower(failure))
        return failure

    def _attach_to_largest_origin(self, failure: Failure, origins: Shares) -> None:
        """Choose a default's parent. A tie goes to the greater bad debt, then to the earliest."""
        threshold = max(origins.values()) * (1 - TIE_TOLERANCE)
        tied = [origin for origin, share in origins.items() if share >= threshold]
        parent = max(tied, key=lambda origin: (self.records[origin].amount, -origin))
        failure.attach_to(self.failures[parent])
        failure.cascade = self.failures[parent].cascade
        failure.share = origins[parent]
        failure.loss_from_parent = failure.share * failure.contagion_loss
        failure.origin_count = len(origins)
        failure.tied_origins = len(tied)
        losses = failure.contagion_losses
        largest = max(
            losses, key=lambda loss: loss.amount * self._origins.share_of(loss.id, parent)
        )
        failure.channel = self.records[largest.id].event
        channels = {channel(self.records[loss.id].event) for loss in losses}
        failure.has_several_channels = len(channels) > 1
