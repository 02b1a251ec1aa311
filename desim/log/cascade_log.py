"""`events.jsonl`: the events behind cascades, one JSON object a line, written through structlog."""

import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Self

import msgspec
from msgspec import Struct

from desim.kernel.errors import InputError
from desim.kernel.events import Cause, Event
from desim.kernel.period_events import Period
from desim.log.text_files import LineFile, read_blocks

# A user's agent may well send NumPy's numbers.
_ENCODER = msgspec.json.Encoder(enc_hook=lambda value: value.item())


class EventLogger:
    """Sends events to a structlog logger: those of the named `kinds`, or else all."""

    def __init__(self, logger: Any, kinds: Collection[str] | None = None) -> None:
        self.logger = logger
        self.kinds = kinds

    def __call__(self, period: Period) -> None:
        for event in period.events.in_order(lambda x: self.kinds is None or x.kind in self.kinds):
            self.logger.info(**event.record())


class CascadeLog:
    def __init__(self, file: LineFile) -> None:
        import structlog

        self._logger = structlog.BoundLogger(file, [_render], {})  # type: ignore[list-item]

    def add(self, period: Period) -> None:
        for event in period.events.traced():
            self._logger.write(event.entry())


def _render(_logger: Any, _method: str, entry: dict[str, Any]) -> bytes:
    return _ENCODER.encode(entry["event"])


class Record(Struct, gc=False):
    """A line of the log, with the keys that tracing needs."""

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
        return msgspec.json.decode(_ENCODER.encode(event.entry()), type=cls)


_DECODER = msgspec.json.Decoder(Record)


def read_records(path: Path, last_period: int) -> Iterator[Record]:
    for records, _ in _decoded(path):
        yield from [record for record in records if record.period <= last_period]


def read_records_and_lines(path: Path, last_period: int) -> Iterator[tuple[Record, str]]:
    for records, lines in _decoded(path):
        for record, line in zip(records, filter(str.strip, lines.split("\n")), strict=False):
            if record.period <= last_period:
                yield record, line


def _decoded(path: Path) -> Iterator[tuple[list[Record], str]]:
    """Each block of the file, with its records. Only an unusual block is read line by line."""
    first = 1
    for block in read_blocks(path):
        count = block.count("\n")
        if "\N{REPLACEMENT CHARACTER}" in block:
            warnings.warn(f"{path} has characters that cannot be read as UTF-8", stacklevel=1)
        try:
            records = _DECODER.decode_lines(block)
        except msgspec.DecodeError:
            records = []
        usual = records and len(records) == count
        yield records if usual else list(_line_by_line(path, block, first)), block
        first += count


def _line_by_line(path: Path, block: str, first: int) -> Iterator[Record]:
    """The last line may be cut off: the run is writing it, or was killed."""
    lines = block.split("\n")
    for place, line in enumerate(lines):
        try:
            if line.strip():
                yield _DECODER.decode(line)
        except msgspec.DecodeError as error:
            if place < len(lines) - 1:
                raise InputError(f"{path} is damaged at line {first + place}: {error}") from None
