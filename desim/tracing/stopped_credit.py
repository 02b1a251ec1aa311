"""The credit that a failure or a policy withdrew, and from whom."""

from typing import Any

from desim.kernel.formatting import counted, format_amount, printable
from desim.log.cascade_log import Record
from desim.tracing.cascades import CascadeForest

COLUMNS = ("id", "period", "event", "lender", "borrower", "amount", "cause", "cause_event")


def order(forest: CascadeForest, number: int | None) -> Record | None:
    event = None if number is None else forest.records.get(number)
    return event if event and event.event == "order" else None


def rows(forest: CascadeForest, cause: int | None) -> list[dict[str, Any]]:
    """`cause` is the id of a cascade or of an order."""
    if cause is None:
        causes = list(forest.stopped)
    else:
        causes = (
            [cause] if order(forest, cause) else [x.event.id for x in forest.root(cause).descent()]
        )
    found = [
        (x.id, x.period, x.event, x.sender, x.receiver, x.amount, each, forest.records[each].event)
        for each in causes
        for x in forest.stopped.get(each, ())
    ]
    return [dict(zip(COLUMNS, row, strict=True)) for row in sorted(found)]


def withdrawn(events: list[Record], most: int) -> str:
    """The sum, and the firms that lost most."""
    largest = sorted(events, key=lambda each: -each.amount)[:most]
    others = f" and {counted(len(events) - most, 'other')}" if len(events) > most else ""
    names = ", ".join(each.receiver for each in largest)
    return f"{format_amount(sum(each.amount for each in events))} from {names}{others}"


def order_tree(forest: CascadeForest, given: Record, most: int | None) -> str:
    refusals = sorted(forest.stopped.get(given.id, ()), key=lambda each: -each.amount)
    asked = sum(each.amount for each in refusals)
    lines = [
        f"Order {given.id} to {given.receiver} in period {given.period}, because {given.detail}: "
        f"no credit above a leverage of {given.amount:g}",
        f"It stopped {counted(len(refusals), 'request')}, for {format_amount(asked)}",
    ]
    lines += [
        f"{'└─' if each is refusals[-1] else '├─'} {each.receiver}  refused {format_amount(each.amount)}"
        for each in refusals[:most]
    ]
    if len(refusals[:most]) < len(refusals):
        lines.append(f"└─ [+{len(refusals) - len(refusals[:most])} more]")
    return "\n".join(map(printable, lines))
