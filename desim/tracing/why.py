"""Why an agent defaulted, in plain sentences, back to the root of its cascade.

"Would have survived" and "would not have failed then" are claims, which the tests put to a replay.
Whatever a replay would not bear out is said as arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from desim.kernel.events import Cause
from desim.kernel.formatting import (
    counted,
    format_amount,
    format_list,
    format_percent,
    format_periods,
    paragraph,
)
from desim.log.cascade_log import Record
from desim.tracing.cascades import CascadeForest
from desim.tracing.event_text import channel
from desim.tracing.failures import TIE_TOLERANCE, Failure, total_amount
from desim.tracing.stopped_credit import describe_recalls

if TYPE_CHECKING:
    import pandas as pd

    from desim.tracing.default_arithmetic import DefaultArithmetic

    ArithmeticOf = Callable[[list[Failure]], Mapping[str, DefaultArithmetic]]


class Explanation:
    """The causes of an agent's default. Print it for the sentences; `chain` has them as a table.

    `arithmetic_of` gives the arithmetic of some defaults, by agent, as far as it is known.
    """

    def __init__(
        self, forest: CascadeForest, agent: str, arithmetic_of: ArithmeticOf | None = None
    ) -> None:
        failure = forest.failure_of(agent)
        chain = list(failure.ancestry()) if failure else []
        # A test of cash says nothing of solvency, so there the ancestors' equity is needed too.
        wanted = chain if forest.traits.cash_test else chain[:1]
        tables = arithmetic_of(wanted) if arithmetic_of else {}
        self.agent = agent
        self._arithmetic = tables.get(agent)
        self._steps = []
        for member in chain:
            equity = tables[member.agent].equity if member.agent in tables else None
            self._steps.append(member.row() | {"text": explain_default(forest, member, equity)})

    @property
    def chain(self) -> pd.DataFrame:
        """A row for each default, from the agent's own back to the root."""
        import pandas as pd

        return pd.DataFrame(self._steps)

    def to_dict(self) -> dict[str, Any]:
        """Return what `desim why --json` prints."""
        rows = self._arithmetic.rows() if self._arithmetic else []
        return {
            "agent": self.agent,
            "defaulted": bool(self._steps),
            "chain": self._steps,
            "arithmetic": [{"item": row["item"], "amount": row["amount"]} for row in rows],
        }

    def __str__(self) -> str:
        if not self._steps:
            return paragraph(f"{self.agent} has not defaulted.")
        blocks = [paragraph(step["text"]) for step in self._steps]
        if self._arithmetic:
            blocks.insert(1, str(self._arithmetic))
        return "\n\n".join(blocks)

    __repr__ = __str__


def explain_default(forest: CascadeForest, failure: Failure, equity: float | None = None) -> str:
    """Explain one default in a paragraph. `equity` is the agent's at its default, if known."""
    if failure.illiquidity:
        sentences = list(_describe_illiquidity(forest, failure, failure.illiquidity))
    else:
        sentences = list(_describe_default(forest, failure, equity))
        sentences += _describe_losses(forest, failure)
        if failure.event.induced:
            sentences += _describe_origins(forest, failure)
        if forest.attribution.has_outflows:
            sentences += _describe_sales_for_cash(forest, failure)
    sentences += _describe_effects(failure, in_a_run=forest.attribution.has_outflows)
    return " ".join(sentences)


def _ran_out_of_cash(forest: CascadeForest, failure: Failure) -> str:
    return (
        f"{failure.agent} defaulted in {forest.name_period(failure.event.period)}: it ran out of "
        f"cash, and needed {format_amount(failure.event.shortfall)} more."
    )


def _describe_illiquidity(
    forest: CascadeForest, failure: Failure, illiquidity: Record
) -> Iterator[str]:
    """Explain the default of a bank that ran out of cash in a stress test."""
    yield _ran_out_of_cash(forest, failure)
    yield from forest.bank_runs.describe_shortage(illiquidity)
    yield from forest.bank_runs.trace_back(illiquidity)
    if failure.parent:
        yield (
            f"Of the cash that {failure.agent} paid out, owed or did not get, "
            f"{format_percent(failure.share)} goes back to the default of {failure.parent.agent}."
        )


