"""`events.jsonl`: the events behind cascades, one JSON object a line, written through structlog."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Self

import msgspec
from msgspec import Struct

from desim.kernel.errors import InputError
from desim.kernel.events import Cause, Event
from desim.kernel.postbag import Period
from desim.log.text_files import LineFile, read_lines

# A user's agent may well send NumPy's numbers.
_ENCODER = msgspec.json.Encoder(enc_hook=lambda value: value.item())


class Listener:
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

    @classmethod
    def of(cls, event: Event) -> Self:
        return msgspec.json.decode(_ENCODER.encode(event.entry()), type=cls)


def read_records(path: Path, last_period: int) -> Iterator[tuple[Record, str]]:
    """Each event with its line. The last may be cut off: the run is writing it, or was killed."""
    decode = msgspec.json.Decoder(Record).decode
    lines = read_lines(path)
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            record = decode(line)
        except msgspec.DecodeError as error:
            if number == len(lines):
                return
            raise InputError(f"{path} is damaged at line {number}: {error}") from None
        if record.period <= last_period:
            yield record, line
