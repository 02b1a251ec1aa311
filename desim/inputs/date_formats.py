"""The ways in which people write a year, a quarter, a month or a date."""

import re
from typing import NamedTuple

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: month for month, name in enumerate(_NAMES.split(), 1) for length in (3, 4, None)
}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_LENGTHS = {"m": 1, "q": 3, "t": 3, "k": 3, "h": 6, "s": 6}
"""In months, by the letter. French and Spanish quarters have a T, Dutch and Nordic ones a K."""

_YEAR, _GAP, _DAY = r"(?P<year>\d{4})", r"[-/.:,_ ]*", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_LETTER, _PART = r"(?P<letter>[mqtkhs])(?:tr|uarter)?", r"(?P<part>\d\d?)"
_NAME = r"(?P<name>[a-z]{3,9})"
_CLOCK = r"(?:[t ]\s*\d\d?:\d\d.*)?"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"(?:x|y|yr|fy)? ?{_YEAR}(?: \[yr\d+\])?",
        rf"x?{_YEAR}{_GAP}{_LETTER} ?{_PART}",
        rf"{_YEAR}[-/.:_ ]+{_PART}{_LETTER}",
        rf"{_LETTER} ?{_PART}{_GAP}{_YEAR}",
        rf"{_PART}(?:st|nd|rd|th)?\.? ?{_LETTER}{_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}(?P<roman>i{{1,3}}|iv)",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"(?:{_DAY}{_GAP})?{_NAME}{_GAP}{_YEAR}{_CLOCK}",
        rf"{_NAME}{_GAP}{_DAY}[-/, ]+{_YEAR}{_CLOCK}",
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}{_CLOCK}",
    )
]
DAY_AND_MONTH = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}){_CLOCK}", re.ASCII)
"""In either order, which only the whole column can tell."""
YEAR_AND_PART = re.compile(r"(\d{4})[-/:_ ](\d\d?)|(\d\d?)[-/.](\d{4})", re.ASCII)
"""The part may be a quarter or a month."""


class Stretch(NamedTuple):
    """The month in which a time begins, counted from year 0, and its length in months.

    A date has the length 0.
    """

    month: int
    length: int


def part_of(year: int, part: int, length: int) -> Stretch | None:
    """Such as the third of a year's quarters. None if there is no such part."""
    months = length or 1
    return Stretch(12 * year + (part - 1) * months, length) if 0 < part * months <= 12 else None


def stretch_of(text: str) -> Stretch | None:
    """A time that can be read by itself, in one way only."""
    found = next(filter(None, (form.fullmatch(text.lower()) for form in _FORMS)), None)
    if not found:
        return None
    said = {key: value for key, value in found.groupdict().items() if value}
    year = int(said["year"])
    if "letter" in said:
        return part_of(year, int(said["part"]), _LENGTHS[said["letter"]])
    if "roman" in said:
        return part_of(year, _ROMAN[said["roman"]], 3)
    if not said.keys() & {"name", "month"}:
        return part_of(year, 1, 12)
    month = int(said["month"]) if "month" in said else _MONTHS.get(said["name"], 0)
    return part_of(year, month, int("day" not in said)) if int(said.get("day", 1)) <= 31 else None


def is_time(text: str) -> bool:
    """Whether a cell of a header looks like a time."""
    found = stretch_of(text)
    if found:
        return 1500 <= found.month // 12 <= 2200
    return bool(DAY_AND_MONTH.fullmatch(text) or YEAR_AND_PART.fullmatch(text))
