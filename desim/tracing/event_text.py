"""Events in words: one event on one line, and the names of the channels of contagion."""

from collections.abc import Mapping, Sequence
from typing import Any

from desim.kernel.formatting import format_amount, format_list, plural, printable

COMMON_KEYS = ("id", "t", "period", "event", "sender", "receiver", "amount", "causes")
"""The keys that every event has."""

CHANNELS = {
    "write_off": "write-offs",
    "write_down": "write-downs",
    "markdown": "mark-to-market losses",
    "book_sale": "forced sales",
    "illiquidity": "shortage of cash",
    "announcement": "interest surcharges",
    "rate_change": "interest surcharges",
    "surcharge": "interest surcharges",
}


def channel(kind: str) -> str:
    """Name the losses that one kind of event carries, such as "write-offs"."""
    return CHANNELS.get(kind) or plural(kind.replace("_", " "))


def label_of_period(labels: Sequence[str], period: int) -> str:
    """Return what a stress test's shock table calls a period, such as `2028`, or an empty text.

    A small number is no label, since it would be mistaken for desim's own count from 0.
    """
    label = labels[period] if period < len(labels) else ""
    return "" if label.isdecimal() and len(label) < 4 else label


def event_line(record: Mapping[str, Any]) -> str:
    """Write an event on one line: its id, time, kind, parties, amount, own fields and causes."""
    words = [f"{record['sender']} -> {record['receiver']}", format_amount(record["amount"])]
    if record["event"] == "guarantee":  # its amount is easily taken for the cost of the rescue
        words.append("as a buffer, on top of any shortfall")
    for key, value in record.items():
        if key not in COMMON_KEYS and key != "detail":
            words.append(f"{key}={format_amount(value) if isinstance(value, float) else value}")
    causes = [str(cause["id"]) for cause in record["causes"]]
    if causes:
        words.append(f"after {format_list(causes, 4)}")
    return printable(
        f"{record['id']:>8} {record['t']:>11.6f}  {record['event']:<14} {'  '.join(words)}"
    )
