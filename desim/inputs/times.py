"""Reading of a column of times as consecutive whole numbers, with their frequency."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from desim.inputs.cells import LabelledNumber
from desim.inputs.date_formats import (
    DAY_AND_MONTH,
    YEAR_AND_PART,
    TimeSpan,
    parse_time,
    part_of_year,
)
from desim.inputs.notices import notify
from desim.inputs.table import Table
from desim.kernel.errors import InputError

_UNITS = {1: "year", 2: "half-year", 3: "third of a year", 4: "quarter", 12: "month"}
_WHOLE = re.compile(r"(-?\d{1,9})(?:[.,]0*)?", re.ASCII)
_DECIMAL = re.compile(r"\d{4}(?:[.,]\d*)?", re.ASCII)

TimeSpans = dict[str, TimeSpan | None]


@dataclass(frozen=True)
class Calendar:
    """The frequency of a column of times.

    Time t is the part t % per_year of the year t // per_year. Plain counts are treated as years.
    """

    per_year: int = 1

    @property
    def unit(self) -> str:
        return _UNITS.get(self.per_year, "period")

    def label(self, time: int) -> str:
        """Write a time as users do: 1995, 1995Q3 or 1995M11."""
        year, part = divmod(time, self.per_year)
        letter = {2: "H", 4: "Q", 12: "M"}.get(self.per_year, ":")
        return str(time) if self.per_year == 1 else f"{year}{letter}{part + 1}"

    def span(self, text: str) -> tuple[int, int] | None:
        """Return the first and last time within a period that the user names, such as 1995Q3."""
        if whole := _WHOLE.fullmatch(text):
            year = int(whole[1])
            return year * self.per_year, (year + 1) * self.per_year - 1
        months = 12 // self.per_year
        span = parse_time(text)
        year_and_part = _year_and_part(text)
        if not span and year_and_part and self.per_year > 1:
            is_month = re.fullmatch(r"\d{4}.\d\d", text)
            span = part_of_year(*year_and_part, 1 if is_month else months)
        if not span:
            return None
        last_month = span.month + max(span.length, 1) - 1
        return span.month // months, last_month // months


def read_times(
    table: Table, name: str, groups: Sequence[str] | None = None
) -> tuple[list[int], Calendar]:
    """Return the time of each row, and the calendar. No group may have a time twice."""
    texts = table.texts(name)
    for row, cell in enumerate(table.cells(name)):
        if isinstance(cell, LabelledNumber) and not parse_time(texts[row]):
            texts[row] = f"{cell.value:.0f}"
    owners = groups or ["the table"] * len(texts)
    distinct = list(dict.fromkeys(texts))
    counts = {text: int(whole[1]) for text in distinct if (whole := _WHOLE.fullmatch(text))}
    spans = _parse_packed(counts) if len(counts) == len(distinct) else _parse_written(distinct)
    if spans is None:
        times, calendar = [counts[text] for text in texts], Calendar()
    else:
        found = _spans_of_rows(table, name, texts, spans)
        step = _step_in_months(owners, found)
        times, calendar = [each.month // step for each in found], Calendar(12 // step)
        # Only a time that names its own quarter or month, or is a year, leaves nothing to infer.
        if step < 12 and (found[0].length != step or not parse_time(texts[0])):
            notify(
                f"{table.name}: {table.heading(name)} is read as {calendar.unit}s, "
                f"so {texts[0]} is {calendar.label(times[0])}"
            )
    rows: dict[tuple[str, int], int] = {}
    for row, key in enumerate(zip(owners, times, strict=True)):
        if (first := rows.setdefault(key, row)) != row:
            finer = spans and texts[first] != texts[row]
            raise InputError(
                f"{table.place(row, name)}: {key[0]} has {calendar.label(key[1])} already, in row "
                f"{table.row_numbers[first]}" + (". Keep one row a month at most." if finer else "")
            )
    return times, calendar


def _spans_of_rows(table: Table, name: str, texts: list[str], spans: TimeSpans) -> list[TimeSpan]:
    """Return each row's span, or refuse a text that is no time, or a mix of frequencies."""
    found: list[TimeSpan] = []
    for row, text in enumerate(texts):
        span = spans[text]
        if not span:
            problem = (
                "does not show which is the day and which the month. Write it as 1995-03-31."
                if DAY_AND_MONTH.fullmatch(text)
                else "is no whole number, quarter, month or date. "
                "Write it as 1995, 1995Q1, 1995-03 or 1995-03-31."
            )
            raise InputError(f"{table.place(row, name)}: {text[:40]!r} {problem}")
        found.append(span)
    units = {row: _UNITS[12 // span.length] for row, span in enumerate(found) if span.length}
    first = next(iter(units), 0)
    for row, unit in units.items():
        if unit != units[first]:
            raise InputError(
                f"{table.place(row, name)}: {texts[row]} is a {unit}, but {texts[first]} in row "
                f"{table.row_numbers[first]} is a {units[first]}. Keep the rows of one frequency."
            )
    return found


def _step_in_months(owners: Sequence[str], found: list[TimeSpan]) -> int:
    """Return the longest of 12, 6, 3 and 1 months that divides the distances between times.

    Distances are taken within each group, since financial years differ between countries.
    """
    first_month: dict[str, int] = {}
    apart = 0
    for owner, span in zip(owners, found, strict=True):
        first_month.setdefault(owner, span.month)
        apart = math.gcd(apart, span.month - first_month[owner])
    return next(step for step in (12, 6, 3, 1) if apart % step == 0)


def _parse_packed(counts: dict[str, int]) -> TimeSpans | None:
    """Parse whole numbers such as 19951, 199503 or 19950331. Return None for plain counts."""
    digits = {text: str(count) for text, count in counts.items()}
    years = {int(each[:4]) for each in digits.values()}
    sizes = set(map(len, digits.values()))
    if sizes not in ({5}, {6}, {8}) or len(years) < 2 or not 1500 <= min(years) < max(years) < 2200:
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
    pairs = {text: pair for text in texts if (pair := _year_and_part(text))}
    if pairs and all(part == (year + 1) % 100 for year, part in pairs.values()):  # 1995/96
        found |= {text: part_of_year(year, 1, 12) for text, (year, _) in pairs.items()}
    else:
        found |= _parse_parts(pairs)
    return found | _parse_day_and_month(texts)


def _year_and_part(text: str) -> tuple[int, int] | None:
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
