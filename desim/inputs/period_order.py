"""The order in time of periods that are named by numbers, dates or words such as `Year 1`.

Only the order is found, so the periods may be days, and need not be evenly spaced.
"""

import re

from desim.inputs.date_formats import DAY_AND_MONTH, parse_time, year_and_part
from desim.inputs.numbers import is_number, parse

SortKeys = dict[str, tuple[float, ...]]
"""A key for each text that could be read. An earlier period has a smaller key."""

_NUMBERED_WORD = re.compile(r"([^\d-]+)(\d+)")
"""Such as `Year 1` or `t+2`."""


def sort_keys(texts: list[str]) -> SortKeys:
    """Return a key in the order of time for each text, under the reading that fits most texts."""
    readings = [_as_numbers(texts), _as_dates(texts), _as_day_and_month(texts), _as_steps(texts)]
    return max(readings, key=len)


def _as_numbers(texts: list[str]) -> SortKeys:
    """Read plain numbers, with a decimal point or comma."""
    return {text: (parse(text, "," if "," in text else "."),) for text in filter(is_number, texts)}


def _as_dates(texts: list[str]) -> SortKeys:
    """Read years, quarters, months, and dates that can be read in one way only."""
    keys: SortKeys = {}
    for text in texts:
        span = parse_time(text)
        if span and span.length:
            keys[text] = (span.month, 0)
        elif span:
            keys[text] = (span.month, _day_of(text))
        elif pair := year_and_part(text):
            keys[text] = (12 * pair[0], pair[1])
    return keys


def _day_of(date: str) -> int:
    """The day of a date such as 2023-03-09 or 9 March 2023: its last short number."""
    without_clock = re.sub(r"[Tt ]\s*\d\d?:\d\d.*", "", date)
    return int([digits for digits in re.findall(r"\d+", without_clock) if len(digits) <= 2][-1])


def _as_day_and_month(texts: list[str]) -> SortKeys:
    """Read dates such as 09/03/2023, unless their order depends on which number is the month."""
    matches = {text: DAY_AND_MONTH.fullmatch(text.lower()) for text in texts}
    dates = {text: tuple(map(float, match.groups())) for text, match in matches.items() if match}
    day_first = {text: (year, month, day) for text, (day, month, year) in dates.items()}
    month_first = {text: (year, month, day) for text, (month, day, year) in dates.items()}
    possible = [
        reading
        for reading in (day_first, month_first)
        if all(month <= 12 for _, month, _ in reading.values())
    ]
    orders = {tuple(sorted(reading, key=reading.__getitem__)) for reading in possible}
    return dict(possible[0]) if len(orders) == 1 else {}


def _as_steps(texts: list[str]) -> SortKeys:
    """Read `Year 1`, `Year 2` and the like, which must all have the same word."""
    matches = [match for match in map(_NUMBERED_WORD.fullmatch, texts) if match]
    return {match[0]: (int(match[2]),) for match in matches if match[1] == matches[0][1]}
