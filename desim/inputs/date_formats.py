"""Parsing of years, quarters, months and dates, in the formats that people write."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

FIRST_YEAR = 1500
LAST_YEAR = 2200
"""A number outside these is not taken for a year."""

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


WHOLE_NUMBER = re.compile(r"(-?\d{1,9})(?:[.,]0*)?", re.ASCII)
_DECIMAL = re.compile(r"\d{4}(?:[.,]\d*)?", re.ASCII)
_NUMBER = re.compile(r"\d+(?:[.,]\d*)?", re.ASCII)


class TimeSpan(NamedTuple):
    """The month in which a time begins, counted from year 0, and its length in months.

    A date has the length 0.
    """

    month: int
    length: int


TimeSpans = dict[str, TimeSpan | None]
"""The span that each text of a column means, or None for a text that is no time."""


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
    """Whether a text looks like a year, quarter, month or date."""
    found = parse_time(text)
    if found:
        return _is_in_range(found)
    return bool(DAY_AND_MONTH.fullmatch(text) or YEAR_AND_PART.fullmatch(text))


def _is_in_range(span: TimeSpan) -> bool:
    return FIRST_YEAR <= span.month // 12 <= LAST_YEAR


def is_remark(text: str) -> bool:
    """Whether a cell in a column of times is a word, such as "Code:" or "Source", and no time."""
    return text[:1].isalpha() and not is_time(text)


def holds_times(texts: Iterable[str]) -> bool:
    """Whether the cells of a column or a row are times, judging by their values alone.

    Plain numbers, such as 1995 or 1995.25, could be amounts, so they must also be evenly spaced.
    """
    distinct = sorted(set(texts))
    sample = [text for text in distinct[:200] if text and not is_remark(text)]
    if len(sample) < 3:
        return False
    if not all(map(_NUMBER.fullmatch, sample)):
        written_times = [text for text in sample if is_time(text) and not _NUMBER.fullmatch(text)]
        return len(written_times) >= 0.8 * len(sample)
    spans = parse_times(sample) or {
        text: parse_time(re.sub(r"[.,]0*$", "", text)) for text in sample
    }
    months = sorted(span.month for span in spans.values() if span and _is_in_range(span))
    steps = Counter(later - earlier for earlier, later in pairwise(months))
    return max(steps[step] for step in (1, 3, 6, 12)) >= 0.75 * (len(sample) - 1)


def parse_times(texts: list[str]) -> TimeSpans | None:
    """Parse the distinct texts of a column of times. Return None if they are plain counts."""
    wholes = {text: WHOLE_NUMBER.fullmatch(text) for text in texts}
    counts = {text: int(match[1]) for text, match in wholes.items() if match}
    return _parse_packed(counts) if len(counts) == len(texts) else _parse_written(texts)


def _parse_packed(counts: dict[str, int]) -> TimeSpans | None:
    """Parse whole numbers such as 19951, 199503 or 19950331. Return None for plain counts."""
    digits = {text: str(count) for text, count in counts.items()}
    years = {int(each[:4]) for each in digits.values()}
    sizes = set(map(len, digits.values()))
    if sizes not in ({5}, {6}, {8}) or not FIRST_YEAR <= min(years) < max(years) < LAST_YEAR:
        return None
    if sizes == {8}:
        found = {text: parse_time(f"{x[:4]}-{x[4:6]}-{x[6:]}") for text, x in digits.items()}
    else:
        found = _parse_parts({text: (int(x[:4]), int(x[4:])) for text, x in digits.items()})
    quarters = all(each and each.length == 3 for each in found.values())
    return found if all(found.values()) and (quarters or sizes != {5}) else None


def _parse_written(texts: list[str]) -> TimeSpans:
    """Parse the distinct texts of a column together, since some formats need the whole column."""
    if all(map(_DECIMAL.fullmatch, texts)):
        return _parse_decimals(texts)
    found = {text: parse_time(re.sub(r"^(\d{4})[.,]0*$", r"\1", text)) for text in texts}
    pairs = {text: pair for text in texts if (pair := year_and_part(text))}
    if pairs and all(part == (year + 1) % 100 for year, part in pairs.values()):  # 1995/96
        found |= {text: part_of_year(year, 1, 12) for text, (year, _) in pairs.items()}
    else:
        found |= _parse_parts(pairs)
    return found | _parse_day_and_month(texts)


def year_and_part(text: str) -> tuple[int, int] | None:
    """Parse 1995-3 or 03/1995 as a year and the number of a part of it."""
    found = YEAR_AND_PART.fullmatch(text)
    return (int(found[1] or found[4]), int(found[2] or found[3])) if found else None


def _parse_parts(pairs: dict[str, tuple[int, int]]) -> TimeSpans:
    """Parse pairs of year and part. The parts are quarters if the highest is 4, else months."""
    length = 3 if max((part for _, part in pairs.values()), default=0) == 4 else 1
    return {text: part_of_year(year, part, length) for text, (year, part) in pairs.items()}


def _parse_decimals(texts: list[str]) -> TimeSpans:
    """Parse decimal years: 1995.25 is R's second quarter, and 1995.2 or 1995.02 number a part."""
    values = {text: float(text.replace(",", ".")) for text in texts}
    if len({round(x % 1, 3) for x in values.values()}) == 1:  # 1995.5 may mean either year
        return dict.fromkeys(texts)
    for scale, highest in ((10, 4), (100, 12)):
        parts = {text: x % 1 * scale for text, x in values.items()}
        if _are_whole(parts.values(), 0.02) and all(
            0.5 < x < highest + 0.5 for x in parts.values()
        ):
            return _parse_parts({text: (int(values[text]), round(x)) for text, x in parts.items()})
    for start in (0, 0.5, 1.5):  # the middle of a month or quarter may stand for it
        if _are_whole((12 * x - start for x in values.values()), 0.07):
            return {text: TimeSpan(round(12 * x - start), 0) for text, x in values.items()}
    return {
        text: TimeSpan(round(12 * x), 0) if _are_whole([12 * x], 0.07) else None
        for text, x in values.items()
    }


def _are_whole(values: Iterable[float], within: float) -> bool:
    return all(abs(value - round(value)) <= within for value in values)


def _parse_day_and_month(texts: list[str]) -> TimeSpans:
    """Parse dates such as 01/04/1995.

    The month is the number that stays within 12. If both do, the day is the one that never varies.
    """
    matches = {text: DAY_AND_MONTH.fullmatch(text.lower()) for text in texts}
    dates = {text: tuple(map(int, match.groups())) for text, match in matches.items() if match}
    values = [{date[side] for date in dates.values()} for side in (0, 1)]
    month_sides = [side for side in (0, 1) if max(values[side], default=0) <= 12]
    if len(month_sides) == 2:
        month_sides = [side for side in month_sides if len(values[1 - side]) <= 1]
    if not month_sides:
        return dict.fromkeys(dates)
    return {text: part_of_year(date[2], date[month_sides[0]], 0) for text, date in dates.items()}
