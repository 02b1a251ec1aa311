"""The cascade log, `events.jsonl`: the events that pass on losses, one JSON object a line."""

import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Self

import msgspec
from msgspec import Struct

from desim.kernel.errors import InputError
from desim.kernel.events import Cause, Event
from desim.kernel.period_events import Period
from desim.log.line_files import LineFile, read_blocks

# A user's agent may well send NumPy's numbers.
_ENCODER = msgspec.json.Encoder(enc_hook=lambda value: value.item())


class EventLogger:
    """An observer that sends events to a user's structlog logger: these `kinds`, or else all."""

    def __init__(self, logger: Any, kinds: Collection[str] | None = None) -> None:
        self.logger = logger
        self.kinds = kinds

    def __call__(self, period: Period) -> None:
        for event in period.events.in_order(self._is_wanted):
            self.logger.info(**event.record())

    def _is_wanted(self, kind: type[Event]) -> bool:
        return self.kinds is None or kind.kind in self.kinds


class CascadeLog:
    """Writes the cascade log, through structlog."""

    def __init__(self, file: LineFile) -> None:
        import structlog

        self._logger = structlog.BoundLogger(file, [_render], {})  # type: ignore[list-item]

    def add(self, period: Period) -> None:
        """Write the traced events of a finished period."""
        for event in period.events.traced():
            self._logger.write(event.entry())


def _render(_logger: Any, _method: str, entry: dict[str, Any]) -> bytes:
    """The one structlog processor of the cascade log, which encodes an event as JSON."""
    return _ENCODER.encode(entry["event"])


class Record(Struct, gc=False):
    """A line of the cascade log, with the keys that tracing needs."""

    id: int
    t: float
    period: int
    event: str
    sender: str
    receiver: str
    amount: float
    causes: tuple[Cause, ...]
    role: str = ""
    shortfall: float = 0.0
    induced: bool = False
    detail: str = ""
    fatal: bool = False
    # The figures of a bank run. They are untyped, since a user's event may use the same names.
    named: Any = None
    reason: Any = None
    leverage_ratio: Any = None
    withdrawals: Any = None
    calls: Any = None
    cash: Any = None
    expected: Any = None
    borrowed: Any = None
    equity: Any = None

    @classmethod
    def of(cls, event: Event) -> Self:
        """The record that a reader of the log would get for an event."""
        return msgspec.json.decode(_ENCODER.encode(event.entry()), type=cls)


_DECODER = msgspec.json.Decoder(Record)


def read_records(path: Path, last_period: int) -> Iterator[Record]:
    """The records of a cascade log, up to the end of `last_period`."""
    for records, _ in _decoded(path):
        yield from [record for record in records if record.period <= last_period]


def read_records_and_lines(path: Path, last_period: int) -> Iterator[tuple[Record, str]]:
    """As `read_records`, but each record comes with the text of its line."""
    for records, lines in _decoded(path):
        for record, line in zip(records, filter(str.strip, lines.split("\n")), strict=False):
            if record.period <= last_period:
                yield record, line


def _decoded(path: Path) -> Iterator[tuple[list[Record], str]]:
    """The records and the text of each block of a cascade log.

    A block is decoded at once, unless it has a blank or damaged line.
    """
    first = 1
    for block in read_blocks(path):
        count = block.count("\n")
        if "\N{REPLACEMENT CHARACTER}" in block:
            warnings.warn(f"{path} has characters that cannot be read as UTF-8", stacklevel=1)
        try:
            records = _DECODER.decode_lines(block)
        except msgspec.DecodeError:
            records = []
        if not records or len(records) != count:
            records = list(_line_by_line(path, block, first))
        yield records, block
        first += count


def _line_by_line(path: Path, block: str, first: int) -> Iterator[Record]:
    """Decode a block that begins at line `first`, and name any line that is damaged.

    The last line may be cut off, since the run is still writing it or was killed.
    """
    lines = block.split("\n")
    for place, line in enumerate(lines):
        try:
            if line.strip():
                yield _DECODER.decode(line)
        except msgspec.DecodeError as error:
            if place < len(lines) - 1:
                raise InputError(f"{path} is damaged at line {first + place}: {error}") from None