def _describe_sales_for_cash(forest: CascadeForest, failure: Failure) -> Iterator[str]:
    """Trace the need for cash behind an insolvent bank's losses: its own, or another's."""
    own_sales = forest.losses_of_kind(failure, "book_sale")
    if own_sales:
        yield f"{failure.agent} had sold illiquid assets at a loss, because it needed cash."
        largest = max(own_sales, key=lambda loss: loss.amount)
        yield from forest.bank_runs.trace_back(forest.records[largest.id])
        return
    sale = forest.fire_sales.largest_sale_for_cash(forest.markdowns(failure))
    if sale:
        yield f"{sale.sender} had lowered prices by selling, because it needed cash."
        yield from forest.bank_runs.trace_back(sale)


def _describe_default(
    forest: CascadeForest, failure: Failure, equity: float | None
) -> Iterator[str]:
    """Say when the agent failed, by how much, and which shocks had struck it."""
    event = failure.event
    opening = f"{failure.agent} defaulted in {forest.name_period(event.period)}"
    shortfall = format_amount(event.shortfall)
    if forest.attribution.has_outflows and event.role == "bank" and not failure.was_forced:
        yield f"{opening}: it was insolvent, with a shortfall of {shortfall} in its equity."
    elif forest.traits.tests_cash_of(event.role) and not failure.was_forced:
        yield _ran_out_of_cash(forest, failure)
        if equity is not None and equity > 0:
            yield f"By its books it was solvent, with an equity of {format_amount(equity)}."
    else:
        yield f"{opening}, with a shortfall of {shortfall}."
    if event.detail:
        # The events of a stress test keep an older name for equity over assets.
        detail = event.detail.replace("defaults at a capital ratio", "defaults at a leverage ratio")
        yield f"It had {detail}."
    for loss in failure.shock_losses:
        shock = forest.records[loss.id]
        what = f"A {shock.event.replace('_', ' ')}"
        if shock.fatal:
            what = "The scenario made it fail: a shock"
        yield f"{what} in {forest.name_period(shock.period)} cost it {format_amount(loss.amount)}."


def _describe_losses(forest: CascadeForest, failure: Failure) -> Iterator[str]:
    """Say whether the last period's contagion losses were enough, and what came before them."""
    last_ids = {loss.id for loss in failure.last_losses}
    earlier = [loss for loss in failure.contagion_losses if loss.id not in last_ids]
    if failure.same_period_contagion:
        later = forest.attribution.tolls.later_losses(failure.event.id)
        losses = _name_losses(forest, failure.last_losses + later)
        if later:
            losses += f", {format_amount(total_amount(later))} of it after its default"
        if forest.attribution.has_outflows:  # it might have run out of cash instead
            yield f"Its shortfall is less than the {losses}."
        else:
            yield f"It would have survived without the {losses}."
    elif failure.last_losses:
        yield f"The {_name_losses(forest, failure.last_losses)} is less than its shortfall."
    if earlier:
        yield f"The {_name_losses(forest, earlier)} had weakened it."
    if not failure.contagion_losses and not failure.shock_losses:
        yield "No loss passed on by others is among its causes."


def _name_losses(forest: CascadeForest, losses: list[Cause]) -> str:
    """Write `20 that it lost on write-offs in periods 3 to 4`."""
    carriers = [forest.records[loss.id] for loss in losses]
    channels = list(dict.fromkeys(channel(carrier.event) for carrier in carriers))
    periods = [carrier.period for carrier in carriers]
    return (
        f"{format_amount(total_amount(losses))} that it lost on {format_list(channels, 4)} "
        f"in {format_periods(min(periods), max(periods))}"
    )


