"""The columns that are wanted of a table, and how each is found in a header."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache

from desim.inputs.grid import ReadOptions
from desim.inputs.units import split_unit

_PER_CENT_SUFFIX = re.compile(r"(?i)[(\[,].*(%|per ?cent)")


class Column:
    """A column that a reader looks for, with the other names that users often give it."""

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
        """Whether the column holds times."""
        self.shared = shared
        """Whether several tables have this column, as they have `bank`.

        The user's heading for it may then fit only some of them, so the usual names still count.
        """

    @property
    def is_amount(self) -> bool:
        """Whether the column holds amounts, and not names or rates."""
        return self.numeric and not self.percent

    def places(self, header: list[str], options: ReadOptions) -> list[int]:
        """Return the positions in `header` that match this column best. There may be none."""
        for positions in self._matches(header, options.columns.get(self.name)):
            if positions:
                return positions
        return []

    def _matches(self, header: list[str], users_heading: str | None) -> Iterator[list[int]]:
        """Yield matches from the strictest: exact, in any case or spacing, and with a unit."""
        names = [self.name, *self.synonyms]
        if users_heading:
            names = [users_heading, *names] if self.shared else [users_heading]
        keys = {index: key_of(text) for index, text in enumerate(header) if text}
        if self.is_amount and not users_heading:  # a percentage is no amount
            keys = {index: key for index, key in keys.items() if "%" not in header[index]}
        for name in names:
            yield [index for index, text in enumerate(header) if text == name]
            yield [index for index, key in keys.items() if key == key_of(name)]
        if self.numeric:
            for name in map(key_of, names):
                longer = [index for index, key in keys.items() if key.startswith(name)]
                yield [index for index in longer if key_of(self._stem(header[index])) == name]

    def _stem(self, heading: str) -> str:
        """Return a heading without its unit: `(EUR m)`, or for a rate also `(annual %)`."""
        if self.percent and (match := _PER_CENT_SUFFIX.search(heading)):
            return heading[: match.start()]
        return split_unit(heading)[0]


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """Reduce a heading to its letters and digits, in lower case, for comparison."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold()) or name


BANK = Column("bank", "bank name", "name", "institution", "bank id", "id", shared=True)
TIME = Column(
    "time",
    *("date", "observation date", "time period", "period", "quarter", "qtr", "month", "year"),
    time=True,
)
"""The column of times, where the user names none. Under any other heading its values show it."""
