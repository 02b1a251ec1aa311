"""The journal's `check` column, by which an audit finds the very row that was changed.

A row's check is a sum with one term for each cell that is not null, so it does not depend on the
order of columns, nor on those that the row's kind does not use. It catches accidents and edits.
It is no signature: whoever reads this file can forge it.
"""

from collections.abc import Iterable
from functools import cache
from hashlib import blake2b
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

Terms = NDArray[np.uint64]


def terms(column: str, values: NDArray[Any]) -> Terms:
    """The term that each cell of a column adds to its row's check.

    A number counts by its value as a float, whatever type a tool has saved it in.
    """
    bits = values.astype(np.float64).view(np.uint64)
    bits ^= bits >> np.uint64(32)
    bits += np.uint64(1)
    bits *= _weight(column)
    return bits


def of_texts(texts: Iterable[str]) -> NDArray[np.float64]:
    """A number for each text, so that `terms` can take a column of texts."""
    return np.array([crc32(text.encode()) for text in texts], dtype=np.float64)


def of_causes(offsets: NDArray[Any], ids: NDArray[Any], amounts: NDArray[Any]) -> Terms:
    """The term that each row's causes add. Row i has those from offsets[i] to offsets[i + 1]."""
    each = terms("causes.id", ids) * (terms("causes.amount", amounts) | np.uint64(1))
    running = np.concatenate([np.zeros(1, np.uint64), each.cumsum(dtype=np.uint64)])
    result: Terms = running[offsets[1:]] - running[offsets[:-1]]
    return result


def finish(total: Terms) -> NDArray[np.int32]:
    """Each row's check: the upper half of the sum of its terms."""
    return (total >> np.uint64(32)).astype(np.uint32).view(np.int32)


@cache
def _weight(column: str) -> np.uint64:
    """An odd number for each column, so that swapping two cells changes the check."""
    return np.uint64(int.from_bytes(blake2b(column.encode(), digest_size=8).digest()) | 1)