def _describe_origins(forest: CascadeForest, failure: Failure) -> Iterator[str]:
    """Say where an induced default's losses began, and whose rescue would have spared it."""
    markdowns = forest.markdowns(failure)
    if markdowns:
        yield from forest.fire_sales.explain(failure, markdowns)
    if failure.parent:
        yield _describe_parent(failure, failure.parent.agent, bool(markdowns))
    yield from _describe_losses_on_survivors(forest, failure)
    tolls = forest.attribution.tolls.by_victim.get(failure.event.id, [])
    culprits = [toll.culprit.agent for toll in tolls]
    if culprits:
        who = culprits[0] if len(culprits) == 1 else f"any one of {format_list(culprits, 3)}"
        yield f"Had {who} been rescued, it would not have failed then."
    else:
        yield "The log shows no single default that was decisive for it."


def _describe_parent(failure: Failure, parent: str, follows_fire_sales: bool) -> str:
    """Say how much of the contagion losses goes back to the default with the largest share."""
    if format_percent(failure.share) == "100%":
        losses = "Its losses through others" if follows_fire_sales else "These losses"
        return f"{losses} all go back to the default of {parent}."
    if failure.tied_origins > 1:
        standing = f"one of {failure.tied_origins} equal causes"
    elif failure.origin_count > 1:
        standing = f"the largest of {failure.origin_count} defaults behind it"
    else:
        standing = "the only default behind it"
    part = f"{format_amount(failure.loss_from_parent)} ({format_percent(failure.share)})"
    whole = f"the {format_amount(failure.contagion_loss)} that it had lost through others"
    return f"Of {whole}, {part} goes back to {parent}, {standing}."


def _describe_losses_on_survivors(forest: CascadeForest, failure: Failure) -> Iterator[str]:
    """Account for the share of the contagion losses that goes back to no default."""
    rest = 1 - sum(forest.origins_of(failure).values())
    if rest <= TIE_TOLERANCE:
        return
    subject = f"Another {format_percent(rest)} goes" if failure.parent else "Its losses go"
    if forest.markdowns(failure):
        yield f"{subject} back to no default, but to banks that were still in business."
    elif forest.losses_of_kind(failure, "book_sale"):
        yield f"{subject} back to no default."
    elif forest.losses_by_borrower(failure):
        yield from _describe_borrowers(forest, failure)
    else:
        yield f"{subject} back to the distress of others who had not defaulted by then."


def _describe_borrowers(forest: CascadeForest, failure: Failure) -> Iterator[str]:
    """Name the borrowers on whom a lender lost, and say what became of them.

    A loan can lose value before its borrower fails, and whether or not the borrower ever does.
    """
    lost = forest.losses_by_borrower(failure)
    shares = [
        f"{name} ({format_percent(loss / failure.contagion_loss)})" for name, loss in lost.items()
    ]
    yield f"Up to its default, its losses were passed on by {format_list(shares, 3)}."
    default_times = [forest.by_agent[name].event.t for name in lost if name in forest.by_agent]
    earlier = len([t for t in default_times if t < failure.event.t])
    counts = {
        "had defaulted before it": earlier,
        "defaulted with it or after it": len(default_times) - earlier,
        "did not default": len(lost) - len(default_times),
    }
    if len(lost) == 1:
        yield f"That borrower {max(counts, key=counts.__getitem__)}."
    else:
        fates = [f"{count:,} {fate}" for fate, count in counts.items() if count]
        yield f"Of these {len(lost):,} borrowers, {format_list(fates)}."


def _describe_effects(failure: Failure, in_a_run: bool) -> Iterator[str]:
    """Say what the default did to others. In a bank run, it may have cost them only cash."""
    # After a chain of calls among other banks, "it" would be unclear.
    subject = failure.agent if in_a_run else "It"
    if failure.bad_debt:
        yield f"{subject} left {format_amount(failure.bad_debt)} of bad debt."
    if failure.recalls:
        yield f"Its failure withdrew credit: {describe_recalls(failure.recalls, limit=3)}."
    if failure.toll:
        yield f"{subject} brought down {counted(failure.toll, 'other')}."
    if not failure.parent and failure.children:
        spread = "its failure spread" if in_a_run else "losses flowed on"
        yield (
            f"{subject} is the root of cascade {failure.event.id}, in which {spread} to "
            f"{counted(failure.size - 1, 'other')}."
        )
