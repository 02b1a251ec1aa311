"""Events in words: one event on one line, and the names of the channels of contagion."""

from collections.abc import Mapping
from typing import Any

from desim.kernel.formatting import first_of, format_amount, printable

COMMON_KEYS = ("id", "t", "period", "event", "sender", "receiver", "amount", "causes")

CHANNELS = {
    "write_off": "write-offs",
    "write_down": "write-downs",
    "markdown": "markdowns",
    "announcement": "interest surcharges",
    "rate_change": "interest surcharges",
    "surcharge": "interest surcharges",
}
"""What is lost through each kind of event that carries losses."""


def channel(kind: str) -> str:
    return CHANNELS.get(kind, kind.replace("_", " "))


def event_line(record: Mapping[str, Any]) -> str:
    """One event on one line."""
    words = [f"{record['sender']} -> {record['receiver']}", format_amount(record["amount"])]
    for key, value in record.items():
        if key not in COMMON_KEYS and key != "detail":
            words.append(f"{key}={format_amount(value) if isinstance(value, float) else value}")
    if causes := [str(cause["id"]) for cause in record["causes"]]:
        words.append(f"after {first_of(causes, 4)}")
    return printable(
        f"{record['id']:>8} {record['t']:>11.6f}  {record['event']:<14} {'  '.join(words)}"
    )
