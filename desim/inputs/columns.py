"""The columns that are wanted of a table, and how each is found in a header."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache

from desim.inputs.cells import Reading
from desim.inputs.units import split_unit


class Column:
    """A column that is wanted, with other names that it often has."""

    def __init__(
        self,
        name: str,
        *synonyms: str,
        numeric: bool = False,
        may_be_empty: bool = False,
        percent: bool = False,
        logical: bool = False,
        time: bool = False,
        shared: bool = False,
    ) -> None:
        self.name, self.synonyms = name, synonyms
        self.numeric, self.may_be_empty = numeric, may_be_empty
        self.percent = percent
        """Whether 5% may stand for 0.05."""
        self.logical = logical
        """Whether TRUE and FALSE may stand for 1 and 0."""
        self.time = time
        """Whether it holds times, which a wide table has in its header instead."""
        self.shared = shared
        """Whether it names the rows of several tables.

        The user's name for it may then fit only some, and a first column without a header will do.
        """

    def places(self, header: list[str], reading: Reading) -> list[int]:
        """Where it stands: by its very name, whatever the case and spacing, or with a unit."""
        return next(filter(None, self._candidates(header, reading.columns.get(self.name))), [])

    def _candidates(self, header: list[str], chosen: str | None) -> Iterator[list[int]]:
        usual = (self.name, *self.synonyms)
        names = (chosen, *usual * self.shared) if chosen else usual
        amount = self.numeric and not self.percent and not chosen
        keys = {i: key_of(x) for i, x in enumerate(header) if x and not (amount and "%" in x)}
        for name in names:
            yield [i for i, text in enumerate(header) if text == name]
            yield [i for i, key in keys.items() if key == key_of(name)]
        for name in map(key_of, names if self.numeric else ()):
            longer = [i for i, key in keys.items() if key.startswith(name)]
            yield [i for i in longer if key_of(split_unit(header[i])[0]) == name]


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()) or name


BANK = Column("bank", "bank name", "name", "institution", "bank id", "id", shared=True)
