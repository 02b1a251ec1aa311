"""Why an agent defaulted, in plain sentences, back to the root of its cascade."""

import textwrap
from typing import TYPE_CHECKING, Any

from desim.tracing.cascades import Failure, Forest
from desim.tracing.stopped import withdrawn
from desim.tracing.wording import amount, channel, counted, percent, periods, printable

if TYPE_CHECKING:
    import pandas as pd


class Explanation:
    """Print it for the sentences. `chain` has the same as a table."""

    def __init__(self, forest: Forest, agent: str) -> None:
        failure = forest.failure_of(agent)
        self.agent = agent
        self._steps = [
            each.row() | {"text": " ".join(sentences(forest, each))}
            for each in (failure.ancestry() if failure else ())
        ]

    @property
    def chain(self) -> "pd.DataFrame":
        """A row for each default, from the agent's own back to the root."""
        import pandas as pd

        return pd.DataFrame(self._steps)

    def to_dict(self) -> dict[str, Any]:
        return {"agent": self.agent, "defaulted": bool(self._steps), "chain": self._steps}

    def __str__(self) -> str:
        paragraphs = [step["text"] for step in self._steps] or [f"{self.agent} has not defaulted."]
        return "\n\n".join(
            textwrap.fill(printable(text), 96, break_on_hyphens=False) for text in paragraphs
        )

    __repr__ = __str__


def sentences(forest: Forest, failure: Failure) -> list[str]:
    event = failure.event
    said = [f"{failure.agent} defaulted in period {event.period}, {amount(event.shortfall)} short."]
    if event.detail:
        said.append(f"It had {event.detail}.")
    for cause in failure.shocks:
        shock = forest.records[cause.id]
        what = "The scenario made it fail: a shock" if shock.fatal else f"A {channel(shock.event)}"
        said.append(f"{what} in period {shock.period} cost it {amount(cause.amount)}.")
    if event.induced:
        said.append(f"It would have survived without {_losses(forest, failure)}.")
        said.append(_culprit(forest, failure))
    elif failure.passed:
        said.append(f"It would have failed even without {_losses(forest, failure)}.")
    elif not failure.shocks:
        said.append("It had lost nothing through others.")
    if failure.bad_debt:
        said.append(f"It left {amount(failure.bad_debt)} of bad debt.")
    if failure.recalls:
        said.append(f"Its failure withdrew credit: {withdrawn(failure.recalls, most=3)}.")
    if not failure.parent:
        others = failure.size - 1
        said.append(
            f"It is the root of cascade {event.id}, in which {counted(others, 'other')} fell."
            if others
            else "Nobody's default traces mainly to it."
        )
    return said


def _losses(forest: Forest, failure: Failure) -> str:
    carriers = [forest.records[cause.id] for cause in failure.passed]
    channels = " and ".join(dict.fromkeys(channel(each.event) for each in carriers))
    when = [each.period for each in carriers] or [failure.event.period]
    span = periods(min(when), max(when))
    return f"the {amount(failure.passed_loss)} that it lost on {channels} in {span}"


def _culprit(forest: Forest, failure: Failure) -> str:
    if not failure.parent:
        return "That goes back to the distress of others who survived, not to any default."
    name = failure.parent.agent
    if percent(failure.share) == "100%":
        return f"All of that goes back to the default of {name}."
    if failure.equals > 1:
        standing = f"one of {failure.equals} equal causes"
    elif failure.causes > 1:
        standing = f"the largest of {failure.causes} defaults behind it"
    else:
        standing = "the only default behind it"
    part = f"{amount(failure.share * failure.passed_loss)} ({percent(failure.share)})"
    rest = 1 - sum(forest.shares(failure).values())
    distress = f" The distress of survivors accounts for {percent(rest)}." if rest > 1e-9 else ""
    return f"Of that, {part} goes back to {name}, {standing}.{distress}"
