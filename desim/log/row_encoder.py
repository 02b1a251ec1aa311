"""Events of one kind as rows of bytes, which NumPy then reads as columns."""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desim.kernel.errors import SimulationError
from desim.kernel.events import Event

FORMATS = {int: "q", float: "d", bool: "?", str: "i"}
"""The `struct` format of each type of field. A text is packed as a number that stands for it."""


class RowEncoder:
    """Packs events that have these `fields`, each given with its type.

    Its loop is compiled for the fields, as `dataclasses` compiles an `__init__`. Reading attributes
    in a plain comprehension takes a third less time than any general way.
    """

    def __init__(self, fields: Mapping[str, type]) -> None:
        assert all(name.isidentifier() for name in fields)
        row = struct.Struct("=" + "".join(FORMATS[each] for each in fields.values()))
        cells = ", ".join(
            f"codes[x.{name}]" if kind is str else f"x.{name}" for name, kind in fields.items()
        )
        self._rows = eval(
            f"lambda events, codes: [pack({cells}) for x in events]", {"pack": row.pack}
        )
        self._dtype = np.dtype([(name, FORMATS[kind]) for name, kind in fields.items()])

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
