"""Parsing of one year, quarter, month or date, in the formats that people write."""

import re
from typing import NamedTuple

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: month
    for month, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, None)
}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_MONTHS_BY_LETTER = {"m": 1, "q": 3, "t": 3, "k": 3, "h": 6, "s": 6}
"""The length of the period in 1995Q1 or 1995M03. Other languages write quarters with T or K."""

_YEAR = r"(?P<year>\d{4})"
_GAP = r"[-/.:,_ ]*"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_LETTER = r"(?P<letter>[mqtkhs])(?:tr|uarter)?"
_PART = r"(?P<part>\d\d?)"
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
"""Such as 01/04/1995. Only the whole column can tell which number is the month."""
YEAR_AND_PART = re.compile(r"(\d{4})[-/:_ ](\d\d?)|(\d\d?)[-/.](\d{4})", re.ASCII)
"""Such as 1995-3. Only the whole column can tell whether the part is a quarter or a month."""


class TimeSpan(NamedTuple):
    """The month in which a time begins, counted from year 0, and its length in months.

    A date has the length 0.
    """

    month: int
    length: int


def part_of_year(year: int, part: int, length: int) -> TimeSpan | None:
    """Return the `part`-th period of `length` months in a year, or None if there is none."""
    months = length or 1
    return TimeSpan(12 * year + (part - 1) * months, length) if 0 < part * months <= 12 else None


def parse_time(text: str) -> TimeSpan | None:
    """Parse a time that can be read in one way only. Return None for anything else."""
    matches = (form.fullmatch(text.lower()) for form in _FORMS)
    match = next(filter(None, matches), None)
    if not match:
        return None
    fields = {key: value for key, value in match.groupdict().items() if value}
    year = int(fields["year"])
    if "letter" in fields:
        return part_of_year(year, int(fields["part"]), _MONTHS_BY_LETTER[fields["letter"]])
    if "roman" in fields:
        return part_of_year(year, _ROMAN[fields["roman"]], 3)
    if "month" in fields:
        month = int(fields["month"])
    elif "name" in fields:
        month = _MONTHS.get(fields["name"], 0)
    else:
        return part_of_year(year, 1, 12)
    if "day" not in fields:
        return part_of_year(year, month, 1)
    return part_of_year(year, month, 0) if int(fields["day"]) <= 31 else None


def is_time(text: str) -> bool:
    """Whether a text looks like a year, quarter, month or date between 1500 and 2200."""
    found = parse_time(text)
    if found:
        return 1500 <= found.month // 12 <= 2200
    return bool(DAY_AND_MONTH.fullmatch(text) or YEAR_AND_PART.fullmatch(text))
