"""Events of one kind as rows of bytes, which NumPy then reads as columns."""

import struct
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desim.kernel.errors import SimulationError
from desim.kernel.events import Event, Instalments

FORMATS = {int: "q", float: "d", bool: "?", str: "i"}
"""The `struct` format of each type of field. A text is packed as a number that stands for it."""


class RowEncoder:
    """Packs events that have these `fields`, each given with its type.

    Its loop is compiled for the fields, as `dataclasses` compiles an `__init__`. Reading attributes
    in a plain comprehension takes a third less time than any general way.
    """

    def __init__(self, fields: Mapping[str, type]) -> None:
        assert all(name.isidentifier() for name in fields)
        self._fields = fields
        self._dtype = np.dtype([(name, FORMATS[kind]) for name, kind in fields.items()])
        self._rows = self._compile({name: f"x.{name}" for name in fields}, "for x in items")

    def _compile(self, expressions: Mapping[str, str], loop: str) -> Callable[..., list[bytes]]:
        """A function of `items` and `codes`, which packs the fields' expressions in that loop."""
        row = struct.Struct("=" + "".join(FORMATS[each] for each in self._fields.values()))
        cells = [
            f"codes[{expressions[name]}]" if kind is str else expressions[name]
            for name, kind in self._fields.items()
        ]
        source = f"lambda items, codes: [pack({', '.join(cells)}) {loop}]"
        function: Callable[..., list[bytes]] = eval(source, {"pack": row.pack})
        return function

    def pack(self, events: list[Event], codes: Mapping[str, int]) -> bytes:
        """A row of bytes for each event. `codes` gives the number that stands for a text."""
        try:
            return b"".join(self._rows(events, codes))
        except (struct.error, TypeError) as error:
            raise SimulationError(
                f"a field of a {events[0].kind} in period {events[0].period} is not of its "
                f"declared type: {error}"
            ) from None

    def unpack(self, packed: bytes) -> dict[str, NDArray[Any]]:
        """Packed rows as one array for each field."""
        rows = np.frombuffer(packed, self._dtype)
        return {name: rows[name].copy() for name in self._dtype.names or ()}


class RepaymentEncoder(RowEncoder):
    """Also packs the legs of `Instalments`, as `Instalments.as_events` would give them.

    Most events of some models are such legs. So the journal makes no object for each.
    """

    def __init__(self, fields: Mapping[str, type]) -> None:
        super().__init__(fields)
        self._rows_of_legs = self._compile(
            {
                "id": "event_id",
                "t": "message.t",
                "sender": "message.sender",
                "receiver": "leg.lender",
                "amount": "leg.principal",
                "interest": "leg.interest",
                "cause": "leg.id",
            },
            "for message in items for event_id, leg in enumerate(message.legs, message.id)",
        )

    def pack_legs(self, messages: list[Instalments], codes: Mapping[str, int]) -> bytes:
        """A row of bytes for each leg of these messages."""
        try:
            return b"".join(self._rows_of_legs(messages, codes))
        except (struct.error, TypeError):
            return self.pack(Instalments.as_events(messages), codes)  # which explains the error
