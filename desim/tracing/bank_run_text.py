"""The sentences of `why` for a bank run: a shortage of cash, and the calls that led up to it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from desim.kernel.formatting import counted, format_amount, format_list, format_percent
from desim.log.cascade_log import Record
from desim.tracing.event_text import channel
from desim.tracing.failures import SHOCK_KINDS
from desim.tracing.loss_origins import cause_of

MAX_STEPS = 5
"""A longer chain of calls is told by its ends, and its middle is counted."""

_LINKS = ("illiquidity", "withdrawal_demand", "loan_call", "hoarding", "bank_run", "default")
"""The kinds of event by which one bank's need for cash leads to another's."""

_REASONS_TO_HOARD = {
    "default": "{lender} had defaulted",
    "run": "depositors were running on {lender}",
    "cash": "{lender}'s own cash was running low",
}


class BankRuns:
    """The runs, withdrawals and called loans of a stress test, and what caused each."""

    def __init__(self, records: Mapping[int, Record]) -> None:
        self.records = records
        self._first_run: dict[int, int] = {}
        """For each event with a run among its causes, however remote: the earliest such run."""
        for event_id in sorted(records):
            event = records[event_id]
            runs = [self._first_run[x.id] for x in event.causes if x.id in self._first_run]
            if event.event == "bank_run":
                runs.append(event_id)
            if runs:
                self._first_run[event_id] = min(runs)

    def describe_shortage(self, illiquidity: Record) -> Iterator[str]:
        """Give the figures of a bank that has run out of cash, and say whether it was solvent."""
        dues = {"in withdrawals": illiquidity.withdrawals, "on called loans": illiquidity.calls}
        parts = [f"{format_amount(amount)} {what}" for what, amount in dues.items() if amount]
        means = f"{format_amount(illiquidity.cash)} in cash"
        if illiquidity.expected:
            means += f" and {format_amount(illiquidity.expected)} to come from its own borrowers"
        yield f"It had to pay {format_list(parts)}, and had {means}."
        if illiquidity.borrowed:
            borrowed = format_amount(illiquidity.borrowed)
            yield f"It had borrowed {borrowed} from the central bank already."
        unpaid = [cause for cause in self._causes(illiquidity) if cause.event == "unpaid_call"]
        if unpaid:
            borrowers = format_list(list(dict.fromkeys(call.receiver for call in unpaid)), 3)
            amount = format_amount(sum([call.amount for call in unpaid]))
            yield f"It had called {amount} from {borrowers}, which defaulted and did not pay."
        equity = format_amount(illiquidity.equity)
        if illiquidity.equity > 0:
            yield f"By its books it was solvent, with an equity of {equity}."
        else:
            yield f"It was insolvent too, with an equity of {equity}."

    def trace_back(self, event: Record) -> Iterator[str]:
        """Follow a bank's need for cash back by its largest cause, and name the first run.

        `event` is one that the need forced, such as a sale or a report of illiquidity.
        """
        chain = list(self._largest_causes(event))
        steps = [step for step in map(self._describe_step, chain) if step]
        if len(steps) > MAX_STEPS:
            skipped = counted(len(steps) - MAX_STEPS + 1, "more link")
            steps[2:-2] = [f"The chain goes on through {skipped}."]
        yield from steps
        first_run = self._first_run.get(event.id)
        if first_run is not None and first_run not in [link.id for link in chain]:
            run = self.records[first_run]
            yield f"The first run behind all this was that on {run.sender}."
            yield self._describe_run(run)

    def _causes(self, event: Record) -> list[Record]:
        return [cause_of(event, cause, self.records) for cause in event.causes]

    def _largest_causes(self, event: Record) -> Iterator[Record]:
        """Yield an event's largest cause, then that one's, as far as a run or an insolvency.

        The causes of one kind from one sender count together. Only the kinds in `_LINKS` are
        followed: an unpaid call, for one, takes no cash away.
        """
        while True:
            totals: dict[tuple[str, str], float] = defaultdict(float)
            latest = {}
            for cause, record in zip(event.causes, self._causes(event), strict=True):
                if record.event in _LINKS:
                    totals[record.event, record.sender] += cause.amount
                    latest[record.event, record.sender] = record
            if not totals:
                return
            event = latest[max(totals, key=totals.__getitem__)]
            yield event
            if event.event == "bank_run" or self._is_insolvency(event):
                return

    def _is_insolvency(self, event: Record) -> bool:
        """Whether an event is a default for want of equity, and not of cash."""
        kinds = [cause.event for cause in self._causes(event)]
        return event.event == "default" and "illiquidity" not in kinds

    def _describe_step(self, event: Record) -> str:
        """Tell one link of a chain in a sentence. A link that adds nothing gives none."""
        if event.event == "loan_call":
            return self._describe_call(event)
        if event.event == "bank_run":
            return self._describe_run(event)
        if event.event == "default":
            how = "become insolvent" if self._is_insolvency(event) else "run out of cash"
            return f"{event.sender} had {how} in period {event.period}."
        if event.event == "hoarding" and not any(self._largest_causes(event)):
            return f"{event.sender} was low on cash without any withdrawal or call on it."
        if event.event == "withdrawal_demand" and not event.causes:
            return f"Deposits were leaving {event.sender} at the scenario's outflow for all banks."
        return ""

    def _describe_call(self, call: Record) -> str:
        text = (
            f"{call.sender} called a loan of {format_amount(call.amount)} from {call.receiver} "
            f"in period {call.period}"
        )
        for cause in self._causes(call):
            if cause.event == "bank_run":
                return f"{text}, because depositors were running on {cause.sender}."
            if cause.reason in _REASONS_TO_HOARD:
                reason = _REASONS_TO_HOARD[cause.reason].format(lender=call.sender)
                return f"{text}, because {reason}."
        return f"{text}."

    def _describe_run(self, run: Record) -> str:
        if run.named:
            return f"The scenario started the run on {run.sender}, in period {run.period}."
        text = (
            f"The run on {run.sender} began in period {run.period}, when its leverage ratio was "
            f"{format_percent(run.leverage_ratio, 1)}."
        )
        losses: dict[str, float] = defaultdict(float)
        for cause, loss in zip(run.causes, self._causes(run), strict=True):
            how = "in shocks" if loss.event in SHOCK_KINDS else f"through {channel(loss.event)}"
            losses[how] += cause.amount
        if not losses:
            return text
        parts = [f"{format_amount(amount)} {how}" for how, amount in losses.items()]
        return f"{text} {run.sender} had lost {format_list(parts)}."
