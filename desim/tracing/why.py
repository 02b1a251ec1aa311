"""Why an agent defaulted, in plain sentences, back to the root of its cascade.

"Would have survived" and "would not have failed then" are claims, which the tests put to a replay.
Whatever a replay would not bear out is said as arithmetic.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from desim.kernel.events import Cause
from desim.kernel.formatting import counted, format_amount, paragraph, percent, periods, some_of
from desim.tracing.cascades import CascadeForest
from desim.tracing.event_text import channel
from desim.tracing.failures import TIE, Failure, amount_of
from desim.tracing.stopped_credit import withdrawn

if TYPE_CHECKING:
    import pandas as pd

Equities = Mapping[str, float]
"""Each agent's at its default, as far as they are known."""


class Explanation:
    """Print it for the sentences. `chain` has the same as a table."""

    def __init__(
        self,
        forest: CascadeForest,
        agent: str,
        equities_of: Callable[[list[Failure]], Equities] = lambda _: {},
    ) -> None:
        failure = forest.failure_of(agent)
        chain = list(failure.ancestry()) if failure else []
        equities = equities_of(chain)
        self.agent = agent
        self._steps = [each.row() | {"text": story(forest, each, equities)} for each in chain]

    @property
    def chain(self) -> "pd.DataFrame":
        """A row for each default, from the agent's own back to the root."""
        import pandas as pd

        return pd.DataFrame(self._steps)

    def to_dict(self) -> dict[str, Any]:
        return {"agent": self.agent, "defaulted": bool(self._steps), "chain": self._steps}

    def __str__(self) -> str:
        paragraphs = [step["text"] for step in self._steps] or [f"{self.agent} has not defaulted."]
        return "\n\n".join(map(paragraph, paragraphs))

    __repr__ = __str__


def story(forest: CascadeForest, failure: Failure, equities: Equities) -> str:
    return " ".join(
        [
            *_the_failure(forest, failure, equities.get(failure.agent)),
            *_its_losses(forest, failure),
            *(_where_they_began(forest, failure) if failure.event.induced else ()),
            *_what_it_did(failure),
        ]
    )


def _the_failure(forest: CascadeForest, failure: Failure, equity: float | None) -> Iterator[str]:
    event, shocks = failure.event, [forest.records[cause.id] for cause in failure.shocks]
    forced, shortfall = any(shock.fatal for shock in shocks), format_amount(event.shortfall)
    opening = f"{failure.agent} defaulted in period {event.period}"
    if forest.traits.cash_test and not forced:
        yield f"{opening}: it ran out of cash, and needed {shortfall} more."
        if equity is not None and equity > 0:
            yield f"By its books it was solvent, with an equity of {format_amount(equity)}."
    else:
        yield f"{opening}, with a shortfall of {shortfall}."
    if event.detail:
        yield f"It had {event.detail}."
    for shock, cause in zip(shocks, failure.shocks, strict=True):
        what = "The scenario made it fail: a shock" if shock.fatal else f"A {channel(shock.event)}"
        yield f"{what} in period {shock.period} cost it {format_amount(cause.amount)}."


def _its_losses(forest: CascadeForest, failure: Failure) -> Iterator[str]:
    def lost(causes: list[Cause]) -> str:
        carriers = [forest.records[cause.id] for cause in causes]
        channels = some_of(list(dict.fromkeys(channel(each.event) for each in carriers)), 4)
        when = [each.period for each in carriers]
        span = periods(min(when), max(when))
        return f"{format_amount(amount_of(causes))} that it lost on {channels} in {span}"

    last = {cause.id for cause in failure.last}
    earlier = [cause for cause in failure.passed if cause.id not in last]
    if failure.same_period_contagion:
        later = forest.attribution.tolls.later_causes(failure.event.id)
        after = f", {format_amount(amount_of(later))} of it after its default" if later else ""
        yield f"It would have survived without the {lost(failure.last + later)}{after}."
    elif last:
        yield f"The {lost(failure.last)} is less than its shortfall."
    if earlier:
        yield f"The {lost(earlier)} had weakened it."
    if not failure.passed and not failure.shocks:
        yield "It names no loss through others among its causes."


def _where_they_began(forest: CascadeForest, failure: Failure) -> Iterator[str]:
    rest = 1 - sum(forest.shares(failure).values())
    if markdowns := forest.markdowns(failure):
        yield from forest.sellers.story(failure, markdowns)
    if failure.parent:
        yield _from_its_parent(failure, failure.parent.agent, bool(markdowns))
    if rest > TIE and markdowns:
        part = f"Another {percent(rest)} goes" if failure.parent else "Its losses go"
        yield f"{part} back to no default, but to banks that were still in business."
    elif rest > TIE and (borrowers := forest.borrowers(failure)):
        yield from _from_its_borrowers(forest, failure, borrowers)
    elif rest > TIE:
        part = f"Another {percent(rest)} goes" if failure.parent else "These losses go"
        yield f"{part} back to the distress of others who had not defaulted by then."
    culprits = forest.attribution.tolls.culprits_of.get(failure.event.id, [])
    if names := [each.culprit.agent for each in culprits]:
        who = names[0] if len(names) == 1 else f"any one of {some_of(names, 3)}"
        yield f"Had {who} been rescued, it would not have failed then."
    else:
        yield "The log shows no single default that was decisive for it."


def _from_its_parent(failure: Failure, name: str, after_sales: bool) -> str:
    if percent(failure.share) == "100%":
        losses = "Its losses through others" if after_sales else "These losses"
        return f"{losses} all go back to the default of {name}."
    if failure.equals > 1:
        standing = f"one of {failure.equals} equal causes"
    elif failure.causes > 1:
        standing = f"the largest of {failure.causes} defaults behind it"
    else:
        standing = "the only default behind it"
    part = f"{format_amount(failure.from_parent)} ({percent(failure.share)})"
    whole = f"the {format_amount(failure.passed_loss)} that it had lost through others"
    return f"Of {whole}, {part} goes back to {name}, {standing}."


def _from_its_borrowers(
    forest: CascadeForest, failure: Failure, lost: dict[str, float]
) -> Iterator[str]:
    """A loan can lose value before its borrower fails, and whether or not it ever does."""
    shares = [f"{name} ({percent(loss / failure.passed_loss)})" for name, loss in lost.items()]
    yield f"Up to its default, its losses were passed on by {some_of(shares, 3)}."
    fallen = [forest.by_agent[name].event.t for name in lost if name in forest.by_agent]
    before = sum(t < failure.event.t for t in fallen)
    counts = {
        "had defaulted before it": before,
        "defaulted with it or after it": len(fallen) - before,
        "did not default": len(lost) - len(fallen),
    }
    if len(lost) == 1:
        yield f"That borrower {max(counts, key=counts.__getitem__)}."
    else:
        fates = [f"{count:,} {fate}" for fate, count in counts.items() if count]
        yield f"Of these {len(lost):,} borrowers, {some_of(fates, 3)}."


def _what_it_did(failure: Failure) -> Iterator[str]:
    if failure.bad_debt:
        yield f"It left {format_amount(failure.bad_debt)} of bad debt."
    if failure.recalls:
        yield f"Its failure withdrew credit: {withdrawn(failure.recalls, most=3)}."
    if failure.toll:
        yield f"It brought down {counted(failure.toll, 'other')}."
    if not failure.parent and failure.children:
        yield (
            f"It is the root of cascade {failure.event.id}, in which losses flowed on to "
            f"{counted(failure.size - 1, 'other')}."
        )
