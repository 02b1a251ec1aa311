"""The loans that were recalled or refused because of a default or of a regulator's order."""

from typing import Any

from desim.kernel.formatting import counted, format_amount, format_list, printable
from desim.log.cascade_log import Record
from desim.tracing.cascades import CascadeForest
from desim.tracing.failures import total_amount

COLUMNS = ("id", "period", "event", "lender", "borrower", "amount", "cause", "cause_event")


def find_order(forest: CascadeForest, event_id: int | None) -> Record | None:
    """Return the regulator's order with this id, or None if the id is of no order."""
    if event_id is None:
        return None
    event = forest.records.get(event_id)
    return event if event and event.event == "order" else None


def rows(forest: CascadeForest, cause: int | None) -> list[dict[str, Any]]:
    """List the loans stopped by the cascade or order with the id `cause`, or else by any."""
    if cause is None:
        causes = list(forest.stopped_credit)
    elif find_order(forest, cause):
        causes = [cause]
    else:
        causes = [member.event.id for member in forest.root(cause).descent()]
    found = [
        _row(stop, forest.records[cause_id])
        for cause_id in causes
        for stop in forest.stopped_credit.get(cause_id, ())
    ]
    return sorted(found, key=lambda row: row["id"])


def _row(stop: Record, cause: Record) -> dict[str, Any]:
    values = (stop.id, stop.period, stop.event, stop.sender, stop.receiver, stop.amount)
    return dict(zip(COLUMNS, (*values, cause.id, cause.event), strict=True))


def describe_recalls(recalls: list[Record], limit: int) -> str:
    """Write the sum that was recalled, and the `limit` borrowers that lost most credit."""
    borrowers = [recall.receiver for recall in sorted(recalls, key=lambda recall: -recall.amount)]
    return f"{format_amount(total_amount(recalls))} from {format_list(borrowers, limit)}"


def order_tree(forest: CascadeForest, order: Record, limit: int | None) -> str:
    """Show a regulator's order above the requests that it stopped, the `limit` largest first."""
    refusals = sorted(forest.stopped_credit.get(order.id, ()), key=lambda refusal: -refusal.amount)
    refused = format_amount(total_amount(refusals))
    lines = [
        f"Order {order.id} to {order.receiver} in period {order.period}, because {order.detail}: "
        f"no credit above a leverage of {order.amount:g}",
        f"It stopped {counted(len(refusals), 'request')}, for {refused}",
    ]
    shown = refusals[:limit]
    for refusal in shown:
        fork = "└─" if refusal is refusals[-1] else "├─"
        lines.append(f"{fork} {refusal.receiver}  refused {format_amount(refusal.amount)}")
    if len(shown) < len(refusals):
        lines.append(f"└─ [+{len(refusals) - len(shown)} more]")
    return "\n".join(map(printable, lines))
